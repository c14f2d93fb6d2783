//! From a bot's reply to the messages that a platform takes.

use serde::{Deserialize, Serialize};

use super::text_limit::TextLimit;

/// A button under a reply.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Button {
    /// What the person sees.
    pub label: String,
    /// What the bot gets when it is pressed.
    pub value: String,
}

impl Button {
    /// A button.
    pub fn new(label: impl Into<String>, value: impl Into<String>) -> Self {
        Self { label: label.into(), value: value.into() }
    }
}

/// One message to the platform.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    /// Its text.
    pub text: String,
    /// The buttons that the platform draws.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub buttons: Vec<Button>,
}

impl Part {
    /// Cuts it into parts within `limit`, with the buttons on the last.
    pub(crate) fn split(self, limit: TextLimit) -> Vec<Self> {
        let mut parts = Vec::new();
        let mut rest = self.text.as_str();
        while !rest.is_empty() {
            let text = limit.start_of(rest);
            rest = &rest[text.len()..];
            // No platform takes a message of white space alone.
            if !text.trim().is_empty() {
                parts.push(Self { text: text.to_owned(), buttons: Vec::new() });
            }
        }
        if let Some(last) = parts.last_mut() {
            last.buttons = self.buttons;
        }
        parts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_buttons_go_on_the_last_part_that_has_words() {
        let buttons = vec![Button::new("a", "b")];
        let reply =
            Part { text: format!("one two three{}", " ".repeat(20)), buttons: buttons.clone() };
        let expected = [
            Part { text: "one two ".to_owned(), buttons: Vec::new() },
            Part { text: "three     ".to_owned(), buttons },
        ];
        assert_eq!(reply.split(TextLimit::Utf8Bytes(10)), expected);
    }
}
