//! What the platforms' stand-ins share.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use chathooks_bot::Button;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::card::Element;

/// The token that they take. It is no secret: only this machine can reach them.
pub(super) const TOKEN: &str = "stand-in";

/// A message that a stand-in took.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub(crate) struct Reply {
    pub(crate) text: String,
    pub(crate) buttons: Vec<Button>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) image: Option<String>,
    /// What the bot's own card shows. `text` is then only its preview.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) card: Option<Vec<Element>>,
    /// The platform's id for it, where a message can be edited.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) id: Option<String>,
    /// Whether this is an edit of the earlier message with the same `id`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_edit: bool,
    /// Whether an edit has since changed it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) was_edited: bool,
}

/// Where one platform's stand-in shows what it takes.
pub(crate) trait Screen: Send + Sync {
    /// Shows a new message to the user or the chat with the id `peer`.
    fn show(&self, peer: &str, reply: Reply);

    /// Changes the message with the id of `reply`, and returns whether there is one.
    fn edit(&self, reply: Reply) -> bool;
}

impl Reply {
    pub(crate) fn new(text: &str, buttons: impl IntoIterator<Item = Button>) -> Self {
        Self { text: text.to_owned(), buttons: buttons.into_iter().collect(), ..Self::default() }
    }

    pub(super) fn with_id(self, id: String) -> Self {
        Self { id: Some(id), ..self }
    }

    /// With the picture at `url`, if that is a string.
    pub(super) fn with_image(self, url: &Value) -> Self {
        Self { image: url.as_str().map(str::to_owned), ..self }
    }
}

/// Whether to refuse every message to this user or chat, so that people can try what then happens.
pub(super) fn is_refused(recipient: &str) -> bool {
    recipient.contains("refused")
}

/// A string, or else nothing.
pub(super) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// An array's items, or else none.
pub(super) fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub(super) fn refuse(status: StatusCode, code: &str) -> Response {
    (status, Json(json!({"error": code}))).into_response()
}
