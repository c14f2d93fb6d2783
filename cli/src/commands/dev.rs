//! `chathooks dev`.

use anyhow::Result;
use chathooks_bridge::BotUrl;
use chathooks_protocol::Secrets;
use reqwest::Url;

use crate::account;
use crate::output::{Output, note};
use crate::platforms::{self, Platform};
use crate::project::Project;
use crate::server::{self, Code, Options};
use crate::target::Place;
use crate::web;

/// Run the receivers and your handlers locally, without AWS
///
/// This runs every function in the template that has a ChathooksRole, and restarts your code when
/// you save it. Events and secrets are stored in the project's .chathooks/ folder. To receive
/// webhooks from a real platform through a tunnel, store your secret with `chathooks secrets set`,
/// or pass --env or --stack to use a stack's secrets without writing them to disk.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  chathooks dev
  chathooks dev --bot src/bot.py
  chathooks dev --bot \".venv/bin/python src/app.py:on_message\" --bot-timeout 120
  chathooks dev --responder \"cargo run\"
  chathooks dev --forward-to http://127.0.0.1:3000/events --reply-to http://127.0.0.1:3000/reply")]
pub(crate) struct Args {
    /// The port for webhooks. The inspector uses the next port. Pass 0 to pick a free pair
    #[arg(long, value_name = "N", default_value_t = 4400, value_parser = clap::value_parser!(u16).range(..65535))]
    port: u16,
    /// Post each stored event to this URL in EventBridge's format, and retry if that fails
    #[arg(long, value_name = "URL", value_parser = web::parse_url)]
    forward_to: Option<Url>,
    /// Use the server at this URL as the responder
    #[arg(long, value_name = "URL", value_parser = web::parse_url)]
    reply_to: Option<Url>,
    /// Run this bot instead of the project's bot. Give a URL, a command such as "cargo run", or a
    /// Python, JavaScript or TypeScript FILE[:HANDLER]
    #[arg(long, value_name = "URL|COMMAND", value_parser = parse_bot)]
    bot: Option<Code>,
    /// The time limit for one attempt at a message. Your code gets this time minus 15 seconds
    /// [default: the project's BotTimeout, or 60]
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u64).range(server::BOT_TIMEOUTS))]
    bot_timeout: Option<u64>,
    /// Run this responder instead of the project's responders. Give a command such as "cargo run",
    /// or a Python, JavaScript or TypeScript FILE[:HANDLER]
    #[arg(long, value_name = "COMMAND", conflicts_with = "reply_to")]
    responder: Option<String>,
    /// Run this consumer instead of the project's consumers. Give a command such as "cargo run", or
    /// a Python, JavaScript or TypeScript FILE[:HANDLER]
    #[arg(long, value_name = "COMMAND", conflicts_with = "forward_to")]
    consumer: Option<String>,
}

impl Args {
    pub(crate) async fn run(self, place: &Place, out: Output) -> Result<()> {
        let project = Project::find(place.env.as_deref())?;
        let borrowed = match borrow_secrets(place).await {
            // An environment can be run before it is deployed.
            Err(error) if place.stack.is_none() => {
                note(&format!("{error:#}; continuing without that stack's secrets"));
                Vec::new()
            }
            borrowed => borrowed?,
        };
        // A colleague's machine may lack the profile that the default environment is deployed with.
        let profile =
            place.profile_of(&project).filter(|_| place.env.is_some() || place.has_profile());
        let region = match place.region_of(&project) {
            Some(region) => region.to_owned(),
            None => account::local_region(profile).await,
        };
        let code = |url: Option<Url>, command: Option<String>| {
            url.map(Code::Url).or(command.map(Code::Command))
        };
        let options = Options {
            environment: place.env.clone(),
            region,
            profile: profile.map(str::to_owned),
            project,
            port: self.port,
            consumer: code(self.forward_to, self.consumer),
            responder: code(self.reply_to, self.responder),
            bot: self.bot,
            bot_timeout: self.bot_timeout,
            borrowed,
        };
        server::run(options, out).await
    }
}

async fn borrow_secrets(place: &Place) -> Result<Vec<(&'static Platform, Secrets)>> {
    let mut borrowed = Vec::new();
    if place.is_deployed() {
        let stack = place.find().await?;
        for platform in &platforms::ALL {
            borrowed.push((platform, stack.keys.secrets(platform).await?));
        }
    }
    Ok(borrowed)
}

fn parse_bot(text: &str) -> Result<Code, &'static str> {
    if web::parse_url(text).is_err() {
        return Ok(Code::Command(text.to_owned()));
    }
    BotUrl::check(text).map(Code::Url).ok_or("a bot's URL must be https, or http on this machine")
}
