//! `chathooks chat`.

use std::io::{IsTerminal, Write};
use std::time::Duration;

use anyhow::{Result, bail};
use chathooks_bot::Button;
use chathooks_protocol::Request;
use serde_json::json;

use crate::output::{BOLD, GOOD, Output, note, paint, safe};
use crate::platforms::stand_in::Reply;
use crate::platforms::{self, Platform};
use crate::server::{self, Status, Turn};
use crate::target::Place;
use crate::web::{self, Endpoint, Response};

const POLL: Duration = Duration::from_millis(30);
/// After this many polls with the try not begun, the bot is probably compiling.
const PATIENT_POLLS: usize = 100;

/// Talk with the bot that `chathooks dev --bot` runs
///
/// Each line is sent as a signed message, and the replies are printed. To press a button, type its
/// number or its label. Ctrl-D ends the conversation.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  chathooks chat dlg
  printf 'pay 20\\nApprove\\n' | chathooks chat flock --user sam")]
pub(crate) struct Args {
    /// The platform to act as
    #[arg(value_parser = platforms::parser(), ignore_case = true)]
    platform: &'static Platform,
    /// Who you are; each user has a conversation of their own
    #[arg(long, default_value = "you", allow_negative_numbers = true)]
    user: String,
}

impl Args {
    pub(crate) async fn run(self, place: &Place, out: Output) -> Result<()> {
        if place.stack.is_some() {
            bail!(
                "a deployed bot replies on its real platform, so chat works only with `chathooks dev --bot`"
            );
        }
        let base = format!("{}/api/chat", server::find_running().await?.inspector());
        let api = Endpoint::new(base.parse()?, web::BRISK)?;
        let who = Request::new("GET", "")
            .with_param("platform", self.platform.name)
            .with_param("user", &self.user);
        body(api.send(&who).await?)?;

        let is_typed = std::io::stdin().is_terminal();
        let mut buttons = Vec::new();
        let mut has_failed = false;
        while let Some(line) = read_line(is_typed)? {
            let pressed = choose(&buttons, &line).map(|button| &button.value);
            let words = json!({"platform": self.platform.name, "user": self.user, "text": line, "pressed": pressed});
            let opened: Turn =
                serde_json::from_str(&body(api.post_json(words.to_string()).await?)?)?;
            let turn =
                follow(&Endpoint::new(format!("{base}/{}", opened.id).parse()?, web::BRISK)?, out)
                    .await?;

            if let Some(reply) = turn.replies.last() {
                buttons.clone_from(&reply.buttons);
            }
            has_failed |= turn.status == Status::DeadLettered || !turn.undeliverable.is_empty();
            // A script's next line would answer something that was never said.
            if has_failed && !is_typed {
                break;
            }
        }
        if has_failed {
            bail!("the bot failed; the terminal that runs `chathooks dev` has its output");
        }
        Ok(())
    }
}

/// The next line that says something.
fn read_line(is_typed: bool) -> Result<Option<String>> {
    loop {
        if is_typed {
            write!(anstream::stderr(), "{} ", paint(BOLD, "you:"))?;
        }
        let Some(line) = std::io::stdin().lines().next().transpose()? else { return Ok(None) };
        let line = line.trim_start_matches('\u{FEFF}').trim();
        if !line.is_empty() {
            return Ok(Some(line.to_owned()));
        }
    }
}

fn choose<'a>(buttons: &'a [Button], line: &str) -> Option<&'a Button> {
    let by_label = buttons.iter().find(|button| button.label.to_lowercase() == line.to_lowercase());
    by_label.or_else(|| buttons.get(line.parse::<usize>().ok()?.checked_sub(1)?))
}

fn body(response: Response) -> Result<String> {
    if response.is_success() { Ok(response.body) } else { bail!("{}", response.body) }
}

/// Prints a turn's replies and failures as they come, until it is over.
async fn follow(api: &Endpoint, out: Output) -> Result<Turn> {
    let mut replies_shown = 0;
    let mut tries_shown = 0;
    let mut polls = 0;
    loop {
        let turn: Turn = serde_json::from_str(&body(api.send(&Request::new("GET", "")).await?)?)?;
        for reply in turn.replies.iter().skip(replies_shown) {
            out.either(json!(reply), drawn(reply))?;
            replies_shown += 1;
        }
        for ended in turn.tries.iter().skip(tries_shown).take_while(|it| it.duration_ms.is_some()) {
            match (&ended.reason, ended.retry_seconds) {
                (Some(reason), Some(seconds)) => {
                    note(&format!("({reason}; trying again in {seconds} s)"))
                }
                (Some(reason), None) => note(&format!("({reason}; giving up)")),
                (None, _) => {}
            }
            tries_shown += 1;
        }
        match turn.status {
            Status::Waiting if polls == PATIENT_POLLS => {
                note("(waiting for the bot to start; `chathooks dev` shows how far it is)")
            }
            Status::Waiting | Status::Running | Status::Retried => {}
            Status::Handled | Status::Repeat | Status::DeadLettered => {
                explain_end(&turn);
                return Ok(turn);
            }
        }
        polls += 1;
        tokio::time::sleep(POLL).await;
    }
}

fn drawn(reply: &Reply) -> String {
    let mut lines: Vec<_> = reply.text.lines().map(safe).collect();
    for (button, number) in reply.buttons.iter().zip(1..) {
        lines.push(format!("[{number}] {}", safe(&button.label)));
    }
    format!("{} {}", paint(GOOD, "bot:"), lines.join("\n     "))
}

fn explain_end(turn: &Turn) {
    for remark in turn.undeliverable.iter().chain(&turn.remarks) {
        note(&format!("({remark})"));
    }
    if turn.status == Status::Handled && turn.replies.is_empty() && turn.undeliverable.is_empty() {
        note(
            "(no reply here: the bot said nothing, or your own credentials took it to the real platform)",
        );
    }
}
