//! `chathooks notify`.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use chathooks_bot::internal::invoke_notify;
use chathooks_bot::{Destination, Notified};
use chathooks_protocol::internal::{Json, decode};
use chathooks_protocol::{Failure, Timestamp};
use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use crate::output::Output;
use crate::platforms::{self, Platform};
use crate::target::Target;
use crate::time;

/// Send a message to a conversation, now or later
///
/// Pass a text to send it unchanged. Pass --data to call your bot and let it write the reply. On
/// `dev`, --user alone selects that user's conversation in `chathooks chat`.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  chathooks notify dlg \"Your order has shipped.\" --user you
  chathooks notify flock --data '{\"report\": \"daily\"}' --user you --at 10m
  chathooks notify ringcentral \"The disk is full.\" --chat 51877240838 --key disk-7 --stack chathooks
  chathooks notify --request notification.json --stack chathooks")]
pub(crate) struct Args {
    /// The platform
    #[arg(value_parser = platforms::parser(), ignore_case = true, required_unless_present = "request")]
    platform: Option<&'static Platform>,
    /// The text to send. Your bot is not called
    #[arg(required_unless_present_any = ["data", "request"])]
    text: Option<String>,
    /// Call your bot with this data, and send its replies
    #[arg(long, value_name = "JSON", conflicts_with = "text", value_parser = parse_json)]
    data: Option<Box<RawValue>>,
    #[command(flatten)]
    place: Place,
    /// An idempotency key. If you repeat a request with the same key and destination, it is
    /// sent only once
    #[arg(long)]
    key: Option<String>,
    /// Send it later: `10m`, `tomorrow 9:00` or `2026-12-24 18:00 +01:00`. The default time zone is
    /// UTC
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    at: Option<Timestamp>,
    /// Read the whole request from this JSON file (- for standard input)
    #[arg(long, value_name = "FILE", conflicts_with_all = ["platform", "data", "Place", "key", "at"])]
    request: Option<PathBuf>,
}

#[derive(Debug, clap::Args)]
struct Place {
    /// The app [default: the platform's app, if there is only one]
    #[arg(long)]
    app: Option<String>,
    /// Dlg and Tencent: the bot's id
    #[arg(long, allow_negative_numbers = true)]
    bot: Option<String>,
    /// Dlg, Tencent and Flock: the person
    #[arg(long, allow_negative_numbers = true)]
    user: Option<String>,
    /// RingCentral and Tencent: the chat or group
    #[arg(long)]
    chat: Option<String>,
    /// RingCentral: a thread of the chat
    #[arg(long)]
    thread: Option<String>,
    /// Tencent: a topic of the group
    #[arg(long)]
    topic: Option<String>,
}

#[derive(Serialize)]
struct Request {
    to: Destination,
    replies: Option<Value>,
    data: Option<Box<RawValue>>,
    key: String,
    at: Option<Timestamp>,
}

impl Args {
    pub(crate) async fn run(self, target: &Target, out: Output) -> Result<()> {
        let notify = target.notify.as_ref().context(
            "the stack has no notify function; add a bot to it, or upgrade it. See docs/guides/bots.md",
        )?;
        let request = match &self.request {
            Some(file) => read_request(file)?,
            None => serde_json::to_string(&self.into_request(target).await?)?,
        };
        let receipt = invoke_notify(notify, &request).await?;
        let id = &receipt.id;
        let text = match receipt.outcome {
            Notified::Repeat => {
                format!("Nothing was sent, because the event {id} already has that key.")
            }
            Notified::Scheduled => {
                format!("The notification is scheduled. Its event will have the id {id}.")
            }
            _ => format!("The notification is on its way. Its event has the id {id}."),
        };
        out.either(json!(receipt), text)
    }

    async fn into_request(self, target: &Target) -> Result<Request> {
        let platform =
            self.platform.context("the platform is missing; give it as the first argument")?;
        Ok(Request {
            to: self.place.into_destination(platform, target).await?,
            replies: self.text.map(|text| json!([{"text": text}])),
            data: self.data,
            // With a key, a retry of the call cannot double it.
            key: self.key.unwrap_or_else(|| uuid::Uuid::new_v4().to_string()),
            at: self.at,
        })
    }
}

impl Place {
    async fn into_destination(self, platform: &Platform, target: &Target) -> Result<Destination> {
        if self.user.is_none() && self.chat.is_none() {
            bail!("the recipient is missing; pass --user or --chat");
        }
        let app = match self.app {
            Some(app) => app,
            None => usual_app(platform, target).await?,
        };
        if target.stack.is_none()
            && let Some(user) = &self.user
            && [&self.bot, &self.chat, &self.thread, &self.topic].iter().all(|it| it.is_none())
        {
            return Ok((platform.destination)(&app, &(platform.simulated_address)(user)));
        }
        let mut to = Destination::new(platform.name, app);
        to.bot = self.bot;
        to.user = self.user;
        to.chat = self.chat;
        to.thread = self.thread;
        to.topic = self.topic;
        Ok(to)
    }
}

/// A stack's only app, or on `dev` the one that `chat` signs for.
async fn usual_app(platform: &Platform, target: &Target) -> Result<String> {
    let secrets = target.keys.secrets(platform).await?;
    match platform.bot_proof.held(&secrets)[..] {
        [(app, _)] => Ok(app.to_owned()),
        [(app, _), ..] if target.stack.is_none() => Ok(app.to_owned()),
        _ => bail!("name the app with --app; `chathooks secrets list{}` shows them", target.flag),
    }
}

fn read_request(file: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    if file == Path::new("-") {
        std::io::stdin().read_to_end(&mut bytes)?;
    } else {
        bytes = std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
    }
    let text = decode(&bytes).ok().context("the request is not text; give it as UTF-8")?;
    match Json::parse_object(&text) {
        Ok(_) => Ok(text.to_string()),
        Err(Failure::Unreadable(cause)) => bail!("the request is not a JSON object: {cause}"),
        Err(failure) => Err(failure.into()),
    }
}

fn parse_json(text: &str) -> Result<Box<RawValue>, String> {
    serde_json::from_str(text).map_err(|error| format!("it is not JSON: {error}"))
}

fn parse_time(text: &str) -> Result<Timestamp, &'static str> {
    time::parse_ahead(text, time::now())
        .ok_or("write it as 10m, `tomorrow 9:00` or `2026-12-24 18:00`")
}
