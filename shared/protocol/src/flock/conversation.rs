//! Only the token's user is signed, so the conversation is with that user wherever they spoke.

use serde_json::{Value, json};

use super::{Flock, flockml};
use crate::Envelope;
use crate::address::{Address, Destination, Peer, required};
use crate::attachment::{Attachment, AttachmentKind};
use crate::conversation::{Adapter, Kind, UNSUPPORTED, Utterance};
use crate::json::Json;
use crate::platform::Platform;
use crate::shape::Invalid;
use crate::simulation::{Act, File, Input, SimulatedEvent};
use crate::text::label;

const MESSAGE: &str = "chat.receiveMessage";
const COMMAND: &str = "client.slashCommand";
const PRESS: &str = "client.pressButton";
const INSTALL: &str = "app.install";
/// The kind of button that a bot's reply has. The others are in Flock's own toolbars.
const ATTACHMENT_BUTTON: &str = "attachmentButton";
/// Every person's id starts so.
const USER_PREFIX: &str = "u:";
const SIMULATED_BOT: &str = "u:the-bot";

impl Adapter for Flock {
    const PLACE: &'static str = "`user`";
    const ECHOES_TEXT: bool = false;

    fn utterances(event: &Envelope) -> Vec<Utterance> {
        if Self::is_widget(event) {
            return Vec::new();
        }
        Vec::from_iter(match event.kind.as_str() {
            MESSAGE => message(event),
            COMMAND => command(event),
            PRESS => press(event),
            INSTALL => with_user(event).map(|utterance| utterance.without_words(Kind::Join)),
            _ => None,
        })
    }

    fn utterance_at(event: &Envelope, address: Address) -> Utterance {
        Utterance::new(event, &[address.peer.id()], address.clone())
    }

    fn address(to: &Destination) -> Result<Address, Invalid> {
        Ok(Address::to(Peer::User(required(to.user.as_ref(), "user")?)))
    }

    fn check_destination(to: &Destination) -> Result<(), Invalid> {
        if !required(to.user.as_ref(), "user")?.starts_with(USER_PREFIX) {
            return Err(Invalid::new("to.user", "must start with `u:`, as a person's id does"));
        }
        Ok(())
    }

    fn destination(app: &str, address: &Address) -> Destination {
        Destination::of(Self::NAME, app, address)
    }

    fn simulate(input: &Input<'_>) -> Option<SimulatedEvent> {
        let address = Self::simulated_address(input.user);
        let user = address.peer.id();
        let (kind, mut body) = match input.act {
            Act::Press(press) => {
                let body = json!({
                    "button": ATTACHMENT_BUTTON,
                    "buttonId": press.value,
                    "messageUid": input.id,
                    "attachmentId": input.id,
                });
                (PRESS, body)
            }
            Act::Join => (INSTALL, json!({"token": input.id})),
            Act::Say { text, file: None } if text.starts_with('/') => {
                let (command, text) = text.split_once(' ').unwrap_or((text, ""));
                (COMMAND, json!({"command": command.strip_prefix('/'), "text": text}))
            }
            Act::Say { text, file } => {
                let mut message = json!({
                    "id": input.id,
                    "uid": input.id,
                    "from": user,
                    "to": SIMULATED_BOT,
                    "text": text,
                    "timestamp": input.at,
                });
                if let Some(file) = file {
                    message["attachments"] = simulated_attachments(file);
                }
                (MESSAGE, json!({"message": message}))
            }
        };
        if matches!(kind, PRESS | COMMAND) {
            body["userName"] = input.user.into();
            body["chat"] = SIMULATED_BOT.into();
            body["chatName"] = "bot".into();
        }
        body["name"] = kind.into();
        body["userId"] = user.into();
        Some(SimulatedEvent { kind, body })
    }

    fn simulated_address(user: &str) -> Address {
        let name = user.strip_prefix(USER_PREFIX).unwrap_or(user);
        Address::to(Peer::User(format!("{USER_PREFIX}{name}")))
    }

    fn simulated_group() -> Option<Address> {
        None
    }
}

fn simulated_attachments(file: File<'_>) -> Value {
    json!([{"downloads": [{"filename": file.name, "src": file.url}]}])
}

fn with_user(event: &Envelope) -> Option<Utterance> {
    Some(Flock::utterance_at(event, Address::to(Peer::User(event.user.clone()?))))
}

fn message(event: &Envelope) -> Option<Utterance> {
    let mut utterance = with_user(event)?;
    let json = event.json();
    let message = json.get("message");
    let attachments = message.get("attachments").items();
    utterance.attachments = attachments.iter().flat_map(files).collect();

    if let Some(markup) = message.get("flockml").name() {
        if utterance.text.is_empty() {
            utterance.text = flockml::to_words(&markup);
        }
        let bot = message.get("to").name();
        if let Some(mention) = bot.and_then(|bot| flockml::mention_of(&markup, &bot)) {
            utterance.mentioned = utterance.remove_mention(&mention);
        }
    }
    if utterance.is_empty() && !utterance.mentioned {
        utterance.shared.push(attachments.first().map_or_else(|| UNSUPPORTED.to_owned(), describe));
    }
    Some(utterance)
}

/// What stands for an attachment that is no file, such as a note or a link.
fn describe(attachment: &Json<'_>) -> String {
    let name = ["title", "description", "url"].iter().find_map(|it| attachment.get(it).name());
    label("attachment", name.as_deref())
}

/// An uploaded picture is both a download and a view. The view of a link's preview is no file.
fn files(attachment: &Json<'_>) -> Vec<Attachment> {
    let mut files = Vec::new();
    for download in attachment.get("downloads").items() {
        let member = |name| download.get(name).name();
        files.push(Attachment::of_file(member("mime"), member("filename"), member("src")));
    }
    let image = attachment.at("views.image");
    let is_preview = attachment.get("url").name().is_some();
    if files.is_empty() && image.is_object() && !is_preview {
        let url = image.at("original.src").name();
        files.push(Attachment::new(AttachmentKind::Image, image.get("filename").name(), url));
    }
    files
}

fn command(event: &Envelope) -> Option<Utterance> {
    let mut utterance = with_user(event)?;
    let name = event.json().get("command").text().unwrap_or_default();
    utterance.text = format!("/{name} {}", utterance.text).trim_end().to_owned();
    Some(utterance)
}

fn press(event: &Envelope) -> Option<Utterance> {
    let json = event.json();
    if json.get("button").text()? != ATTACHMENT_BUTTON {
        return None;
    }
    Some(Utterance { pressed: Some(json.get("buttonId").text()?), ..with_user(event)? })
}
