//! What people say to a bot, and where its replies go, in the same terms for every platform.

use serde_json::Value;

use crate::identity::Key;
use crate::{Envelope, Platform, Timestamp};

/// The bot's side of a platform's protocol.
pub trait Adapter: Platform {
    /// What one of this platform's events says to a bot; `None` if it is not for one.
    fn utterance(event: &Envelope) -> Option<Utterance>;

    /// The inverse, for local use: the event that the platform would send for a person's input.
    fn simulate(input: &Input<'_>) -> SimulatedEvent;

    /// The id of the [`Peer`] that gets the replies to what is simulated for `user`.
    fn simulated_peer(user: &str) -> String;
}

/// Something that a person said to a bot.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Utterance {
    /// A digest of what makes the conversation. Stored keys depend on it.
    pub conversation: String,
    /// Where the reply goes.
    pub address: Address,
    /// Who said it.
    pub user: Option<String>,
    /// The words, without the mention of the bot.
    pub text: String,
    /// The value of a pressed button.
    pub pressed: Option<String>,
    /// Whether it is one-to-one; `None` where the event does not say.
    pub direct: Option<bool>,
    /// Whether the bot was mentioned.
    pub mentioned: bool,
}

/// Where a reply goes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    /// Who gets it.
    pub peer: Peer,
    /// The account that sends it, where the credentials do not settle that.
    pub bot: Option<String>,
    /// The thread or topic within a chat.
    pub thread: Option<String>,
}

/// The other side of a conversation.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Peer {
    /// A person.
    User(String),
    /// A chat or a group.
    Chat(String),
}

/// What a person types or presses in a one-to-one conversation.
pub struct Input<'a> {
    /// A new random id for the event: 32 hex digits.
    pub id: &'a str,
    /// When.
    pub at: Timestamp,
    /// Who.
    pub user: &'a str,
    /// What they type.
    pub text: &'a str,
    /// The value of the button that they press instead.
    pub pressed: Option<&'a str>,
}

/// An event that is ready to be signed.
#[derive(Debug)]
pub struct SimulatedEvent {
    /// Its type.
    pub kind: &'static str,
    /// The request's body.
    pub body: Value,
}

impl Address {
    /// The address of `peer`, outside any thread.
    pub fn to(peer: Peer) -> Self {
        Self { peer, bot: None, thread: None }
    }

    /// The chat or group, where the conversation is one.
    pub fn chat(&self) -> Option<&str> {
        match &self.peer {
            Peer::Chat(chat) => Some(chat),
            Peer::User(_) => None,
        }
    }
}

impl Peer {
    /// The platform's id for it.
    pub fn id(&self) -> &str {
        let (Self::User(id) | Self::Chat(id)) = self;
        id
    }
}

impl Utterance {
    /// The event's own text, said one-to-one, in the conversation that `ids` name within its app.
    pub(crate) fn new(event: &Envelope, ids: &[&str], address: Address) -> Self {
        let app = Key::default().bytes(&event.provider).bytes(&event.app);
        Self {
            conversation: ids.iter().fold(app, Key::bytes).id(),
            address,
            user: event.user.clone(),
            text: event.text.clone().unwrap_or_default(),
            pressed: None,
            direct: Some(true),
            mentioned: false,
        }
    }

    /// Takes out each `mention`, and the space after it.
    pub(crate) fn remove_mention(&mut self, mention: &str) {
        if self.text.contains(mention) {
            let text = self.text.replace(&format!("{mention} "), "").replace(mention, "");
            self.text = text.trim().to_owned();
            self.mentioned = true;
        }
    }
}

impl std::fmt::Debug for Input<'_> {
    // It holds what a person wrote.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Input").field("id", &self.id).finish_non_exhaustive()
    }
}
