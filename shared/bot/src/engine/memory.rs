//! What a conversation remembers: what the handler is told of it, and how a response changes it.

use chathooks_clients::internal::{Button, Messenger};
use chathooks_cloud::table::{Conversation, Record};
use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::Utterance;
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::{RawValue, to_raw_value};

use super::history;
use super::response::CheckedResponse;
use crate::{Line, Speaker};

/// The buttons that were offered last.
#[derive(Default, Serialize, Deserialize)]
struct Offer {
    buttons: Vec<Button>,
    /// Whether they were listed as text in the very latest reply, so that typing a label presses it.
    typable: bool,
}

/// What a bot gets. The state, the history and the event go in as they are stored.
#[derive(Serialize)]
struct Message<'a> {
    id: &'a str,
    platform: &'a str,
    conversation: &'a str,
    user: Option<&'a str>,
    text: &'a str,
    pressed: Option<&'a str>,
    direct: bool,
    mentioned: bool,
    state: &'a RawValue,
    history: &'a RawValue,
    event: &'a RawValue,
}

/// A conversation, and the message that has come in it.
pub(super) struct Memory {
    saved: Conversation,
    offer: Offer,
    utterance: Utterance,
}

impl Offer {
    /// The button that was pressed, or whose label was typed.
    fn chosen_by(&self, utterance: &Utterance) -> Option<&Button> {
        if let Some(value) = &utterance.pressed {
            return self.buttons.iter().find(|button| button.value == *value);
        }
        if !self.typable {
            return None;
        }
        let typed = utterance.text.trim().to_lowercase();
        self.buttons.iter().find(|button| button.label.trim().to_lowercase() == typed)
    }
}

impl Memory {
    /// A press gets its label as text, and a typed label becomes its press.
    pub(super) fn load(saved: Conversation, mut utterance: Utterance) -> Self {
        let offer: Offer = saved
            .offer
            .as_deref()
            .and_then(|json| serde_json::from_str(json).ok())
            .unwrap_or_default();
        if let Some(button) = offer.chosen_by(&utterance) {
            utterance.text = button.label.clone();
            utterance.pressed = Some(button.value.clone());
        }
        Self { saved, offer, utterance }
    }

    /// What the bot gets.
    pub(super) fn message(&self, record: &Record) -> serde_json::Result<Box<RawValue>> {
        let Self { saved, utterance, .. } = self;
        to_raw_value(&Message {
            id: &record.envelope.id,
            platform: &record.envelope.provider,
            conversation: &utterance.conversation,
            user: utterance.user.as_deref(),
            text: &utterance.text,
            pressed: utterance.pressed.as_deref(),
            direct: utterance.direct.unwrap_or(false),
            mentioned: utterance.mentioned,
            state: serde_json::from_str(saved.state.as_deref().unwrap_or("null"))?,
            history: serde_json::from_str(saved.history.as_deref().unwrap_or("[]"))?,
            event: serde_json::from_str(&record.json)?,
        })
    }

    /// The conversation after the message, said at `said_at`, got `response` at `answered_at`.
    pub(super) fn after(
        self,
        response: &CheckedResponse,
        messenger: &dyn Messenger,
        said_at: Timestamp,
        answered_at: Timestamp,
    ) -> Conversation {
        let Self { saved, mut offer, utterance } = self;
        let text = match utterance.pressed {
            // An older button's label is not kept, so its value stands for it.
            Some(value) if utterance.text.is_empty() => value,
            _ => utterance.text,
        };
        let mut lines = vec![Line { from: Speaker::User, user: utterance.user, text, at: said_at }];

        for reply in &response.replies {
            let text = reply.text.clone();
            lines.push(Line { from: Speaker::Bot, user: None, text, at: answered_at });
            offer.typable = false;
            if !reply.buttons.is_empty() {
                offer.buttons.clone_from(&reply.buttons);
                offer.typable = !messenger.draws_buttons(&utterance.address, &reply.buttons);
            }
        }

        let state = response.state.clone().or(saved.state);
        Conversation {
            version: saved.version,
            state: state.filter(|state| state != "null"),
            history: Some(history::extended(saved.history.as_deref(), &lines)),
            offer: (!offer.buttons.is_empty()).then(|| json!(offer).to_string()),
            direct: utterance.direct,
        }
    }
}
