//! `chathooks status`.

mod look_up;
mod receipts;
mod turn;

use anyhow::{Result, bail};

pub(super) use self::look_up::look_up;
pub(super) use self::turn::{MessageStatus, Status, TurnStatus};
use crate::output::Output;
use crate::target::Target;

const EVENT_ID_LENGTH: usize = 32;

/// Show what became of a notification, or of a bot's replies
///
/// The status is scheduled, waiting, sent, delivered, read or failed. It is noReply if the bot sent
/// nothing. For the lines of a batch, use `chathooks notify --batch FILE --status`.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  chathooks status 6f1d0c5e9a7b4c21b3e8d2a4f0917c55
  chathooks status 6f1d0c5e9a7b4c21b3e8d2a4f0917c55 --stack chathooks --json")]
pub(crate) struct Args {
    /// The id that `notify` gave, or the id of an event that the bot answered
    #[arg(required = true, value_name = "ID", value_parser = parse_id)]
    ids: Vec<String>,
}

impl Args {
    pub(crate) async fn run(self, target: &Target, out: Output) -> Result<()> {
        let statuses = look_up(target, &self.ids).await?;
        out.table(&statuses, "")?;
        if let Some(missing) = statuses.iter().find(|it| it.status() == Status::NotFound) {
            bail!(
                "there is no event or schedule {}; it may have been canceled, or be older than \
                 the retention. See `chathooks events list{}`",
                missing.id,
                target.flag
            );
        }
        Ok(())
    }
}

/// An event's id. For the second and later bots that an event speaks to, it has a suffix such as `-1`.
fn parse_id(text: &str) -> Result<String, &'static str> {
    let id = text.trim().to_ascii_lowercase();
    let event_id = look_up::event_id_of(&id);
    if event_id.len() != EVENT_ID_LENGTH || !event_id.bytes().all(|it| it.is_ascii_hexdigit()) {
        return Err(
            "an id has 32 hexadecimal digits; give the id that `notify` printed, not the key",
        );
    }
    Ok(id)
}
