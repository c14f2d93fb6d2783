//! A conversation is a bot and a user, or a group or one of its topics.

use serde_json::json;

use super::{MsgBody, Tencent};
use crate::Envelope;
use crate::conversation::{Adapter, Address, Input, Peer, SimulatedEvent, Utterance};
use crate::json::Json;

const DIRECT_MESSAGE: &str = "Bot.OnC2CMessage";
const GROUP_MESSAGE: &str = "Bot.OnGroupMessage";
/// Every bot's id starts so.
const BOT_PREFIX: &str = "@RBT#";

impl Adapter for Tencent {
    fn utterance(event: &Envelope) -> Option<Utterance> {
        match event.kind.as_str() {
            DIRECT_MESSAGE => direct_message(event),
            GROUP_MESSAGE => group_message(event),
            _ => None,
        }
    }

    fn simulate(input: &Input<'_>) -> SimulatedEvent {
        let body = json!({
            "From_Account": input.user,
            "To_Account": "@RBT#bot",
            "MsgKey": input.id,
            "MsgTime": input.at.seconds(),
            "SendMsgResult": 0,
            "MsgBody": MsgBody::from_text(input.text),
            "EventTime": input.at.millis(),
        });
        SimulatedEvent { kind: DIRECT_MESSAGE, body }
    }

    fn simulated_peer(user: &str) -> String {
        user.to_owned()
    }
}

fn direct_message(event: &Envelope) -> Option<Utterance> {
    let json = event.json();
    let user = author(event, &json)?;
    let bot = json.get("To_Account").name()?;
    let address = Address { peer: Peer::User(user.clone()), bot: Some(bot.clone()), thread: None };
    Some(Utterance::new(event, &["user", &bot, &user], address))
}

fn group_message(event: &Envelope) -> Option<Utterance> {
    let json = event.json();
    author(event, &json)?;
    let bot = json.get("AtRobots_Account").items().first()?.name()?;
    let group = json.get("GroupId").name()?;
    let topic = json.get("TopicId").name();
    let address =
        Address { peer: Peer::Chat(group.clone()), bot: Some(bot.clone()), thread: topic.clone() };

    let ids = ["group", &group, topic.as_deref().unwrap_or_default()];
    let mut utterance = Utterance::new(event, &ids, address);
    utterance.remove_mention(&format!("@{bot}"));
    utterance.direct = Some(false);
    // Tencent tells a bot only of the group messages that mention it.
    utterance.mentioned = true;
    Some(utterance)
}

/// The person who wrote a message, if it was delivered and has text. Ignoring what bots write
/// keeps two of them from talking for ever.
fn author(event: &Envelope, json: &Json<'_>) -> Option<String> {
    let has_failed = json.get("SendMsgResult").text().is_some_and(|result| result != "0");
    let is_empty = event.text.as_deref().is_none_or(str::is_empty);
    if has_failed || is_empty {
        return None;
    }
    json.get("From_Account").name().filter(|account| !account.starts_with(BOT_PREFIX))
}
