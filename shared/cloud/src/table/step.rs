//! The stored result of each step of a turn.

use chathooks_protocol::internal::message_id::{self, InTurn};
use chathooks_protocol::outcome::{self, Reason, Status};
use serde::{Deserialize, Serialize};

/// What came of one step. A turn's messages are its first steps.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum StepResult {
    /// The platform accepted the message, or the edit.
    Sent {
        /// The platform's id for it.
        #[serde(skip_serializing_if = "Option::is_none")]
        id: Option<String>,
        /// When, in epoch milliseconds. It is the platform's own time if that gave one.
        #[serde(skip_serializing_if = "Option::is_none")]
        at: Option<i64>,
        /// What the message id carries in place of its turn, on a platform whose ids are signed.
        #[serde(skip_serializing_if = "Option::is_none")]
        signature: Option<String>,
    },
    /// The platform will never accept the message.
    Refused {
        /// The platform's error code, or else the HTTP status.
        #[serde(skip_serializing_if = "Option::is_none")]
        code: Option<String>,
    },
    /// The message was not sent, because its notification had expired.
    Expired,
    /// The turn's reminders are set.
    RemindersSet,
    /// One of the turn's notifications is with `notify`.
    HandedOver,
    /// The replies of a sensitive notification are erased.
    Erased,
    /// The turn's outcome is stored as an event.
    Published,
    /// A release that kept no results did the step.
    Unknown,
}

impl StepResult {
    /// The same without ids, times and codes. The results of thousands of messages fit in an item only so.
    #[must_use]
    pub fn without_details(self) -> Self {
        match self {
            Self::Sent { .. } => Self::Sent { id: None, at: None, signature: None },
            Self::Refused { .. } => Self::Refused { code: None },
            other => other,
        }
    }

    /// How users see it, if it is the result of the message at `index`. The text is left empty.
    pub fn to_message(&self, turn_id: &str, index: usize) -> Option<outcome::Message> {
        let mut message = outcome::Message::default();
        match self {
            Self::Sent { id, signature, .. } => {
                message.status = Status::Sent;
                message.message_id = id.as_ref().map(|platform_id| match signature {
                    Some(signature) => message_id::signed(platform_id, signature),
                    None => InTurn { turn_id, index, platform_id }.to_string(),
                });
            }
            Self::Refused { code } => {
                message.status = Status::Failed;
                message.reason = Some(Reason::Refused);
                message.code = code.clone();
            }
            Self::Expired => {
                message.status = Status::Failed;
                message.reason = Some(Reason::Expired);
            }
            Self::Unknown => message.status = Status::Unknown,
            Self::RemindersSet | Self::HandedOver | Self::Erased | Self::Published => return None,
        }
        Some(message)
    }
}
