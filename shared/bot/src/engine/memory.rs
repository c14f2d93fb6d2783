//! What a conversation remembers: what the handler is told of it, and how a response changes it.

use std::collections::BTreeMap;

use chathooks_clients::internal::{Button, Messenger};
use chathooks_cloud::table::{Conversation, Record};
use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::Utterance;
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::{RawValue, to_raw_value};

use super::history::History;
use super::report::Report;
use super::response::CheckedResponse;
use crate::{Line, Speaker};

/// The buttons that were offered last.
#[derive(Default, Serialize, Deserialize)]
struct Offer {
    buttons: Vec<Button>,
    /// Whether they were listed as text in the very latest reply, so that typing a label presses it.
    typable: bool,
}

/// What a bot gets. The state and the event go in as they are stored.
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
    history: &'a History,
    event: &'a RawValue,
}

/// A conversation, and the message that has come in it.
pub(super) struct Memory {
    saved: Conversation,
    history: History,
    offer: Offer,
    utterance: Utterance,
    /// Each stored text that could not be read, by the name of its attribute.
    unreadable: BTreeMap<&'static str, String>,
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
    ///
    /// A history or an offer that cannot be read starts anew, so that the conversation goes on.
    pub(super) fn load(saved: Conversation, utterance: &Utterance, report: &mut Report) -> Self {
        let mut unreadable = BTreeMap::new();
        let mut set_aside = |name, json: &String| {
            let turn_id = &utterance.turn_id;
            report.faults.push(format!(
                "the saved {name} cannot be read, so it starts anew; the old one is kept in the item turn#{turn_id}"
            ));
            unreadable.insert(name, json.clone());
        };
        let mut history = History::default();
        if let Some(json) = &saved.history {
            match History::parse(json) {
                Ok(parsed) => history = parsed,
                Err(_) => set_aside("history", json),
            }
        }
        let mut offer = Offer::default();
        if let Some(json) = &saved.offer {
            match serde_json::from_str(json) {
                Ok(parsed) => offer = parsed,
                Err(_) => set_aside("offer", json),
            }
        }

        let mut utterance = utterance.clone();
        if let Some(button) = offer.chosen_by(&utterance) {
            utterance.text = button.label.clone();
            utterance.pressed = Some(button.value.clone());
        }
        Self { saved, history, offer, utterance, unreadable }
    }

    /// What could not be read, as JSON to keep with the turn.
    pub(super) fn unreadable(&self) -> Option<String> {
        (!self.unreadable.is_empty()).then(|| json!(self.unreadable).to_string())
    }

    /// What the bot gets.
    pub(super) fn message(&self, record: &Record) -> serde_json::Result<Box<RawValue>> {
        let Self { saved, history, utterance, .. } = self;
        to_raw_value(&Message {
            id: &utterance.turn_id,
            platform: &record.envelope.provider,
            conversation: &utterance.conversation,
            user: utterance.user.as_deref(),
            text: &utterance.text,
            pressed: utterance.pressed.as_deref(),
            direct: utterance.direct.unwrap_or(false),
            mentioned: utterance.mentioned,
            state: serde_json::from_str(saved.state.as_deref().unwrap_or("null"))?,
            history,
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
        let Self { saved, mut history, mut offer, utterance, .. } = self;
        let text = match utterance.pressed {
            // An older button's label is not kept, so its value stands for it.
            Some(value) if utterance.text.is_empty() => value,
            _ => utterance.text,
        };
        let said = Line { from: Speaker::User, user: utterance.user, text, at: said_at };

        let mut replies = Vec::new();
        for reply in &response.replies {
            let text = reply.text.clone();
            replies.push(Line { from: Speaker::Bot, user: None, text, at: answered_at });
            offer.typable = false;
            if !reply.buttons.is_empty() {
                offer.buttons.clone_from(&reply.buttons);
                offer.typable = !messenger.draws_buttons(&utterance.address, &reply.buttons);
            }
        }

        history.add_turn(said, replies);

        let state = response.state.clone().or(saved.state);
        Conversation {
            version: saved.version,
            state: state.filter(|state| state != "null"),
            history: serde_json::to_string(&history).ok(),
            offer: (!offer.buttons.is_empty()).then(|| json!(offer).to_string()),
            direct: utterance.direct,
        }
    }
}
