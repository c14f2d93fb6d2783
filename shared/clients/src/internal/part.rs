//! From a bot's reply to the messages that a platform takes.

use chathooks_protocol::internal::Address;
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

/// Whether the platform cannot draw these buttons, so that their labels are listed as text.
pub fn lists_buttons(address: &Address, buttons: &[Button]) -> bool {
    match address {
        Address::RingCentral { .. } | Address::Flock { .. } => false,
        Address::Dlg { .. } => buttons.len() > crate::dlg::MAX_BUTTONS,
        Address::TencentUser { .. } | Address::TencentGroup { .. } => !buttons.is_empty(),
    }
}

/// The messages for one reply.
pub fn parts(address: &Address, text: &str, buttons: &[Button]) -> Vec<Part> {
    let (mut text, mut buttons) = (text.to_owned(), buttons.to_vec());
    if lists_buttons(address, &buttons) {
        text.extend(buttons.drain(..).map(|button| format!("\n- {}", button.label)));
    }
    if let Address::RingCentral { .. } = address {
        // A post has no plain mode, so a mention is broken with a space of no width.
        text = text.replace("![:", "!\u{200B}[:");
    }
    let mut parts: Vec<_> =
        split(&text).map(|text| Part { text: text.to_owned(), buttons: Vec::new() }).collect();
    if let Some(last) = parts.last_mut() {
        last.buttons = buttons;
    }
    parts
}

fn split(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let mut bytes = 0;
        let overflows = |character: char| {
            bytes += match character {
                '"' | '\\' | '\n' | '\r' | '\t' | '\u{8}' | '\u{C}' => 2,
                '\0'..' ' => 6,
                _ => character.len_utf8(),
            };
            bytes > PART_BYTES
        };
        let part;
        (part, text) = text.split_at(text.find(overflows).unwrap_or(text.len()));
        Some(part).filter(|part| !part.is_empty())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_split_as_late_as_it_can_be_with_the_buttons_last() {
        let (address, buttons) = (Address::Flock { user: String::new() }, [Button::new("a", "b")]);
        for (unit, fitting) in
            [("a", 4000), ("午", 1333), ("👍", 1000), ("\"", 2000), ("\u{1}", 666)]
        {
            let made = parts(&address, &unit.repeat(fitting + 1), &buttons);
            let expected = [(unit.repeat(fitting), vec![]), (unit.to_owned(), buttons.to_vec())];
            assert_eq!(made, expected.map(|(text, buttons)| Part { text, buttons }));
        }
    }
}
