//! One consumer that repeats what it is told on Dlg, Tencent Chat and Flock.

use std::env;

use chathooks_clients::protocol::tencent::MsgBody;
use chathooks_clients::protocol::{self, BusEvent, Envelope, Event, Secret};
use chathooks_clients::{dlg, flock, tencent};
use lambda_runtime::{Error, LambdaEvent, service_fn};

/// Every Tencent bot's id starts so. Ignoring them all also keeps two bots from echoing forever.
const TENCENT_BOT: &str = "@RBT#";

struct Bot {
    dlg: dlg::Client,
    tencent: tencent::Client,
    flock: flock::Client,
    flock_id: String,
    flock_token: Secret,
}

impl Bot {
    async fn echo(&self, envelope: &Envelope) -> Result<(), chathooks_clients::Error> {
        let Some(text) = envelope.text.as_deref().filter(|text| !text.is_empty()) else {
            return Ok(());
        };
        let from = |bot: &str| tencent::Message::new(&envelope.id, bot, MsgBody::from_text(text));
        match envelope.event() {
            // On Dlg the bot's own messages come as `Echo`, never as `Message`.
            Event::Dlg(protocol::dlg::Event::Message(message)) => {
                let reply = dlg::Message::text(text).with_id(&envelope.id);
                self.dlg.send(dlg::Recipient::User(&message.context.user_id), &reply).await?;
            }
            Event::Tencent(protocol::tencent::Event::BotDirectMessage(message))
                if !message.from.starts_with(TENCENT_BOT) && message.result.unwrap_or(0) == 0 =>
            {
                self.tencent.send_direct(&message.from, &from(&message.to)).await?;
            }
            Event::Tencent(protocol::tencent::Event::BotGroupMessage(message))
                if !message.from.starts_with(TENCENT_BOT) =>
            {
                for bot in &message.mentioned_bots {
                    self.tencent
                        .send_group(&message.group.id, Some(&message.group.topic_id), &from(bot))
                        .await?;
                }
            }
            // Only the envelope's user is signed. The body could name anyone as the sender.
            Event::Flock(protocol::flock::Event::Message(received))
                if received.message.from != self.flock_id =>
            {
                if let Some(user) = &envelope.user {
                    let reply = flock::Message::new(user, text);
                    self.flock.send_message(&self.flock_token, &reply).await?;
                }
            }
            _ => {}
        }
        Ok(())
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let setting = |name: &str| env::var(name).map_err(|_| format!("set {name}"));
    let secret = |name: &str| Secret::new(&setting(name)?).ok_or(format!("set {name}"));
    let (app, key) = (setting("TENCENT_SDK_APP_ID")?.parse()?, secret("TENCENT_SECRET_KEY")?);
    let mut bot = Bot {
        dlg: dlg::Client::new(&setting("DLG_URL")?, secret("DLG_TOKEN")?)?,
        tencent: tencent::Client::new(tencent::Region::Singapore, app, "administrator", key)?,
        flock: flock::Client::new()?,
        flock_id: setting("FLOCK_BOT_ID")?,
        flock_token: secret("FLOCK_BOT_TOKEN")?,
    };
    if let Ok(url) = setting("TENCENT_URL") {
        bot.tencent = bot.tencent.with_base_url(&url)?;
    }
    if let Ok(url) = setting("FLOCK_URL") {
        bot.flock = bot.flock.with_base_url(&url)?;
    }

    lambda_runtime::run(service_fn(async |event: LambdaEvent<BusEvent>| {
        let result = bot.echo(&event.payload.detail).await;
        // Lambda retries an error, so return only those that may pass.
        result.or_else(|error| {
            eprintln!("{}: {error}", event.payload.detail.id);
            if error.is_retryable() { Err(Error::from(error)) } else { Ok(()) }
        })
    }))
    .await
}
