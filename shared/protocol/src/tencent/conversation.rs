//! A conversation is a bot with a user, or with a group or one of its topics.

use serde_json::json;

use super::{MsgBody, Tencent, attachment, shared};
use crate::address::{Address, Destination, Peer, Thread, required};
use crate::conversation::{Adapter, Utterance, conversation_id};
use crate::json::Json;
use crate::platform::Platform;
use crate::shape::Invalid;
use crate::simulation::{Act, Input, SIMULATED_GROUP, SIMULATED_MENTION, SimulatedEvent};
use crate::{Envelope, mention};

const DIRECT_MESSAGE: &str = "Bot.OnC2CMessage";
const GROUP_MESSAGE: &str = "Bot.OnGroupMessage";
/// A group's message that mentions no bot comes only as this.
const GROUP_TALK: &str = "Group.CallbackAfterSendMsg";
/// Every bot's id starts so.
const BOT_PREFIX: &str = "@RBT#";
/// An app can have no more, so this only bounds what a forged body can ask for.
const MAX_BOTS: usize = 20;
const SIMULATED_BOT: &str = "@RBT#bot";

impl Adapter for Tencent {
    const PLACE: &'static str = "`bot`, and either `user`, or `chat` and optionally `topic`";
    /// A message can be sent without its webhooks.
    const ECHOES_TEXT: bool = false;

    fn utterances(event: &Envelope) -> Vec<Utterance> {
        match event.kind.as_str() {
            DIRECT_MESSAGE => Vec::from_iter(direct_message(event)),
            GROUP_MESSAGE => group_message(event).unwrap_or_default(),
            _ => Vec::new(),
        }
    }

    fn utterance_at(event: &Envelope, address: Address) -> Utterance {
        let bot = address.bot.as_deref().unwrap_or_default();
        let topic = topic(&address).unwrap_or_default();
        match &address.peer {
            Peer::User(user) => Utterance::new(event, &["user", bot, user], address.clone()),
            Peer::Chat(group) => Utterance {
                shared_conversation: Some(conversation_id(event, &["group", group, topic])),
                direct: Some(false),
                ..Utterance::new(event, &["group", group, topic, bot], address.clone())
            },
        }
    }

    fn address(to: &Destination) -> Result<Address, Invalid> {
        let bot = required(to.bot.as_ref(), "bot")?;
        if !is_tencent_bot(&bot) {
            return Err(Invalid::new("to.bot", "must start with `@RBT#`, as a bot's id does"));
        }
        match (&to.chat, &to.user) {
            (Some(group), _) => Ok(in_group(&bot, group, to.topic.as_deref())),
            (None, Some(user)) => Ok(with_user(&bot, user)),
            (None, None) => Err(Invalid::new("to.user", "or to.chat is missing")),
        }
    }

    fn destination(app: &str, address: &Address) -> Destination {
        let topic = topic(address).map(str::to_owned);
        Destination { topic, ..Destination::of(Self::NAME, app, address) }
    }

    fn simulate(input: &Input<'_>) -> Option<SimulatedEvent> {
        let Act::Say { text, file } = input.act else { return None };
        let mut elements =
            if text.is_empty() { json!([]) } else { json!(MsgBody::from_text(text)) };
        elements.as_array_mut()?.extend(file.map(attachment::simulate));
        // A group's message is known by its `MsgSeq`.
        let seq = u32::from_str_radix(input.id.get(..8)?, 16).ok()?;
        let mut body = json!({
            "From_Account": input.user,
            "MsgSeq": seq,
            "MsgTime": input.at.seconds(),
            "MsgBody": elements,
            "OnlineOnlyFlag": 0,
            "CloudCustomData": "",
            "EventTime": input.at.millis(),
        });
        let kind = if input.in_group {
            body["GroupId"] = SIMULATED_GROUP.into();
            body["Type"] = "Public".into();
            body["Operator_Account"] = input.user.into();
            body["Random"] = 1.into();
            if mention::find_whole(text, SIMULATED_MENTION).is_some() {
                body["AtRobots_Account"] = json!([SIMULATED_BOT]);
                GROUP_MESSAGE
            } else {
                body["MsgId"] = input.id.into();
                GROUP_TALK
            }
        } else {
            body["To_Account"] = SIMULATED_BOT.into();
            body["MsgRandom"] = 1.into();
            body["MsgKey"] = input.id.into();
            body["SendMsgResult"] = 0.into();
            body["ErrorInfo"] = "send msg succeed".into();
            DIRECT_MESSAGE
        };
        body["CallbackCommand"] = kind.into();
        Some(SimulatedEvent { kind, body })
    }

