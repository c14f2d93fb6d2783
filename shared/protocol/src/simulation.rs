//! What a person does in `chathooks chat` or a test, from which each platform makes its event.

use serde_json::{Map, Value};

use crate::Timestamp;
use crate::attachment::{file_name, is_https};

/// How a person mentions the bot in a group.
pub const SIMULATED_MENTION: &str = "@bot";
/// The id of the one group.
pub(crate) const SIMULATED_GROUP: &str = "team";

/// What a person does in a conversation.
pub struct Input<'a> {
    /// A new random id for the event: 32 hex digits.
    pub id: &'a str,
    /// When.
    pub at: Timestamp,
    /// Who.
    pub user: &'a str,
    /// Whether it is in the group, which only some platforms have, and not one-to-one.
    pub in_group: bool,
    /// What.
    pub act: Act<'a>,
}

/// One thing that a person does.
#[derive(Clone, Copy)]
#[allow(missing_debug_implementations, reason = "it holds what a person wrote")]
pub enum Act<'a> {
    /// They send a message.
    Say {
        /// Its words, perhaps none.
        text: &'a str,
        /// What they attach to it.
        file: Option<File<'a>>,
    },
    /// They press a button.
    Press(Press<'a>),
    /// They begin a conversation with the bot.
    Join,
}

/// A press of one of the bot's buttons.
#[derive(Clone, Copy)]
#[allow(missing_debug_implementations, reason = "it holds what a person wrote")]
pub struct Press<'a> {
    /// The button's value.
    pub value: &'a str,
    /// The inputs of its card, and its own data.
    pub values: &'a Map<String, Value>,
    /// The platform's id of the message that has the button, if that is known.
    pub on: Option<&'a str>,
}

/// A file that a person attaches.
#[derive(Debug, Clone, Copy)]
pub struct File<'a> {
    /// Its name, whose ending gives its kind.
    pub name: &'a str,
    /// Where the platform would keep it.
    pub url: Option<&'a str>,
}

impl<'a> File<'a> {
    /// From an `https` URL, or only a name.
    pub fn from_name_or_url(given: &'a str) -> Self {
        Self { name: file_name(given).unwrap_or(given), url: is_https(given).then_some(given) }
    }
}

/// An event that is ready to be signed.
#[derive(Debug)]
pub struct SimulatedEvent {
    /// Its type.
    pub kind: &'static str,
    /// The request's body.
    pub body: Value,
}

impl std::fmt::Debug for Input<'_> {
    // It holds what a person wrote.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Input").field("id", &self.id).finish_non_exhaustive()
    }
}
