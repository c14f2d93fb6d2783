//! A conversation is a chat. The bot hears its posts, and the presses of its own buttons.

use serde_json::Value;

use super::{RingCentral, markup, simulation};
use crate::Envelope;
use crate::address::{Address, Destination, Peer, Thread, required};
use crate::attachment::Attachment;
use crate::card::BUTTON_VALUE;
use crate::conversation::{Adapter, Kind, UNSUPPORTED, Utterance};
use crate::json::{FromJson, Json};
use crate::platform::Platform;
use crate::shape::Invalid;
use crate::simulation::{Input, SIMULATED_GROUP, SimulatedEvent};
use crate::text::label;

pub(super) const POST: &str = "PostAdded";
pub(super) const PRESS: &str = "button_submit";
pub(super) const JOIN: &str = "GroupJoined";
/// Installing a bot adds it to these two, where nobody expects a greeting.
const UNGREETED_CHATS: [&str; 2] = ["Everyone", "PersonalChat"];
pub(super) const DIRECT_CHAT: &str = "PrivateChat";
/// What a destination's `thread` starts with if it is the id of the post that the thread hangs under.
const UNDER_POST: &str = "post:";
/// The types of the attachments that are neither files nor previews.
const SHARED_ITEMS: [&str; 3] = ["Task", "Note", "Event"];

/// Tells a card's id from a post's, since the two are edited with different calls.
pub const CARD_ID_PREFIX: &str = "card:";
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
        let address = if input.in_group {
            Self::simulated_group()?
        } else {
            Self::simulated_address(input.user)
        };
        Some(simulation::event(input, address.peer.id()))
    }

    fn simulated_address(user: &str) -> Address {
        Address::to(Peer::Chat(format!("{SIMULATED_DIRECT_CHAT}{user}")))
    }

    fn simulated_group() -> Option<Address> {
        Some(Address::to(Peer::Chat(SIMULATED_GROUP.to_owned())))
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
    utterance.mentioned = utterance.remove_mention(&markup::mention_of(&bot));
    utterance.text = markup::to_words(&utterance.text, json.at("body.mentions").items());
    let by_id = json.at("body.threadId").name().map(Thread::Id);
    let by_parent = json.at("body.parentPostId").name().map(Thread::UnderPost);
    utterance.address.thread = by_id.or(by_parent);
    add_attachments(&mut utterance, json.at("body.attachments").items());
    if utterance.is_empty() && !utterance.mentioned {
        utterance.shared.push(UNSUPPORTED.to_owned());
    }
    Some(utterance)
}

fn press(event: &Envelope) -> Option<Utterance> {
    let json = event.json();
    let pressed = json.get("data").get(BUTTON_VALUE).text()?;
    let Some(Value::Object(mut values)) = Value::from_json(json.get("data")) else { return None };
    values.remove(BUTTON_VALUE);
    Some(Utterance {
        pressed: Some(pressed),
        values,
        pressed_on: json.at("card.id").name().map(|id| format!("{CARD_ID_PREFIX}{id}")),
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

/// A file is an attachment, and anything else becomes a line. A card is often only the preview of a
/// link in the text, so it gets a line only if the post has nothing else.
fn add_attachments(utterance: &mut Utterance, attachments: &[Json<'_>]) {
    let mut other = None;
    for attachment in attachments {
        let member = |name| attachment.get(name).name();
        let Some(kind) = member("type") else { continue };
        if kind == "File" {
            let file =
                Attachment::of_file(member("contentType"), member("name"), member("contentUri"));
            utterance.attachments.push(file);
            continue;
        }
        let name = ["subject", "title", "name", "fallbackText"].into_iter().find_map(member);
        let line = label(&kind.trim_start_matches("Adaptive").to_lowercase(), name.as_deref());
        if SHARED_ITEMS.contains(&kind.as_str()) {
            utterance.shared.push(line);
        } else {
            other.get_or_insert(line);
        }
    }
    if let Some(line) = other.filter(|_| utterance.is_empty()) {
        utterance.shared.push(line);
    }
}
