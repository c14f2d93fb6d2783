//! A bot's replies on RingCentral: a post, or a card if there are buttons or a picture.

use std::sync::Arc;
use std::time::Duration;

use chathooks_protocol::internal::{Address, BUTTON_VALUE, Thread, Utterance};
use chathooks_protocol::ringcentral::RingCentral;
use futures_util::future::BoxFuture;
use reqwest::Method;
use serde_json::{Value, json};

use super::Client;
use crate::Error;
use crate::http::require_member;
use crate::internal::AppClient;
use crate::internal::adapter::{Accepted, Adapter, Messenger, Outgoing, Rate};
use crate::internal::credentials::{Credentials, Field};
use crate::internal::part::{Button, Part};
use crate::internal::text_limit::TextLimit;

const PLATFORM: &str = "RingCentral";
const POST_LIMIT: TextLimit = TextLimit::Utf16Units(10_000);
/// We know of no limit on a card, so this is cautious.
const CARD_LIMIT: TextLimit = TextLimit::JsonBytes(4000);
/// A bot may post 40 times a minute. This is 35, since SQS times a message only to the second and
/// bots vary in how long they take.
const INTERVAL: Duration = Duration::from_millis(1700);
/// The types of chat that are one-to-one.
const DIRECT_CHATS: [&str; 4] = ["Direct", "Personal", "PersonalChat", "PrivateChat"];
const TEAM_CHATS: [&str; 3] = ["Everyone", "Group", "Team"];

impl Adapter for RingCentral {
    const CREDENTIAL_FIELDS: &'static [Field] = &[Field::TOKEN, Field::OTHER_URL];

    fn connect(_app: &str, credentials: &Credentials<'_>) -> Result<Arc<dyn Messenger>, Error> {
        let mut client = Client::new(credentials.required(Field::TOKEN)?)?;
        if let Some(url) = credentials.optional(Field::OTHER_URL) {
            client = client.with_base_url(url.expose())?;
        }
        Ok(Arc::new(RingCentralMessenger { client }))
    }
}

#[derive(Debug)]
struct RingCentralMessenger {
    client: Client,
}

impl Messenger for RingCentralMessenger {
    fn client(&self) -> AppClient {
        AppClient::RingCentral(self.client.clone())
    }

    fn rate(&self) -> Rate {
        Rate::Documented(INTERVAL)
    }

    /// A card cannot go in a thread.
    fn draws_buttons(&self, address: &Address, _buttons: &[Button]) -> bool {
        address.thread.is_none()
    }

    fn draws_image(&self, address: &Address) -> bool {
        address.thread.is_none()
    }

    fn split(&self, mut reply: Part) -> Vec<Part> {
        // A post has no plain mode, so a mention is broken with a space of no width.
        reply.text = reply.text.replace("![:", "!\u{200B}[:");
        let limit = if reply.is_plain() { POST_LIMIT } else { CARD_LIMIT };
        reply.split(limit)
    }

    fn send<'a>(&'a self, message: &'a Outgoing<'a>) -> BoxFuture<'a, Result<Accepted, Error>> {
        Box::pin(async {
            let chat = message.address.peer.id();
            if !message.part.is_plain() {
                let id = self.client.create_card(chat, &card(message.part)).await?;
                require_member(PLATFORM, &id)?;
                // A card and a post are edited with different calls.
                return Ok(Accepted::with_id(format!("card:{id}")));
            }
            let path = ["chats", chat, "posts"];
            let answer = self.client.messaging(Method::POST, &path, Some(&post(message))).await?;
            let id = answer.object()?.get("id").text().unwrap_or_default();
            require_member(PLATFORM, &id)?;
            Ok(Accepted::with_id(id))
        })
    }

    fn look_up<'a>(&'a self, utterance: &'a mut Utterance) -> BoxFuture<'a, Result<(), Error>> {
        Box::pin(async {
            let path = ["chats", utterance.address.peer.id()];
            let answer = self.client.messaging(Method::GET, &path, None).await?;
            let kind = answer.object()?.get("type").text().unwrap_or_default();
            require_member(PLATFORM, &kind)?;
            if DIRECT_CHATS.contains(&kind.as_str()) {
                utterance.direct = Some(true);
            } else if TEAM_CHATS.contains(&kind.as_str()) {
                utterance.direct = Some(false);
            }
            Ok(())
        })
    }
}

fn post(message: &Outgoing<'_>) -> Value {
    let text = &message.part.text;
    match &message.address.thread {
        None => json!({"text": text}),
        Some(Thread::Id(thread)) => json!({"text": text, "threadId": thread}),
        Some(Thread::UnderPost(parent)) => json!({"text": text, "parentPostId": parent}),
    }
}

fn card(part: &Part) -> Value {
    // A TextRun, unlike a TextBlock, is not read as Markdown.
    let line =
        json!({"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": part.text}]});
    let mut body = vec![line];
    body.extend(part.image.iter().map(|url| json!({"type": "Image", "url": url})));
    let actions: Value = part.buttons.iter().map(action).collect();
    json!({"type": "AdaptiveCard", "version": "1.3", "body": body, "actions": actions})
}

fn action(button: &Button) -> Value {
    let Button { label, value, url } = button;
    match url {
        Some(url) => json!({"type": "Action.OpenUrl", "title": label, "url": url}),
        None => json!({"type": "Action.Submit", "title": label, "data": {BUTTON_VALUE: value}}),
    }
}
