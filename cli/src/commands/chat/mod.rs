//! `chathooks chat`.

mod view;

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use chathooks_protocol::Request;
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

use self::view::{UNHEARD, View};
use crate::output::{Output, note};
use crate::platforms::{self, Platform};
use crate::server::{self, Turn};
use crate::target::Place;
use crate::web::{self, Endpoint, Response};

const POLL: Duration = Duration::from_millis(30);
/// The same while nobody is speaking.
const IDLE_POLL: Duration = Duration::from_millis(200);
/// After this many polls with no try begun, the bot is probably compiling.
const PATIENT_POLLS: usize = 100;
/// How long a script waits for a bot that does not start.
const HELD_PATIENCE: Duration = Duration::from_secs(60);
const JOIN: &str = ":join";
const ATTACH: &str = ":attach";

/// Talk with the bot that `chathooks dev` runs
///
/// Each line is sent as a signed message, and the replies are printed, as is what the bot says
/// unasked. To press a button, type its number or its label. `:attach FILE WORDS` sends an
/// attachment, where FILE is a name or an https URL, and `:join` adds the bot as a new user would.
/// Ctrl-D ends the conversation.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  chathooks chat dlg
  chathooks chat ringcentral --group
  printf 'pay 20\\nApprove\\n' | chathooks chat flock --user sam
  printf ':join\\n:attach cat.png Who is this?\\n' | chathooks chat ringcentral")]
pub(crate) struct Args {
    /// The platform to act as
    #[arg(value_parser = platforms::parser(), ignore_case = true)]
    platform: &'static Platform,
    /// Who you are; each user has a conversation of their own
    #[arg(long, default_value = "you", allow_negative_numbers = true)]
    user: String,
    /// RingCentral and Tencent: talk in a group that all users share, where `@bot` mentions the bot
    #[arg(long)]
    group: bool,
}

struct Chat {
    args: Args,
    api: Endpoint,
    view: View,
}

impl Args {
    pub(crate) async fn run(self, place: &Place, out: Output) -> Result<()> {
        if place.is_deployed() {
            bail!(
                "a deployed bot replies on its real platform, so chat works only with `chathooks dev`"
            );
        }
        let url = format!("{}/api/chat", server::find_running().await?.inspector());
        let api = Endpoint::new(url.parse()?, web::BRISK)?;
        let is_typed = std::io::stdin().is_terminal();
        let mut chat = Chat { args: self, api, view: View::new(out, is_typed) };
        let earlier = chat.changed_turns().await?;
        chat.view.skip(&earlier);

        let mut lines = read_lines();
        while let Some(line) = chat.next_line(&mut lines).await? {
            match chat.say(&line).await {
                Ok(()) => chat.follow(is_typed).await?,
                Err(error) if is_typed => note(&format!("({error})")),
                Err(error) => return Err(error),
            }
            // A script's next line would answer something that was never said.
            if chat.view.has_failed && !is_typed {
                break;
            }
        }
        if chat.view.has_failed {
            bail!(
                "a message was not answered; the terminal that runs `chathooks dev` has the reason and the bot's output"
            );
        }
        Ok(())
    }
}

impl Chat {
    /// The next line that says something. Until it comes, this shows what arrives unasked.
    async fn next_line(&mut self, lines: &mut Lines) -> Result<Option<String>> {
        loop {
            self.view.prompt()?;
            let Ok(read) = timeout(IDLE_POLL, lines.recv()).await else {
                self.show_news().await?;
                continue;
            };
            self.view.line_was_entered();
            let Some(line) = read.transpose()? else { return Ok(None) };
            let line = line.trim_start_matches('\u{FEFF}').trim();
            if !line.is_empty() {
                return Ok(Some(line.to_owned()));
            }
        }
    }

    async fn say(&self, line: &str) -> Result<()> {
        let mut words = self.read(line)?;
        words["platform"] = self.args.platform.name.into();
        words["user"] = self.args.user.as_str().into();
        words["group"] = self.args.group.into();
        if body(self.api.post_json(words.to_string()).await?)? == "null" {
            note(UNHEARD);
        }
        Ok(())
    }

    fn read(&self, line: &str) -> Result<Value> {
        let (first, rest) = split_word(line);
        Ok(match first {
            JOIN if rest.is_empty() => json!({"join": true}),
            ATTACH if rest.is_empty() => bail!("name the file, as in `{ATTACH} cat.png`"),
            ATTACH => {
                let (file, text) = split_word(rest);
                json!({"attachment": file, "text": text})
            }
            _ => json!({"text": line, "pressed": self.view.value_chosen_by(line)}),
        })
    }

    /// Shows what comes, until every turn is over: that of a reminder of 0 seconds too.
    async fn follow(&mut self, is_typed: bool) -> Result<()> {
        for polls in 0.. {
            self.show_news().await?;
            if self.view.is_held() {
                self.wait_for_fix(is_typed).await?;
            }
            if !self.view.is_busy() {
                break;
            }
            if polls == PATIENT_POLLS && self.view.is_waiting() {
                note("(waiting for the bot to start; `chathooks dev` shows how far it is)");
            }
            sleep(POLL).await;
        }
        Ok(())
    }

    async fn wait_for_fix(&mut self, is_typed: bool) -> Result<()> {
        note(
            "(the bot does not start, and `chathooks dev` shows why; waiting until you save a fix)",
        );
        let start = Instant::now();
        while self.view.is_held() {
            if !is_typed && start.elapsed() > HELD_PATIENCE {
                bail!("the bot does not start; the message still waits in `chathooks dev`");
            }
            sleep(IDLE_POLL).await;
            self.show_news().await?;
        }
        Ok(())
    }

    async fn show_news(&mut self) -> Result<()> {
        for turn in self.changed_turns().await? {
            self.view.show(&turn)?;
        }
        Ok(())
    }

    async fn changed_turns(&self) -> Result<Vec<Turn>> {
        let request = Request::new("GET", "")
            .with_param("platform", self.args.platform.name)
            .with_param("user", &self.args.user)
            .with_param("group", self.args.group.to_string())
            .with_param("after", self.view.revision.to_string());
        Ok(serde_json::from_str(&body(self.api.send(&request).await?)?)?)
    }
}

type Lines = mpsc::Receiver<std::io::Result<String>>;

/// Standard input, on a thread of its own, since a read of it cannot be given up.
fn read_lines() -> Lines {
    let (sender, receiver) = mpsc::channel(1);
    std::thread::spawn(move || {
        std::io::stdin().lines().try_for_each(|line| sender.blocking_send(line))
    });
    receiver
}

fn split_word(line: &str) -> (&str, &str) {
    let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    (word, rest.trim_start())
}

fn body(response: Response) -> Result<String> {
    if response.is_success() { Ok(response.body) } else { bail!("{}", response.body) }
}
