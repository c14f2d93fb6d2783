//! A bot's replies on Tencent Chat, which has no buttons. An administrator sends them as the bot.

use std::sync::Arc;

use chathooks_protocol::internal::{Address, Peer};
use chathooks_protocol::tencent::{MsgBody, Tencent};
use futures_util::future::BoxFuture;

use super::{Client, Message, Region};
use crate::Error;
use crate::internal::adapter::{Adapter, Messenger, Outgoing};
use crate::internal::credentials::{Credentials, Field};
use crate::internal::part::{Button, Part};

const KEY: Field = Field::secret("key", "The app's secret key, which is not the webhook token");
const ADMIN: Field = Field::plain("admin", "An administrator account, such as administrator");
const REGION: Field = Field::plain("region", "The app's region, such as singapore or frankfurt");

const REGIONS: [(&str, Region); 9] = [
    ("china", Region::China),
    ("singapore", Region::Singapore),
    ("seoul", Region::Seoul),
    ("tokyo", Region::Tokyo),
    ("frankfurt", Region::Frankfurt),
    ("siliconvalley", Region::SiliconValley),
    ("jakarta", Region::Jakarta),
    ("mumbai", Region::Mumbai),
    ("riyadh", Region::Riyadh),
];

impl Adapter for Tencent {
    const CREDENTIAL_FIELDS: &'static [Field] = &[KEY, ADMIN, REGION, Field::OTHER_URL];

    fn connect(app: &str, credentials: &Credentials<'_>) -> Result<Arc<dyn Messenger>, Error> {
        let url = credentials.optional(Field::OTHER_URL);
        let region = match url {
            // The region only chooses the address.
            Some(_) => Region::Singapore,
            None => parse_region(credentials.required(REGION)?.expose())?,
        };
        let app = app.parse().map_err(|_| Error::permanent("the app is not an SDKAppID"))?;
        let admin = credentials.required(ADMIN)?;
        let mut client = Client::new(region, app, admin.expose(), credentials.required(KEY)?)?;
        if let Some(url) = url {
            client = client.with_base_url(url.expose())?;
        }
        Ok(Arc::new(TencentMessenger { client }))
    }
}

fn parse_region(typed: &str) -> Result<Region, Error> {
    let typed = typed.to_lowercase().replace([' ', '-', '_'], "");
    if let Some((_, region)) = REGIONS.into_iter().find(|(name, _)| *name == typed) {
        return Ok(region);
    }
    let names = REGIONS.map(|(name, _)| name).join(", ");
    Err(Error::permanent(format!("`region` must be one of {names}")))
}

#[derive(Debug)]
struct TencentMessenger {
    client: Client,
}

impl Messenger for TencentMessenger {
    fn draws_buttons(&self, _address: &Address, _buttons: &[Button]) -> bool {
        false
    }

    fn split(&self, reply: Part) -> Vec<Part> {
        reply.split()
    }

    fn send<'a>(&'a self, outgoing: &'a Outgoing<'a>) -> BoxFuture<'a, Result<(), Error>> {
        Box::pin(async {
            let Address { peer, bot, thread } = outgoing.address;
            let bot =
                bot.as_deref().ok_or_else(|| Error::permanent("no bot is named as the sender"))?;
            let body = MsgBody::from_text(&outgoing.part.text);
            let message = Message::new(outgoing.turn_id, bot, body)
                .with_index(outgoing.index)
                .decided_at(outgoing.decided_at);
            match peer {
                Peer::User(user) => self.client.send_direct(user, &message).await?,
                Peer::Chat(group) => {
                    self.client.send_group(group, thread.as_deref(), &message).await?
                }
            };
            Ok(())
        })
    }
}
