//! A conversation is a chat. The bot hears its posts, and the presses of its own buttons.

use serde_json::{Value, json};

use super::RingCentral;
use crate::address::{Address, Destination, Peer, Thread, required};
use crate::attachment::Attachment;
use crate::conversation::{Adapter, Kind, Utterance};
use crate::json::Json;
use crate::platform::Platform;
use crate::shape::Invalid;
use crate::simulation::{Act, Input, SIMULATED_GROUP, SIMULATED_MENTION, SimulatedEvent};
use crate::{Envelope, mention};

const POST: &str = "PostAdded";
const PRESS: &str = "button_submit";
const JOIN: &str = "GroupJoined";
/// Installing a bot adds it to these two, where nobody expects a greeting.
const UNGREETED_CHATS: [&str; 2] = ["Everyone", "PersonalChat"];
const DIRECT_CHAT: &str = "PrivateChat";
const TEAM: &str = "Team";
/// What a destination's `thread` starts with if it is the id of the post that the thread hangs under.
const UNDER_POST: &str = "post:";
const SIMULATED_BOT: &str = "the-bot";

/// The member of a card action's `data` that holds the value of a bot's button.
pub const BUTTON_VALUE: &str = "chathooks";
/// What the id of a simulated one-to-one chat starts with.
pub const SIMULATED_DIRECT_CHAT: &str = "direct-";

impl Adapter for RingCentral {
    const PLACE: &'static str = "`chat`, and optionally `thread`";
    const ECHOES_TEXT: bool = true;

    fn utterances(event: &Envelope) -> Vec<Utterance> {
        Vec::from_iter(match event.kind.as_str() {
            POST => post(event),
            PRESS => press(event),
            JOIN => join(event),
            _ => None,
        })
    }

    /// A post does not give the chat's type, and a press spells it in several ways, so it is looked up.
    fn utterance_at(event: &Envelope, address: Address) -> Utterance {
        Utterance { direct: None, ..Utterance::new(event, &[address.peer.id()], address.clone()) }
    }

    fn address(to: &Destination) -> Result<Address, Invalid> {
        let mut address = Address::to(Peer::Chat(required(to.chat.as_ref(), "chat")?));
        address.thread = to.thread.as_ref().map(|thread| match thread.strip_prefix(UNDER_POST) {
            Some(post) => Thread::UnderPost(post.to_owned()),
            None => Thread::Id(thread.clone()),
        });
        Ok(address)
    }

    fn destination(app: &str, address: &Address) -> Destination {
        let thread = address.thread.as_ref().map(|thread| match thread {
            Thread::Id(id) => id.clone(),
            Thread::UnderPost(post) => format!("{UNDER_POST}{post}"),
        });
        Destination { thread, ..Destination::of(Self::NAME, app, address) }
    }

    fn simulate(input: &Input<'_>) -> Option<SimulatedEvent> {
        let (address, chat_type) = if input.in_group {
            (Self::simulated_group()?, TEAM)
        } else {
            (Self::simulated_address(input.user), DIRECT_CHAT)
        };
        let chat = address.peer.id();
        Some(match input.act {
            Act::Press(value) => {
                let body = json!({
                    "uuid": input.id,
                    "timestamp": input.at,
                    "type": PRESS,
                    "data": {BUTTON_VALUE: value},
                    "user": {"id": input.user},
                    "conversation": {"id": chat, "type": if input.in_group { TEAM } else { "DM" }},
                });
                SimulatedEvent { kind: PRESS, body }
            }
            Act::Join => {
                let members = [input.user, SIMULATED_BOT];
                by_subscription(
                    input,
                    JOIN,
                    json!({"id": chat, "type": chat_type, "members": members}),
                )
            }
            Act::Say { text, file } => {
                let mut post = json!({
                    "id": input.id,
                    "groupId": chat,
                    "type": "TextMessage",
                    "text": mention::replace(text, SIMULATED_MENTION, &mention_of(SIMULATED_BOT)),
                    "creatorId": input.user,
                });
                if let Some(file) = file {
                    post["attachments"] =
                        json!([{"type": "File", "name": file.name, "contentUri": file.url}]);
                }
                by_subscription(input, POST, post)
            }
        })
    }

    fn simulated_address(user: &str) -> Address {
        Address::to(Peer::Chat(format!("{SIMULATED_DIRECT_CHAT}{user}")))
    }

    fn simulated_group() -> Option<Address> {
        Some(Address::to(Peer::Chat(SIMULATED_GROUP.to_owned())))
    }
}

fn mention_of(person: &str) -> String {
    format!("![:Person]({person})")
}

fn by_subscription(input: &Input<'_>, kind: &'static str, mut inner: Value) -> SimulatedEvent {
    inner["eventType"] = kind.into();
    let body =
        json!({"uuid": input.id, "timestamp": input.at, "ownerId": SIMULATED_BOT, "body": inner});
    SimulatedEvent { kind, body }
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
    utterance.mentioned = utterance.remove_mention(&mention_of(&bot));
    let by_id = json.at("body.threadId").name().map(Thread::Id);
    let by_parent = json.at("body.parentPostId").name().map(Thread::UnderPost);
    utterance.address.thread = by_id.or(by_parent);
    utterance.attachments = json.at("body.attachments").items().iter().filter_map(file).collect();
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

fn join(event: &Envelope) -> Option<Utterance> {
    let json = event.json();
    let chat_type = json.at("body.type").text().unwrap_or_default();
    if UNGREETED_CHATS.contains(&chat_type.as_str()) {
        return None;
    }
    let mut utterance = in_chat(event)?.without_words(Kind::Join);
    if chat_type == DIRECT_CHAT {
        let bot = json.get("ownerId").name();
        let mut members = json.at("body.members").items().iter().filter_map(Json::name);
        utterance.user = members.find(|member| Some(member) != bot.as_ref());
    }
    Some(utterance)
}

fn in_chat(event: &Envelope) -> Option<Utterance> {
    Some(RingCentral::utterance_at(event, Address::to(Peer::Chat(event.chat.clone()?))))
}

/// Notes, tasks and cards are attachments too.
fn file(attachment: &Json<'_>) -> Option<Attachment> {
    let member = |name| attachment.get(name).name();
    let is_file = member("type")? == "File";
    is_file
        .then(|| Attachment::of_file(member("contentType"), member("name"), member("contentUri")))
}
