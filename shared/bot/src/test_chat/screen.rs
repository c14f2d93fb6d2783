//! What the person of a test sees, and what they can press.

use chathooks_clients::internal::{Button, Part};
use chathooks_protocol::internal::{CARD_ID_PREFIX, SubmitAction, card_inputs};
use serde_json::{Map, Value};

use crate::engine::parts::Parts;
use crate::{Error, Reply};

#[derive(Default)]
pub(super) struct Screen {
    /// The bot's messages, oldest first. A card's id is its position here.
    messages: Vec<Part>,
    /// Every button that was offered, oldest first.
    buttons: Vec<Offered>,
}

#[derive(Clone)]
pub(super) struct Offered {
    pub(super) action: SubmitAction,
    /// The platform's id of the message that it is on, unless it was listed as text.
    pub(super) card_id: Option<String>,
    /// The inputs of its card, with the values that they start with.
    inputs: Map<String, Value>,
}

impl Screen {
    pub(super) fn show(&mut self, parts: Parts) {
        for listed in parts.choices.iter().filter(|choices| !choices.are_drawn) {
            for action in listed.buttons.iter().map(action_of) {
                self.buttons.push(Offered { action, card_id: None, inputs: Map::new() });
            }
        }
        for part in parts.list {
            let replaced = (0..self.messages.len()).find(|at| part.replaces == Some(card_id(*at)));
            self.offer(&part, replaced.unwrap_or(self.messages.len()));
            match replaced {
                Some(position) => self.messages[position] = part,
                None => self.messages.push(part),
            }
        }
    }

    fn offer(&mut self, part: &Part, position: usize) {
        let card = part.card.as_ref().unwrap_or(&Value::Null);
        let buttons = part.buttons.iter().filter(|button| button.url.is_none()).map(action_of);
        for action in buttons.chain(SubmitAction::all_of(card)) {
            let card_id = Some(card_id(position));
            self.buttons.push(Offered { action, card_id, inputs: card_inputs(card) });
        }
    }

    /// The latest button with this label.
    pub(super) fn button(&self, label: &str) -> Option<Offered> {
        self.buttons.iter().rfind(|button| button.action.label == label).cloned()
    }

    pub(super) fn messages(&self) -> Vec<Reply> {
        let to_reply = |part| {
            let Part { text, buttons, image, card, .. } = part;
            Reply { text, buttons, image, card, replaces: None }
        };
        self.messages.iter().cloned().map(to_reply).collect()
    }
}

impl Offered {
    /// What the platform sends with a press, once the person has `entered` these inputs.
    pub(super) fn values_with(
        &self,
        entered: &[(&str, &str)],
    ) -> Result<Map<String, Value>, Error> {
        let mut values = self.inputs.clone();
        for (id, text) in entered {
            let Some(value) = values.get_mut(*id) else {
                return Err(format!("that button is on no card with the input {id:?}").into());
            };
            *value = (*text).into();
        }
        values.retain(|_, value| !value.is_null());
        values.extend(self.action.data.clone());
        Ok(values)
    }
}

fn card_id(position: usize) -> String {
    format!("{CARD_ID_PREFIX}{position}")
}

fn action_of(button: &Button) -> SubmitAction {
    SubmitAction { label: button.label.clone(), value: button.value.clone(), data: Map::new() }
}
