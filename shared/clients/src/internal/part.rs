//! From a bot's reply to the messages that a platform takes.

use serde::{Deserialize, Serialize};

/// Of text as JSON spells it. That is within every platform's limit.
const PART_BYTES: usize = 4000;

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
    /// Cuts it into parts that every platform takes, with the buttons on the last.
    pub(crate) fn split(self) -> Vec<Self> {
        let mut parts = Vec::new();
        let mut rest = self.text.as_str();
        while !rest.is_empty() {
            let (text, tail) = rest.split_at(fitting_bytes(rest));
            parts.push(Self { text: text.to_owned(), buttons: Vec::new() });
            rest = tail;
        }
        if let Some(last) = parts.last_mut() {
            last.buttons = self.buttons;
        }
        parts
    }
}

/// The length of the longest start of `text` that fits one part.
fn fitting_bytes(text: &str) -> usize {
    let mut size = 0;
    for (offset, character) in text.char_indices() {
        size += json_bytes(character);
        if size > PART_BYTES {
            return offset;
        }
    }
    text.len()
}

fn json_bytes(character: char) -> usize {
    match character {
        '"' | '\\' | '\n' | '\r' | '\t' | '\u{8}' | '\u{C}' => 2,
        '\0'..' ' => 6,
        _ => character.len_utf8(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_split_as_late_as_it_can_be_with_the_buttons_last() {
        let buttons = [Button::new("a", "b")];
        for (unit, fitting) in
            [("a", 4000), ("午", 1333), ("👍", 1000), ("\"", 2000), ("\u{1}", 666)]
        {
            let made = Part { text: unit.repeat(fitting + 1), buttons: buttons.to_vec() }.split();
            let expected = [(unit.repeat(fitting), vec![]), (unit.to_owned(), buttons.to_vec())];
            assert_eq!(made, expected.map(|(text, buttons)| Part { text, buttons }));
        }
    }
}
