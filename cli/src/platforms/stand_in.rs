//! What the platforms' stand-ins share.

use std::sync::Arc;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use chathooks_bot::Button;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// The token that they take. It is no secret: only this machine can reach them.
pub(super) const TOKEN: &str = "stand-in";

/// A message that a stand-in took.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Reply {
    pub(crate) text: String,
    pub(crate) buttons: Vec<Button>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) image: Option<String>,
}

/// Is given each [`Reply`], after the id of the user or the chat that it is for.
pub(crate) type OnReply = Arc<dyn Fn(&str, Reply) + Send + Sync>;

impl Reply {
    pub(super) fn new(text: &str, buttons: impl IntoIterator<Item = Button>) -> Self {
        Self { text: text.to_owned(), buttons: buttons.into_iter().collect(), image: None }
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
