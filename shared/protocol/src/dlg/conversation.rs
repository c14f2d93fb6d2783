//! A conversation is a bot and a user. A press comes as a message with a special text.

use serde_json::json;

use super::Dlg;
use super::event::button_press;
use crate::Envelope;
use crate::conversation::{Adapter, Address, Input, Peer, SimulatedEvent, Utterance};

const MESSAGE: &str = "message";
const EVENT_ID_DIGITS: usize = 32;

impl Adapter for Dlg {
    fn utterances(event: &Envelope) -> Vec<Utterance> {
        if event.kind != MESSAGE {
            return Vec::new();
        }
        Vec::from_iter(message(event))
    }

    fn simulate(input: &Input<'_>) -> SimulatedEvent {
        let text = match input.pressed {
            Some(value) => format!("[{}-0]:{value}", input.id),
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

fn message(event: &Envelope) -> Option<Utterance> {
    let bot = event.json().at("sender.id").text().unwrap_or_default();
    let user = event.user.as_deref()?;
    let address = Address::to(Peer::User(user.to_owned()));
    let mut utterance = Utterance::new(event, &[&bot, user], address);
    if let Some(press) = button_press(&utterance.text)
        && is_reply_id(press.message_id)
    {
        utterance.pressed = Some(press.payload.to_owned());
        utterance.text.clear();
    }
    Some(utterance)
}

/// A bot's replies are sent under an event's id, a dash and the part's number. People also write
/// things like `[URGENT]: help`, which are no press.
fn is_reply_id(id: &str) -> bool {
    let Some((event_id, part)) = id.split_once('-') else { return false };
    let is_event_id =
        event_id.len() == EVENT_ID_DIGITS && event_id.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_event_id && part.parse::<u16>().is_ok()
}
