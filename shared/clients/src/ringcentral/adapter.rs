//! A bot's replies on RingCentral: a post, or a card if there are buttons.

use std::sync::Arc;

use chathooks_protocol::internal::{Address, BUTTON_VALUE};
use chathooks_protocol::ringcentral::RingCentral;
use futures_util::future::BoxFuture;
use reqwest::Method;
use serde_json::{Value, json};

use super::Client;
use crate::Error;
use crate::internal::adapter::{Adapter, Messenger, Outgoing};
use crate::internal::credentials::{Credentials, Field};
use crate::internal::part::{Button, Part};

/// The types of chat that are one-to-one.
const DIRECT_CHATS: [&str; 3] = ["Direct", "Personal", "PrivateChat"];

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
    fn draws_buttons(&self, _address: &Address, _buttons: &[Button]) -> bool {
        true
    }

    fn split(&self, mut reply: Part) -> Vec<Part> {
        // A post has no plain mode, so a mention is broken with a space of no width.
        reply.text = reply.text.replace("![:", "!\u{200B}[:");
        reply.split()
    }

    fn send<'a>(&'a self, message: &'a Outgoing<'a>) -> BoxFuture<'a, Result<(), Error>> {
        Box::pin(async {
            let chat = message.address.peer.id();
            if message.part.buttons.is_empty() {
                self.client.create_post(chat, &message.part.text).await?;
            } else {
                self.client.create_card(chat, &card(message.part)).await?;
            }
            Ok(())
        })
    }

    fn is_direct<'a>(&'a self, address: &'a Address) -> BoxFuture<'a, Result<bool, Error>> {
        Box::pin(async {
            let path = ["chats", address.peer.id()];
            let answer = self.client.messaging(Method::GET, &path, None).await?;
            let kind = answer.object()?.get("type").text().unwrap_or_default();
            Ok(DIRECT_CHATS.contains(&kind.as_str()))
        })
    }
}

fn card(part: &Part) -> Value {
    // A TextRun, unlike a TextBlock, is not read as Markdown.
    let line =
        json!({"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": part.text}]});
    let action = |button: &Button| json!({"type": "Action.Submit", "title": button.label, "data": {BUTTON_VALUE: button.value}});
    let actions: Value = part.buttons.iter().map(action).collect();
    json!({"type": "AdaptiveCard", "version": "1.3", "body": [line], "actions": actions})
}