    fn simulated_address(user: &str) -> Address {
        with_user(SIMULATED_BOT, user)
    }

    fn simulated_group() -> Option<Address> {
        Some(in_group(SIMULATED_BOT, SIMULATED_GROUP, None))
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

/// Clients write the id only for a bot that has no nickname. Some put an `@` before it, and some
/// let the id's own `@` do.
fn remove_mention_by_id(utterance: &mut Utterance, bot: &str) -> bool {
    let with_two_signs = utterance.remove_mention(&format!("@{bot}"));
    let with_one_sign = utterance.remove_mention(bot);
    with_two_signs || with_one_sign
}

fn with_user(bot: &str, user: &str) -> Address {
    Address { peer: Peer::User(user.to_owned()), bot: Some(bot.to_owned()), thread: None }
}

fn in_group(bot: &str, group: &str, topic: Option<&str>) -> Address {
    Address {
        peer: Peer::Chat(group.to_owned()),
        bot: Some(bot.to_owned()),
        thread: topic.map(|topic| Thread::Id(topic.to_owned())),
    }
}

fn topic(address: &Address) -> Option<&str> {
    match &address.thread {
        Some(Thread::Id(topic)) => Some(topic),
        Some(Thread::UnderPost(_)) | None => None,
    }
}

fn direct_message(event: &Envelope) -> Option<Utterance> {
    let json = event.json();
    let user = author(&json)?;
    let bot = json.get("To_Account").name().filter(|account| is_tencent_bot(account))?;
    let mut utterance = message(event, &json, with_user(&bot, &user))?;
    // Nobody needs to mention the bot here, so its id in mid-sentence is part of what is said.
    if utterance.text.replacen("@@", "@", 1).starts_with(&bot) {
        utterance.mentioned = remove_mention_by_id(&mut utterance, &bot);
    }
    Some(utterance)
}

fn group_message(event: &Envelope) -> Option<Vec<Utterance>> {
    let json = event.json();
    author(&json)?;
    let group = json.get("GroupId").name()?;
    let topic = json.get("TopicId").name();

    let mut utterances: Vec<Utterance> = Vec::new();
    for (index, account) in json.get("AtRobots_Account").items().iter().take(MAX_BOTS).enumerate() {
        let Some(bot) = account.name().filter(|account| is_tencent_bot(account)) else { continue };
        if utterances.iter().any(|earlier| earlier.address.bot.as_ref() == Some(&bot)) {
            continue;
        }
        let mut utterance = message(event, &json, in_group(&bot, &group, topic.as_deref()))?;
        // Tencent tells a bot only of the group messages that mention it.
        utterance.mentioned = true;
        let is_by_id = remove_mention_by_id(&mut utterance, &bot);
        utterance.has_mention_by_name = !is_by_id && utterance.text.contains('@');
        if index > 0 {
            utterance.turn_id = format!("{}-{index}", event.id);
            utterance.fits_format_1 = false;
        }
        utterances.push(utterance);
    }
    Some(utterances)
}

/// `None` if it is only a signal between clients, such as that the person is typing.
fn message(event: &Envelope, json: &Json<'_>, address: Address) -> Option<Utterance> {
    let elements = json.get("MsgBody").items();
    let mut utterance = Tencent::utterance_at(event, address);
    utterance.attachments = elements.iter().filter_map(attachment::read).collect();
    utterance.fits_format_1 = !utterance.text.is_empty();
    utterance.needs_bridge = utterance.is_empty();

    utterance.shared.extend(elements.iter().filter_map(shared::describe));
    if utterance.is_empty() {
        let is_online_only = json.get("OnlineOnlyFlag").number() == Some(1);
        let line = elements.iter().find_map(|it| shared::stand_in(it, is_online_only))?;
        utterance.shared.push(line);
    }
    Some(utterance)
}

/// The person who wrote a message, if it was delivered. Ignoring what bots write keeps two of them
/// from talking for ever.
fn author(json: &Json<'_>) -> Option<String> {
    let has_failed = json.get("SendMsgResult").text().is_some_and(|result| result != "0");
    if has_failed {
        return None;
    }
    json.get("From_Account").name().filter(|account| !is_tencent_bot(account))
}
