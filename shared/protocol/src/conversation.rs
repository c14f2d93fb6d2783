//! Which events are something said to a bot, in which conversation, and where the reply goes.

use crate::dlg::{self, Dlg};
use crate::flock::Flock;
use crate::identity::Key;
use crate::json::Json;
use crate::ringcentral::RingCentral;
use crate::tencent::Tencent;
use crate::{Envelope, Platform};

/// Every Tencent bot's id starts so. Ignoring them all keeps two bots from talking for ever.
const TENCENT_BOT: &str = "@RBT#";

/// Something that a person said to a bot.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Utterance {
    /// A digest of what makes the conversation. Stored keys depend on it.
    pub conversation: String,
    /// Where the reply goes.
    pub address: Address,
    /// Who said it.
    pub user: Option<String>,
    /// The words, without the mention of the bot.
    pub text: String,
    /// The value of a pressed button.
    pub pressed: Option<String>,
    /// Whether it is one-to-one; `None` where the event does not say.
    pub direct: Option<bool>,
    /// Whether the bot was mentioned.
    pub mentioned: bool,
}

/// Where a reply goes.
#[derive(Debug, Clone, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names are the platforms' own")]
pub enum Address {
    RingCentral { chat: String },
    Dlg { user: String },
    TencentUser { bot: String, user: String },
    TencentGroup { bot: String, group: String, topic: String },
    Flock { user: String },
}

impl Address {
    /// The chat or group, where the conversation is one.
    pub fn chat(&self) -> Option<&str> {
        match self {
            Self::RingCentral { chat } | Self::TencentGroup { group: chat, .. } => Some(chat),
            _ => None,
        }
    }
}

impl Utterance {
    /// `None` for an event that is not for a bot.
    pub fn of(event: &Envelope) -> Option<Self> {
        match (event.provider.as_str(), event.kind.as_str()) {
            (RingCentral::NAME, "PostAdded") => ringcentral_post(event, &event.json()),
            (RingCentral::NAME, "button_submit") => ringcentral_press(event, &event.json()),
            (Dlg::NAME, "message") => dlg(event, &event.json()),
            (Tencent::NAME, "Bot.OnC2CMessage" | "Bot.OnGroupMessage") => {
                tencent(event, &event.json())
            }
            (Flock::NAME, "chat.receiveMessage" | "client.slashCommand" | "client.pressButton") => {
                flock(event, &event.json())
            }
            _ => None,
        }
    }

    /// The event's own text, said one-to-one, in the conversation that `parts` name within its app.
    fn new(event: &Envelope, parts: &[&str], address: Address) -> Self {
        let key =
            parts.iter().fold(Key::default().bytes(&event.provider).bytes(&event.app), Key::bytes);
        Self {
            conversation: hex::encode(&key.finish()[..16]),
            address,
            user: event.user.clone(),
            text: event.text.clone().unwrap_or_default(),
            pressed: None,
            direct: Some(true),
            mentioned: false,
        }
    }

    /// Takes out each `mention`, and the space after it.
    fn without(mut self, mention: &str) -> Self {
        if self.text.contains(mention) {
            self.mentioned = true;
            self.text = self
                .text
                .replace(&format!("{mention} "), "")
                .replace(mention, "")
                .trim()
                .to_owned();
        }
        self
    }
}

fn ringcentral_chat(event: &Envelope) -> Option<Utterance> {
    let chat = event.chat.as_deref()?;
    let address = Address::RingCentral { chat: chat.to_owned() };
    Some(Utterance { direct: None, ..Utterance::new(event, &[chat], address) })
}

fn ringcentral_post(event: &Envelope, json: &Json<'_>) -> Option<Utterance> {
    let bot = json.get("ownerId").name()?;
    if json.at("body.type").text()? != "TextMessage" || event.user.as_ref() == Some(&bot) {
        return None;
    }
    Some(ringcentral_chat(event)?.without(&format!("![:Person]({bot})")))
}

fn ringcentral_press(event: &Envelope, json: &Json<'_>) -> Option<Utterance> {
    Some(Utterance {
        pressed: Some(json.at("data.chathooks").text()?),
        // This is the id that posts and mentions have.
        user: json.at("user.extId").name().or_else(|| event.user.clone()),
        direct: json.at("conversation.type").name().map(|kind| kind.eq_ignore_ascii_case("DM")),
        ..ringcentral_chat(event)?
    })
}

fn dlg(event: &Envelope, json: &Json<'_>) -> Option<Utterance> {
    let (bot, user) = (json.at("sender.id").text().unwrap_or_default(), event.user.as_deref()?);
    let said = Utterance::new(event, &[&bot, user], Address::Dlg { user: user.to_owned() });
    Some(match dlg::button_press(&said.text).map(|press| press.payload.to_owned()) {
        None => said,
        pressed => Utterance { pressed, text: String::new(), ..said },
    })
}

fn tencent(event: &Envelope, json: &Json<'_>) -> Option<Utterance> {
    let user = json.get("From_Account").name().filter(|user| !user.starts_with(TENCENT_BOT))?;
    let has_failed = json.get("SendMsgResult").text().is_some_and(|result| result != "0");
    if has_failed || event.text.as_deref().is_none_or(str::is_empty) {
        return None;
    }
    if event.kind == "Bot.OnC2CMessage" {
        let bot = json.get("To_Account").name()?;
        let address = Address::TencentUser { bot: bot.clone(), user: user.clone() };
        return Some(Utterance::new(event, &["user", &bot, &user], address));
    }
    let bot = json.get("AtRobots_Account").items().first()?.name()?;
    let (group, topic) =
        (json.get("GroupId").name()?, json.get("TopicId").text().unwrap_or_default());
    let address =
        Address::TencentGroup { bot: bot.clone(), group: group.clone(), topic: topic.clone() };
    let said =
        Utterance::new(event, &["group", &group, &topic], address).without(&format!("@{bot}"));
    // Tencent tells a bot only of the group messages that mention it.
    Some(Utterance { direct: Some(false), mentioned: true, ..said })
}

/// Only the token's user is signed, so the conversation is with that user wherever they spoke.
fn flock(event: &Envelope, json: &Json<'_>) -> Option<Utterance> {
    let user = event.user.as_deref().filter(|_| !Flock::is_widget(event))?;
    let mut said = Utterance::new(event, &[user], Address::Flock { user: user.to_owned() });
    if event.kind == "client.slashCommand" {
        let command = json.get("command").text().unwrap_or_default();
        said.text = format!("/{command} {}", said.text).trim_end().to_owned();
    } else if event.kind == "client.pressButton" {
        let is_on_attachment = json.get("button").text()? == "attachmentButton";
        said.pressed = Some(json.get("buttonId").text().filter(|_| is_on_attachment)?);
    }
    Some(said)
}
