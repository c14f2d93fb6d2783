use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::{Answer, Misfit};

/// What a responder can answer to a pressed button.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "camelCase")]
#[non_exhaustive]
pub enum Reply {
    /// See [`Reply::message`].
    #[non_exhaustive]
    Message {
        /// The text.
        text: String,
    },
    /// See [`Reply::dialog`].
    #[non_exhaustive]
    Dialog {
        /// What to open.
        dialog: Dialog,
    },
}

impl Reply {
    /// A message for the person. RingCentral's current documentation says that it is ignored, so
    /// use a dialog for anything that must be seen.
    pub fn message(text: impl Into<String>) -> Self {
        Self::Message { text: text.into() }
    }

    /// Opens a dialog for the person who pressed the button.
    pub fn dialog(dialog: Dialog) -> Self {
        Self::Dialog { dialog }
    }

    pub(super) fn into_answer(self) -> Result<Answer, Misfit> {
        match self {
            Self::Message { text } => Ok(message(&text)),
            Self::Dialog { dialog } if dialog.has_content() => {
                Ok(Answer::json(200, &json!({"type": "dialog", "dialog": dialog})))
            }
            Self::Dialog { .. } => Err(Misfit("a dialog needs a `card` object or an `iframeURL`")),
        }
    }
}

pub(super) fn message(text: &str) -> Answer {
    Answer::json(200, &json!({"type": "message", "text": text}))
}

/// A modal dialog.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Dialog(Map<String, Value>);

/// How much room a [`Dialog`] takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DialogSize {
    /// The least.
    Small,
    /// In between.
    Medium,
    /// The most.
    Large,
}

impl Dialog {
    /// A dialog that shows an Adaptive Card 1.3.
    pub fn card(title: &str, card: Value) -> Self {
        Self(Map::new()).with("title", title).with("card", card)
    }

    /// A dialog that shows a page, whose domain must be approved in the Developer Console.
    pub fn iframe(title: &str, url: &str) -> Self {
        Self(Map::new()).with("title", title).with("iframeURL", url)
    }

    /// Sets the size.
    #[must_use]
    pub fn with_size(self, size: DialogSize) -> Self {
        self.with("size", json!(size))
    }

    /// Sets the icon beside the title.
    #[must_use]
    pub fn with_icon(self, url: &str) -> Self {
        self.with("iconURL", url)
    }

    fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.0.insert(name.to_owned(), value.into());
        self
    }

    fn has_content(&self) -> bool {
        self.0.get("card").is_some_and(Value::is_object)
            || self.0.get("iframeURL").is_some_and(Value::is_string)
    }
}
