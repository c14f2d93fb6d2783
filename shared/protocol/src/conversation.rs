//! What people say to a bot, and where its replies go, in the same terms for every platform.

use serde_json::Value;

use crate::identity::Key;
use crate::{Envelope, Platform, Timestamp, mention};

/// The bot's side of a platform's protocol.
pub trait Adapter: Platform {
    /// What one of this platform's events says to each bot that it is for.
    fn utterances(event: &Envelope) -> Vec<Utterance>;

    /// The inverse, for local use: the event that the platform would send for a person's input.
    fn simulate(input: &Input<'_>) -> SimulatedEvent;

    /// The id of the [`Peer`] that gets the replies to what is simulated for `user`.
    fn simulated_peer(user: &str) -> String;
}

/// Something that a person said to a bot.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Utterance {
    /// The event's id, with a suffix for each bot after the first. Stored keys depend on it.
    pub turn_id: String,
    /// A digest of what makes the conversation. Stored keys depend on it.
    pub conversation: String,
    /// A digest of the group, where each bot in it has a conversation of its own. Format 1 kept one
    /// conversation for them all under this digest.
    pub shared_conversation: Option<String>,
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
    /// Whether `text` still holds the mention, by a name that only the platform knows.
    pub has_mention_by_name: bool,
}

/// Where a reply goes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    /// Who gets it.
    pub peer: Peer,
    /// The account that sends it, where the credentials do not settle that.
    pub bot: Option<String>,
    /// The thread or topic within a chat.
    pub thread: Option<Thread>,
}

/// How an event names its thread.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Thread {
    /// By the thread's own id.
    Id(String),
    /// By the id of the post that it hangs under.
    UnderPost(String),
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
        Self {
            turn_id: event.id.clone(),
            conversation: conversation_id(event, ids),
            shared_conversation: None,
            address,
            user: event.user.clone(),
            text: event.text.clone().unwrap_or_default(),
            pressed: None,
            direct: Some(true),
            mentioned: false,
            has_mention_by_name: false,
        }
    }

    /// The inbox's message group, within which SQS keeps the order. The bots of one chat share it,
    /// since a bot that reads format 1 keeps one conversation for them.
    pub fn message_group(&self) -> &str {
        self.shared_conversation.as_deref().unwrap_or(&self.conversation)
    }

    /// Whether the platform must be asked for something that the event leaves out.
    pub fn needs_lookup(&self) -> bool {
        self.direct.is_none() || self.has_mention_by_name
    }

    /// Takes each `mention` of the bot out of the text, and says whether there was one.
    pub(crate) fn remove_mention(&mut self, mention: &str) -> bool {
        let Some(text) = mention::remove(&self.text, mention) else { return false };
        self.text = text;
        true
    }
}

/// A digest of `ids` within the event's app.
pub(crate) fn conversation_id(event: &Envelope, ids: &[&str]) -> String {
    let app = Key::default().bytes(&event.provider).bytes(&event.app);
    ids.iter().fold(app, Key::bytes).id()
}

impl std::fmt::Debug for Input<'_> {
    // It holds what a person wrote.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Input").field("id", &self.id).finish_non_exhaustive()
    }
}
