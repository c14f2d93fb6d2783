//! A conversation is a bot and a user. A press comes as a message with a special text.

use serde_json::json;

use super::Dlg;
use super::event::button_press;
use crate::Envelope;
use crate::address::{Address, Destination, Peer, required};
use crate::attachment::{Attachment, AttachmentKind};
use crate::conversation::{Adapter, UNSUPPORTED, Utterance};
use crate::json::Json;
use crate::platform::Platform;
use crate::shape::Invalid;
use crate::simulation::{Act, Input, SimulatedEvent};
use crate::text::label;

const MESSAGE: &str = "message";
const EVENT_ID_DIGITS: usize = 32;
const SIMULATED_BOT: &str = "the-bot";

impl Adapter for Dlg {
    const PLACE: &'static str = "`bot` and `user`";
    /// An echo has only the message's id.
    const ECHOES_TEXT: bool = false;

    fn utterances(event: &Envelope) -> Vec<Utterance> {
        if event.kind != MESSAGE {
            return Vec::new();
        }
        Vec::from_iter(message(event))
    }

    fn utterance_at(event: &Envelope, address: Address) -> Utterance {
        let bot = address.bot.as_deref().unwrap_or_default();
        Utterance::new(event, &[bot, address.peer.id()], address.clone())
    }

    fn address(to: &Destination) -> Result<Address, Invalid> {
        Ok(between(to.bot.clone(), required(to.user.as_ref(), "user")?))
    }

    fn check_destination(to: &Destination) -> Result<(), Invalid> {
        required(to.bot.as_ref(), "bot").map(drop)
    }

    fn destination(app: &str, address: &Address) -> Destination {
        Destination::of(Self::NAME, app, address)
    }

    fn simulate(input: &Input<'_>) -> Option<SimulatedEvent> {
        let mut message = json!({"mid": input.id});
        match input.act {
            Act::Say { text, file } => {
                message["text"] = text.into();
                if let Some(file) = file {
                    message["document"] = json!({"fileName": file.name, "url": file.url});
                }
            }
            Act::Press(press) => {
                message["text"] = format!("[{}-0]:{}", input.id, press.value).into();
            }
            Act::Join => return None,
        }
        let item = json!({
            "sender": {"id": SIMULATED_BOT},
            "recipient": {"id": input.user, "appCustomerId": input.user},
            "timestamp": input.at.millis(),
            "message": message,
        });
        let body = json!({"object": "dialog", "entry": [{"id": "chat", "messaging": [item]}]});
        Some(SimulatedEvent { kind: MESSAGE, body })
    }

    fn simulated_address(user: &str) -> Address {
        between(Some(SIMULATED_BOT.to_owned()), user.to_owned())
    }

    fn simulated_group() -> Option<Address> {
        None
    }
}

fn between(bot: Option<String>, user: String) -> Address {
    Address { peer: Peer::User(user), bot, thread: None }
}

fn message(event: &Envelope) -> Option<Utterance> {
    let json = event.json();
    let address = between(json.at("sender.id").text(), event.user.clone()?);
    let mut utterance = Dlg::utterance_at(event, address);
    add_attachments(&mut utterance, json.get("message"));
    if utterance.is_empty() {
        utterance.shared.push(UNSUPPORTED.to_owned());
    }
    if let Some(press) = button_press(&utterance.text)
        && is_reply_id(press.message_id)
    {
        utterance.pressed = Some(press.payload.to_owned());
        utterance.text.clear();
    }
    Some(utterance)
}

/// Dlg does not say how a person's file arrives, so this reads the shapes in which a bot sends one.
/// Anything else gets a line, if the message has nothing more.
fn add_attachments(utterance: &mut Utterance, message: &Json<'_>) {
    let attachments = &mut utterance.attachments;
    let mut other = None;
    let listed = message.get("attachments").items();
    for item in listed.iter().chain(message.get("attachment").items()) {
        let kind = match item.get("type").text().as_deref() {
            Some("image") => AttachmentKind::Image,
            Some("audio") => AttachmentKind::Audio,
            Some("video") => AttachmentKind::Video,
            Some("file") => AttachmentKind::File,
            Some(kind) => {
                other.get_or_insert(label(kind, item.get("title").name().as_deref()));
                continue;
            }
            None => continue,
        };
        attachments.push(Attachment::new(kind, None, item.at("payload.url").name()));
    }
    let document = message.get("document");
    if document.is_object() {
        let member = |name| document.get(name).name();
        attachments.push(Attachment::of_file(
            member("mimeType"),
            member("fileName"),
            member("url"),
        ));
    }
    if let Some(line) = other.filter(|_| utterance.is_empty()) {
        utterance.shared.push(line);
    }
}

/// A bot's replies are sent under an event's id, a dash and the part's number. People also write
/// things like `[URGENT]: help`, which are no press.
fn is_reply_id(id: &str) -> bool {
    let Some((event_id, part)) = id.split_once('-') else { return false };
    let is_event_id =
        event_id.len() == EVENT_ID_DIGITS && event_id.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_event_id && part.parse::<u16>().is_ok()
}
