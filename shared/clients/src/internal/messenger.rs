//! Any platform's client, as a bot uses it.

use std::time::Duration;

use chathooks_protocol::flock::NewAttachment;
use chathooks_protocol::internal::Address;
use chathooks_protocol::tencent::MsgBody;
use chathooks_protocol::{Secret, Timestamp};
use serde_json::{Value, json};

use super::part::Part;
use crate::{Error, dlg, flock, ringcentral, tencent};

/// A bad UserSig, or the wrong admin, app or region.
const TENCENT_CREDENTIAL_CODES: [&str; 15] = [
    "60004", "60005", "60006", "60010", "60026", "70001", "70002", "70003", "70005", "70009",
    "70013", "70014", "70016", "70020", "90009",
];
const TENCENT_DAILY_QUOTA: &str = "60028";

/// One app's client.
#[derive(Debug, Clone)]
#[allow(missing_docs, reason = "the names are the platforms' own")]
pub enum Messenger {
    RingCentral(ringcentral::Client),
    Dlg(dlg::Client),
    Tencent(tencent::Client),
    Flock(flock::Client, Secret),
}

/// What a failed call means for a reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Setback {
    /// It may go through after this long.
    Wait(Duration),
    /// It may go through with other credentials.
    Credentials,
    /// It never will.
    Final,
}

impl From<&Error> for Setback {
    fn from(error: &Error) -> Self {
        match (error.retry_after(), error.status(), error.code().unwrap_or_default()) {
            (Some(wait), ..) => Self::Wait(wait),
            (_, Some(200), TENCENT_DAILY_QUOTA) => Self::Wait(Duration::from_secs(3600)),
            (_, Some(200), code) if TENCENT_CREDENTIAL_CODES.contains(&code) => Self::Credentials,
            // A redirect means that their `url` is wrong.
            (_, Some(401 | 300..=399), _) | (_, _, "InvalidToken") => Self::Credentials,
            _ => Self::Final,
        }
    }
}

impl Messenger {
    /// Sends the part numbered `index` of what was decided at `time` in answer to an event. Every
    /// try sends the same bytes, so that a platform can drop a second.
    pub async fn send(
        &self,
        address: &Address,
        part: &Part,
        (event_id, time, index): (&str, Timestamp, u16),
    ) -> Result<(), Error> {
        let Part { text, buttons } = part;
        let id = format!("{event_id}-{index}");
        let from = |bot| {
            tencent::Message::new(event_id, bot, MsgBody::from_text(text))
                .with_index(index)
                .decided_at(time)
        };
        match (self, address) {
            (Self::RingCentral(client), Address::RingCentral { chat }) if buttons.is_empty() => {
                client.create_post(chat, text).await.map(drop)
            }
            (Self::RingCentral(client), Address::RingCentral { chat }) => {
                client.create_card(chat, &card(part)).await.map(drop)
            }
            (Self::Dlg(client), Address::Dlg { user }) => {
                let drawn = buttons.iter().map(|it| dlg::Button::postback(&it.label, &it.value));
                let message = match buttons[..] {
                    [] => dlg::Message::text(text).with_id(&id),
                    _ => dlg::Message::buttons(&id, text, drawn),
                };
                client.send(dlg::Recipient::User(user), &message).await.map(drop)
            }
            (Self::Tencent(client), Address::TencentUser { bot, user }) => {
                client.send_direct(user, &from(bot)).await.map(drop)
            }
            (Self::Tencent(client), Address::TencentGroup { bot, group, topic }) => {
                client.send_group(group, Some(topic), &from(bot)).await.map(drop)
            }
            (Self::Flock(client, token), Address::Flock { user }) => {
                let mut message = flock::Message::new(user, text);
                if !buttons.is_empty() {
                    let bare = NewAttachment::new("").with("id", id);
                    let attachment = buttons
                        .iter()
                        .fold(bare, |it, button| it.with_button(&button.label, &button.value));
                    message = message.with_attachment(&attachment);
                }
                client.send_message(token, &message).await.map(drop)
            }
            _ => Err(Error::permanent("the credentials are another platform's")),
        }
    }

    /// Looks up whether a chat is one-to-one, which RingCentral's posts do not say.
    pub async fn is_direct(&self, address: &Address) -> Result<bool, Error> {
        let (Self::RingCentral(client), Address::RingCentral { chat }) = (self, address) else {
            return Ok(address.chat().is_none());
        };
        Ok(matches!(client.chat_type(chat).await?.as_str(), "Direct" | "Personal" | "PrivateChat"))
    }
}

fn card(part: &Part) -> Value {
    // A TextRun, unlike a TextBlock, is not read as Markdown.
    let line =
        json!({"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": part.text}]});
    let actions = part.buttons.iter().map(|button| {
        json!({"type": "Action.Submit", "title": button.label, "data": {"chathooks": button.value}})
    });
    json!({"type": "AdaptiveCard", "version": "1.3", "body": [line], "actions": actions.collect::<Value>()})
}
