//! What became of a bot's replies or of a notification.
//!
//! A stack with `PublishOutcomes=true` publishes this as a `chathooks.sent` or a `chathooks.failed`
//! event. No webhook can make either.
//!
//! ```
//! use chathooks_protocol::outcome::Reason;
//! use chathooks_protocol::{Envelope, Event};
//!
//! let envelope: Envelope = serde_json::from_str(r#"{
//!     "version": 1, "id": "9c", "provider": "dlg", "app": "otp", "type": "chathooks.failed",
//!     "receivedAt": "2026-05-28T20:26:45.120Z", "meta": {"proof": "iam"},
//!     "data": {"turn": "6f", "key": "order-81-shipped", "author": null,
//!              "to": {"platform": "dlg", "app": "otp", "bot": "900", "user": "2000001"},
//!              "messages": [{"status": "failed", "messageId": null, "text": "Shipped.", "reason": "expired"}]}
//! }"#)?;
//!
//! let Event::Failed(outcome) = envelope.event() else { unreachable!() };
//! assert_eq!(outcome.key.as_deref(), Some("order-81-shipped"));
//! assert_eq!(outcome.messages[0].reason, Some(Reason::Expired));
//! # Ok::<(), serde_json::Error>(())
//! ```

use serde::{Deserialize, Serialize};
use serde_json::value::to_raw_value;

pub use crate::address::Destination;
use crate::envelope::{FAILED, SENT};
use crate::identity::Key;
use crate::{Envelope, Timestamp};

/// The `data` of a `chathooks.sent` or a `chathooks.failed` event.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Outcome {
    /// The id of the notification, or the id that the bot got with the message that it replied to.
    pub turn: String,
    /// The notification's `key`.
    pub key: Option<String>,
    /// The notification's `author`.
    pub author: Option<String>,
    /// The conversation.
    pub to: Destination,
    /// The messages in the order of sending, up to the first 200. A long reply is several messages.
    pub messages: Vec<Message>,
}

/// What became of one message to the platform.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Message {
    /// Whether the platform accepted it.
    pub status: Status,
    /// An opaque id for a message that was sent.
    pub message_id: Option<String>,
    /// Its text. It is `None` for a sensitive notification, or if the bot was never asked.
    pub text: Option<String>,
    /// Why it failed.
    pub reason: Option<Reason>,
    /// The platform's error code for a refusal, or else the HTTP status.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub code: Option<String>,
}

/// Whether the platform accepted a message.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Status {
    /// It did.
    Sent,
    /// It did not. [`Message::reason`] says why.
    Failed,
    /// An earlier release sent the message and kept no result, or a later release has another status.
    #[default]
    #[serde(other)]
    Unknown,
}

/// Why a message was not sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Reason {
    /// The platform will never accept it, for example because the recipient does not exist.
    Refused,
    /// Its `expiresIn` was over before it could be sent.
    Expired,
    /// It is in the inbox's dead-letter queue. It may still be sent if you retry it from there.
    DeadLettered,
    /// A reason that this version does not know.
    #[serde(other)]
    Unknown,
}

impl Reason {
    /// One word, as the event's JSON gives it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Refused => "refused",
            Self::Expired => "expired",
            Self::DeadLettered => "deadLettered",
            Self::Unknown => "unknown",
        }
    }
}

impl Outcome {
    /// How many messages an event lists. With more, it could pass the size limit of an envelope.
    #[doc(hidden)]
    pub const MAX_MESSAGES: usize = 200;

    /// The outcome that an event holds. It is `None` for a webhook, whatever type the webhook names.
    pub(crate) fn of(event: &Envelope) -> Option<Self> {
        if !event.came_by_iam() || !matches!(event.kind.as_str(), SENT | FAILED) {
            return None;
        }
        serde_json::from_str(event.data.get()).ok()
    }

    /// The event, as made at `now`. Its id depends only on the turn and the type, so that an attempt
    /// which makes it again makes a duplicate.
    #[doc(hidden)]
    pub fn into_envelope(mut self, now: Timestamp) -> Envelope {
        let has_failed = self.messages.iter().any(|message| message.status == Status::Failed);
        let kind = if has_failed { FAILED } else { SENT };
        self.messages.truncate(Self::MAX_MESSAGES);
        let id = Key::default().bytes(&self.turn).bytes(kind).id();
        // Text always serialises.
        let data = to_raw_value(&self).unwrap_or_default();
        Envelope { occurred_at: Some(now), ..Envelope::by_iam(id, kind, &self.to, now, data) }
    }
}
