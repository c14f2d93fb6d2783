//! Only the token's user is signed, so the conversation is with that user wherever they spoke.

use serde_json::json;

use super::Flock;
use crate::Envelope;
use crate::conversation::{Adapter, Address, Input, Peer, SimulatedEvent, Utterance};

const MESSAGE: &str = "chat.receiveMessage";
const COMMAND: &str = "client.slashCommand";
const PRESS: &str = "client.pressButton";
/// The kind of button that a bot's reply has. The others are in Flock's own toolbars.
const ATTACHMENT_BUTTON: &str = "attachmentButton";

impl Adapter for Flock {
    fn utterances(event: &Envelope) -> Vec<Utterance> {
        if Self::is_widget(event) {
            return Vec::new();
        }
        Vec::from_iter(match event.kind.as_str() {
            MESSAGE => message(event),
            COMMAND => command(event),
            PRESS => press(event),
            _ => None,
        })
    }

    fn simulate(input: &Input<'_>) -> SimulatedEvent {
        let user = Self::simulated_peer(input.user);
        if let Some(value) = input.pressed {
            let body = json!({
                "name": PRESS,
                "userId": user,
                "button": ATTACHMENT_BUTTON,
                "buttonId": value,
            });
            return SimulatedEvent { kind: PRESS, body };
        }
        if let Some(line) = input.text.strip_prefix('/') {
            let (command, text) = line.split_once(' ').unwrap_or((line, ""));
            let body = json!({"name": COMMAND, "userId": user, "command": command, "text": text});
            return SimulatedEvent { kind: COMMAND, body };
        }
        let message = json!({
            "uid": input.id,
            "from": user,
            "to": "u:the-bot",
            "text": input.text,
            "timestamp": input.at,
        });
        let body = json!({"name": MESSAGE, "userId": user, "message": message});
        SimulatedEvent { kind: MESSAGE, body }
    }

    fn simulated_peer(user: &str) -> String {
        if user.starts_with("u:") { user.to_owned() } else { format!("u:{user}") }
    }
}

fn message(event: &Envelope) -> Option<Utterance> {
    let user = event.user.as_deref()?;
    Some(Utterance::new(event, &[user], Address::to(Peer::User(user.to_owned()))))
}

fn command(event: &Envelope) -> Option<Utterance> {
    let mut utterance = message(event)?;
    let name = event.json().get("command").text().unwrap_or_default();
    utterance.text = format!("/{name} {}", utterance.text).trim_end().to_owned();
    Some(utterance)
}

fn press(event: &Envelope) -> Option<Utterance> {
    let json = event.json();
    if json.get("button").text()? != ATTACHMENT_BUTTON {
        return None;
    }
    Some(Utterance { pressed: Some(json.get("buttonId").text()?), ..message(event)? })
}
