//! What is said to a bot, in the same terms for every platform.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::address::{Address, Destination};
use crate::attachment::Attachment;
use crate::draft::TEXT_BYTES;
use crate::identity::Key;
use crate::shape::Invalid;
use crate::simulation::{Input, SimulatedEvent};
use crate::text::{add_line, cut};
use crate::{Envelope, Platform, mention};

/// The text of a message in which we can read nothing. Its event may still tell the bot more.
pub(crate) const UNSUPPORTED: &str = "[unsupported message]";

/// The bot's side of a platform's protocol.
pub trait Adapter: Platform {
    /// The members of a [`Destination`] that name a place on this platform, in words.
    const PLACE: &'static str;
    /// Whether the text of a bot's message comes back to the app's own webhook, and would be stored,
    /// with no way to prevent that.
    const ECHOES_TEXT: bool;

    /// What one of this platform's webhooks says to each bot that it is for.
    fn utterances(event: &Envelope) -> Vec<Utterance>;

    /// The event's own text, as said in the conversation at `address`.
    fn utterance_at(event: &Envelope, address: Address) -> Utterance;

    /// The address that `to` names. It ignores members that it has no use for, and accepts the
    /// [`destination`](Self::destination) of every address that a webhook can give.
    fn address(to: &Destination) -> Result<Address, Invalid>;

    /// Refuses what is probably a mistake in a `to` that a person or their code has written.
    fn check_destination(_to: &Destination) -> Result<(), Invalid> {
        Ok(())
    }

    /// The inverse of [`address`](Self::address).
    fn destination(app: &str, address: &Address) -> Destination;

    /// For local use: the event that the platform would send for a person's input, if it sends one.
    fn simulate(input: &Input<'_>) -> Option<SimulatedEvent>;

    /// Where the replies go to what is simulated for `user`.
    fn simulated_address(user: &str) -> Address;

    /// The same for what is simulated in a group; `None` if a bot here answers in no group.
    fn simulated_group() -> Option<Address>;
}

/// Why a bot is asked.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// A person wrote, attached something, or pressed a button.
    #[default]
    Message,
    /// The bot was added to a chat, or a person installed it.
    Join,
    /// Your own code sent a notification.
    Notification,
    /// One of the bot's reminders fell due.
    Reminder,
}

/// Something that was said to a bot.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Utterance {
    /// What kind of thing it is.
    pub kind: Kind,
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
    /// Lines that stand for what is neither words nor a file. They are kept apart from `text` until
    /// the bot's mention is removed, since a forwarded chat has mentions of its own.
    pub shared: Vec<String>,
    /// The pictures and files that came with them.
    pub attachments: Vec<Attachment>,
    /// The value of a pressed button.
    pub pressed: Option<String>,
    /// The inputs of the card whose button was pressed, and that button's own data.
    pub values: Map<String, Value>,
    /// The platform's id of that card, if it can be replaced.
    pub pressed_on: Option<String>,
    /// Whether it is one-to-one; `None` where the event does not say.
    pub direct: Option<bool>,
    /// Whether the bot was mentioned.
    pub mentioned: bool,
    /// Whether `text` still holds the mention, by a name that only the platform knows.
    pub has_mention_by_name: bool,
    /// Whether a bot that reads only the inbox's first format would find it in its event.
    pub fits_format_1: bool,
    /// Whether a released bot that reads the inbox itself would not find it in its event.
    pub needs_bridge: bool,
}

impl Utterance {
    /// The event's own text, said one-to-one, in the conversation that `ids` name within its app.
    pub(crate) fn new(event: &Envelope, ids: &[&str], address: Address) -> Self {
        Self {
            kind: Kind::Message,
            turn_id: event.id.clone(),
            conversation: conversation_id(event, ids),
            shared_conversation: None,
            address,
            user: event.user.clone(),
            text: event.text.clone().unwrap_or_default(),
            shared: Vec::new(),
            attachments: Vec::new(),
            pressed: None,
            values: Map::new(),
            pressed_on: None,
            direct: Some(true),
            mentioned: false,
            has_mention_by_name: false,
            fits_format_1: true,
            needs_bridge: false,
        }
    }

    /// The same, as a `kind` of thing in which nobody speaks.
    pub(crate) fn without_words(self, kind: Kind) -> Self {
        Self { kind, text: String::new(), fits_format_1: false, ..self }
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

    /// Whether a person is known to have spoken to the bot, and so expects an answer.
    pub fn awaits_answer(&self) -> bool {
        let is_for_bot = self.direct == Some(true) || self.mentioned || self.pressed.is_some();
        self.kind == Kind::Message && is_for_bot
    }

    /// The text that the bot gets: the words, and then the lines for what was shared.
    pub fn full_text(&self) -> String {
        let mut text = self.text.clone();
        for line in &self.shared {
            add_line(&mut text, line);
        }
        cut(&text, TEXT_BYTES).to_owned()
    }

    /// Whether the bot would get nothing of it.
    pub(crate) fn is_empty(&self) -> bool {
        self.text.is_empty() && self.shared.is_empty() && self.attachments.is_empty()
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
