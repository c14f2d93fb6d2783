//! A conversation is a bot and a user. A press comes as a message with a special text.

use serde_json::json;

use super::Dlg;
use super::event::button_press;
use crate::Envelope;
use crate::conversation::{Adapter, Address, Input, Peer, SimulatedEvent, Utterance};

const MESSAGE: &str = "message";

impl Adapter for Dlg {
    fn utterance(event: &Envelope) -> Option<Utterance> {
        if event.kind != MESSAGE {
            return None;
        }
        let bot = event.json().at("sender.id").text().unwrap_or_default();
        let user = event.user.as_deref()?;
        let address = Address::to(Peer::User(user.to_owned()));
        let mut utterance = Utterance::new(event, &[&bot, user], address);
        if let Some(press) = button_press(&utterance.text) {
            utterance.pressed = Some(press.payload.to_owned());
            utterance.text.clear();
        }
        Some(utterance)
    }

    fn simulate(input: &Input<'_>) -> SimulatedEvent {
        let text = match input.pressed {
            Some(value) => format!("[{}]:{value}", input.id),
            None => input.text.to_owned(),
        };
        let item = json!({
            "sender": {"id": "the-bot"},
            "recipient": {"id": input.user},
            "timestamp": input.at.millis(),
            "message": {"mid": input.id, "text": text},
        });
        let body = json!({"object": "dialog", "entry": [{"id": "chat", "messaging": [item]}]});
        SimulatedEvent { kind: MESSAGE, body }
    }

    fn simulated_peer(user: &str) -> String {
        user.to_owned()
    }
}
