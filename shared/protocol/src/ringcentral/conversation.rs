//! A conversation is a chat. The bot hears its posts, and the presses of its own buttons.

use serde_json::json;

use super::RingCentral;
use crate::Envelope;
use crate::conversation::{Adapter, Address, Input, Peer, SimulatedEvent, Thread, Utterance};

const POST: &str = "PostAdded";
const PRESS: &str = "button_submit";

/// The member of a card action's `data` that holds the value of a bot's button.
pub const BUTTON_VALUE: &str = "chathooks";
/// What the id of a simulated one-to-one chat starts with.
pub const SIMULATED_DIRECT_CHAT: &str = "direct-";

impl Adapter for RingCentral {
    fn utterances(event: &Envelope) -> Vec<Utterance> {
        Vec::from_iter(match event.kind.as_str() {
            POST => post(event),
            PRESS => press(event),
            _ => None,
        })
    }

    fn simulate(input: &Input<'_>) -> SimulatedEvent {
        let chat = Self::simulated_peer(input.user);
        if let Some(value) = input.pressed {
            let body = json!({
                "uuid": input.id,
                "timestamp": input.at,
                "type": PRESS,
                "data": {BUTTON_VALUE: value},
                "user": {"id": input.user},
                "conversation": {"id": chat, "type": "DM"},
            });
            return SimulatedEvent { kind: PRESS, body };
        }
        let body = json!({
            "uuid": input.id,
            "timestamp": input.at,
            "ownerId": "the-bot",
            "body": {
                "eventType": POST,
                "id": input.id,
                "groupId": chat,
                "type": "TextMessage",
                "text": input.text,
                "creatorId": input.user,
            },
        });
        SimulatedEvent { kind: POST, body }
    }

    fn simulated_peer(user: &str) -> String {
        format!("{SIMULATED_DIRECT_CHAT}{user}")
    }
}

fn post(event: &Envelope) -> Option<Utterance> {
    let json = event.json();
    let bot = json.get("ownerId").name()?;
    let is_text = json.at("body.type").text()? == "TextMessage";
    let is_own = event.user.as_ref() == Some(&bot);
    if !is_text || is_own {
        return None;
    }
    let mut utterance = in_chat(event)?;
    utterance.mentioned = utterance.remove_mention(&format!("![:Person]({bot})"));
    let by_id = json.at("body.threadId").name().map(Thread::Id);
    let by_parent = json.at("body.parentPostId").name().map(Thread::UnderPost);
    utterance.address.thread = by_id.or(by_parent);
    Some(utterance)
}

fn press(event: &Envelope) -> Option<Utterance> {
    let json = event.json();
    Some(Utterance {
        pressed: Some(json.get("data").get(BUTTON_VALUE).text()?),
        // This is the id that posts and mentions have.
        user: json.at("user.extId").name().or_else(|| event.user.clone()),
        ..in_chat(event)?
    })
}

/// A post does not give the chat's type, and a press spells it in several ways, so it is looked up.
fn in_chat(event: &Envelope) -> Option<Utterance> {
    let chat = event.chat.as_deref()?;
    let address = Address::to(Peer::Chat(chat.to_owned()));
    Some(Utterance { direct: None, ..Utterance::new(event, &[chat], address) })
}
