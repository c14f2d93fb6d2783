//! `chathooks notify`.

mod batch;
mod input;
mod request;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use chathooks_bot::Notified;
use chathooks_bot::internal::invoke_notify;
use chathooks_protocol::internal::Json;
use chathooks_protocol::{Failure, Timestamp};
use serde_json::json;
use serde_json::value::RawValue;

use self::request::{Draft, UsualApps};
use crate::output::Output;
use crate::platforms::{self, Platform};
use crate::target::Target;
use crate::time;

/// Send a message to one conversation or to many, now or later
///
/// Pass a text to send it unchanged. Pass --data to call your bot and let it write the reply. On
/// `dev`, --user alone selects that user's conversation in `chathooks chat`.
///
/// With --batch, the file names the recipients, and the other arguments apply to each line that does
/// not have its own value. To see what became of one message, use `chathooks status`.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  chathooks notify dlg \"Your order has shipped.\" --user you
  chathooks notify flock --data '{\"report\": \"daily\"}' --user you --at 10m
  chathooks notify ringcentral \"The disk is full.\" --chat 51877240838 --key disk-7 --stack chathooks
  chathooks notify dlg \"Your code is 492817.\" --user you --expires-in 2m --sensitive
  chathooks notify --request notification.json --stack chathooks
  chathooks notify dlg \"The sale starts today.\" --batch customers.csv --bot 900 --key sale-1
  chathooks notify dlg --batch customers.csv --bot 900 --key sale-1 --status")]
pub(crate) struct Args {
    /// The platform
    #[arg(value_parser = platforms::parser(), ignore_case = true, required_unless_present_any = ["request", "batch"])]
    platform: Option<&'static Platform>,
    /// The text to send. Your bot is not called
    #[arg(required_unless_present_any = ["data", "request", "batch"])]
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
    /// Do not send it later than this long after it is due: `90s`, `5m` or `1h`
    #[arg(long, value_name = "DURATION", value_parser = parse_seconds)]
    expires_in: Option<u32>,
    /// Keep the text out of events, logs and the history, as for a one-time code
    #[arg(long, requires = "expires_in", conflicts_with_all = ["data", "at", "batch"])]
    sensitive: bool,
    /// Who wrote the message, such as a human agent. The history names them
    #[arg(long, value_name = "NAME")]
    author: Option<String>,
    /// Read the whole request from this JSON file (- for standard input)
    #[arg(
        long,
        value_name = "FILE",
        conflicts_with_all = ["platform", "data", "Place", "key", "at", "expires_in", "sensitive", "author", "batch"]
    )]
    request: Option<PathBuf>,
    #[command(flatten)]
    batch: batch::Options,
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

impl Args {
    pub(crate) async fn run(self, target: &Target, out: Output) -> Result<()> {
        let notify = target.notify.as_ref().context(
            "the stack has no notify function; add a bot to it, or upgrade it. See docs/guides/bots.md",
        )?;
        if let Some(file) = &self.batch.file {
            return self.batch.run(file, self.draft(), self.at, notify, target, out).await;
        }
        let request = match &self.request {
            Some(file) => read_request(file)?,
            None => self.single_request(target).await?,
        };
        let receipt = invoke_notify(notify, &request).await?;
        let id = &receipt.id;
        let at = Json::reparse(&request).get("at").time();
        let text = match (receipt.outcome, at) {
            (Notified::Repeat, _) => {
                format!("Nothing was sent, because the notification {id} already has that key.")
            }
            (Notified::Scheduled, Some(at)) => {
                format!("The notification is scheduled for {at}. Its event will have the id {id}.")
            }
            (_, Some(at)) => format!(
                "The time {at} has passed, so the notification is on its way. Its event has the id {id}."
            ),
            (_, None) => format!("The notification is on its way. Its event has the id {id}."),
        };
        let mut json = json!(receipt);
        if let Some(at) = at.filter(|_| receipt.outcome != Notified::Repeat) {
            json["at"] = json!(at);
        }
        out.either(json, text)
    }

    /// What the arguments say of a request, less its time.
    fn draft(&self) -> Draft {
        let Place { app, bot, user, chat, thread, topic } = &self.place;
        let mut draft = Draft::default();
        draft.to.set("platform", self.platform.map(|platform| platform.name));
        for (name, id) in [
            ("app", app),
            ("bot", bot),
            ("user", user),
            ("chat", chat),
            ("thread", thread),
            ("topic", topic),
        ] {
            draft.to.set(name, id.as_ref());
        }
        draft.members.set("replies", self.text.as_ref().map(|text| json!([{"text": text}])));
        draft.members.set("data", self.data.as_ref());
        draft.members.set("key", self.key.as_ref());
        draft.members.set("expiresIn", self.expires_in);
        draft.members.set("sensitive", self.sensitive.then_some(true));
        draft.members.set("author", self.author.as_ref());
        draft
    }

    async fn single_request(&self, target: &Target) -> Result<String> {
        if self.place.user.is_none() && self.place.chat.is_none() {
            bail!("the recipient is missing; pass --user or --chat");
        }
        let mut draft = self.draft();
        draft.members.set("at", self.at);
        if self.key.is_none() {
            // With a key, a retry of the call cannot double it.
            draft.members.set("key", Some(uuid::Uuid::new_v4().to_string()));
        }
        draft.complete_destination(&mut UsualApps::of(target)).await?;
        if target.stack.is_none() {
            draft.address_as_chat_does()?;
        }
        Ok(draft.to_json())
    }
}

fn read_request(file: &Path) -> Result<String> {
    let text = input::read_text(file)?;
    match Json::parse_object(&text) {
        Ok(_) => Ok(text),
        Err(Failure::Unreadable(cause)) => bail!("the request is not a JSON object: {cause}"),
        Err(failure) => Err(failure.into()),
    }
}

fn parse_json(text: &str) -> Result<Box<RawValue>, String> {
    serde_json::from_str(text).map_err(|error| format!("it is not JSON: {error}"))
}

fn parse_time(text: &str) -> Result<Timestamp, &'static str> {
    time::parse_ahead(text, time::now())
        .ok_or("write it as 10m, `tomorrow 9:00 -08:00` or `2026-12-24 18:00 +01:00`. A time without such an offset is in UTC")
}

fn parse_seconds(text: &str) -> Result<u32, &'static str> {
    time::parse_seconds(text).ok_or("write it as 90s, 5m or 1h")
}
