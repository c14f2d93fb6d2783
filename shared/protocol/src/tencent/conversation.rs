//! A conversation is a bot with a user, or with a group or one of its topics.

use serde_json::json;

use super::{MsgBody, Tencent};
use crate::conversation::{
    Adapter, Address, Input, Peer, SimulatedEvent, Thread, Utterance, conversation_id,
};
use crate::json::Json;
use crate::{Envelope, mention};

const DIRECT_MESSAGE: &str = "Bot.OnC2CMessage";
const GROUP_MESSAGE: &str = "Bot.OnGroupMessage";
/// Every bot's id starts so.
const BOT_PREFIX: &str = "@RBT#";
/// An app can have no more, so this only bounds what a forged body can ask for.
const MAX_BOTS: usize = 20;

impl Adapter for Tencent {
    fn utterances(event: &Envelope) -> Vec<Utterance> {
        match event.kind.as_str() {
            DIRECT_MESSAGE => Vec::from_iter(direct_message(event)),
            GROUP_MESSAGE => group_message(event).unwrap_or_default(),
            _ => Vec::new(),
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

/// Whether a reply may be sent as `account`. The body that names the sender is not signed, and the
/// administrator who sends the reply could speak as anyone.
pub fn is_tencent_bot(account: &str) -> bool {
    account.starts_with(BOT_PREFIX)
}

/// Takes out a mention as Tencent's clients write it. If the bot's `nickname` is unknown or is not
/// there, a message's only mention is the bot's, since the bot hears no message without one.
pub fn remove_mention_by_nickname(utterance: &mut Utterance, nickname: Option<&str>) {
    utterance.has_mention_by_name = false;
    if nickname.is_some_and(|nickname| utterance.remove_mention(&format!("@{nickname}"))) {
        return;
    }
    if let Some(word) = mention::only_at_word(&utterance.text).map(str::to_owned) {
        utterance.remove_mention(&word);
    }
}

fn direct_message(event: &Envelope) -> Option<Utterance> {
    let json = event.json();
    let user = author(event, &json)?;
    let bot = json.get("To_Account").name().filter(|account| is_tencent_bot(account))?;
    let address = Address { peer: Peer::User(user.clone()), bot: Some(bot.clone()), thread: None };
    Some(Utterance::new(event, &["user", &bot, &user], address))
}

fn group_message(event: &Envelope) -> Option<Vec<Utterance>> {
    let json = event.json();
    author(event, &json)?;
    let group = json.get("GroupId").name()?;
    let topic = json.get("TopicId").name();

    let mut utterances: Vec<Utterance> = Vec::new();
    for (index, account) in json.get("AtRobots_Account").items().iter().take(MAX_BOTS).enumerate() {
        let Some(bot) = account.name().filter(|account| is_tencent_bot(account)) else { continue };
        if utterances.iter().any(|earlier| earlier.address.bot.as_ref() == Some(&bot)) {
            continue;
        }
        let mut utterance = to_bot_in_group(event, &bot, &group, topic.as_deref());
        if index > 0 {
            utterance.turn_id = format!("{}-{index}", event.id);
        }
        utterances.push(utterance);
    }
    Some(utterances)
}

fn to_bot_in_group(event: &Envelope, bot: &str, group: &str, topic: Option<&str>) -> Utterance {
    let address = Address {
        peer: Peer::Chat(group.to_owned()),
        bot: Some(bot.to_owned()),
        thread: topic.map(|topic| Thread::Id(topic.to_owned())),
    };
    let topic = topic.unwrap_or_default();
    let mut utterance = Utterance::new(event, &["group", group, topic, bot], address);
    utterance.shared_conversation = Some(conversation_id(event, &["group", group, topic]));
    utterance.direct = Some(false);
    // Tencent tells a bot only of the group messages that mention it.
    utterance.mentioned = true;
    // Clients write the id only for a bot that has no nickname.
    let is_by_id = utterance.remove_mention(&format!("@{bot}"));
    utterance.has_mention_by_name = !is_by_id && utterance.text.contains('@');
    utterance
}

/// The person who wrote a message, if it was delivered and has text. Ignoring what bots write
/// keeps two of them from talking for ever.
fn author(event: &Envelope, json: &Json<'_>) -> Option<String> {
    let has_failed = json.get("SendMsgResult").text().is_some_and(|result| result != "0");
    let is_empty = event.text.as_deref().is_none_or(str::is_empty);
    if has_failed || is_empty {
        return None;
    }
    json.get("From_Account").name().filter(|account| !is_tencent_bot(account))
}
