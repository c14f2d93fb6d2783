//! The API of `chathooks chat` and the Chat view.

use anyhow::{Context, Result, bail};
use chathooks_protocol::internal::{Act, Address, File, Input};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{FORGOTTEN, Inspector, platform};
use crate::platforms::{self, Platform};
use crate::server::bot::transcript::Transcript;
use crate::time::now;

const NO_BOT: &str = "This `dev` has no bot; give a function the role bot, or start it with --bot.";
const JOINS_UNHEARD: &str =
    "it hears joins only if samconfig.toml has BotAlsoHears=joins in its parameter_overrides";

/// A person, and the revision of the transcript that they have seen.
#[derive(Deserialize)]
pub(super) struct Reader {
    platform: String,
    user: String,
    #[serde(default)]
    group: bool,
    #[serde(default)]
    after: u64,
}

/// A person, and what they say or do.
#[derive(Deserialize)]
pub(super) struct Words {
    platform: String,
    user: String,
    #[serde(default)]
    group: bool,
    #[serde(default)]
    text: String,
    pressed: Option<String>,
    /// An https URL, or only a file's name.
    attachment: Option<String>,
    #[serde(default)]
    join: bool,
}

impl Words {
    fn act(&self) -> Act<'_> {
        if self.join {
            return Act::Join;
        }
        if let Some(value) = &self.pressed {
            return Act::Press(value);
        }
        Act::Say { text: &self.text, file: self.attachment.as_deref().map(File::from_name_or_url) }
    }
}

fn address(platform: &Platform, user: &str, in_group: bool) -> Result<Address> {
    if !in_group {
        return Ok((platform.simulated_address)(user));
    }
    (platform.simulated_group)().with_context(|| {
        let with_groups = platforms::ALL.iter().filter(|it| (it.simulated_group)().is_some());
        let names: Vec<_> = with_groups.map(|platform| platform.name).collect();
        format!("A bot answers in a group only on {}.", names.join(" and "))
    })
}

impl Inspector {
    fn transcript(&self) -> Result<&Transcript> {
        Ok(&self.bot.as_ref().context(NO_BOT)?.transcript)
    }

    pub(super) fn turns(&self, reader: &Reader) -> Result<Value> {
        let platform = platform(&reader.platform)?;
        let address = address(platform, &reader.user, reader.group)?;
        Ok(json!(self.transcript()?.with(platform.name, address.peer.id(), reader.after)))
    }

    /// Signs the words and takes them through the receiver. Gives their turn, or null for talk in a
    /// group that the platform keeps from its bots.
    pub(super) async fn say(&self, words: &Words) -> Result<Value> {
        let platform = platform(&words.platform)?;
        let transcript = self.transcript()?;
        address(platform, &words.user, words.group)?;
        let event = (platform.simulate)(&Input {
            id: &uuid::Uuid::new_v4().simple().to_string(),
            at: now(),
            user: &words.user,
            in_group: words.group,
            act: words.act(),
        });
        let event = event.context("That platform does not tell a bot of such a thing.")?;
        let body = event.body.to_string();
        let request = self.sign(platform, None, event.kind, body.as_bytes()).await?;
        let number = self.receive(platform, request).await?;

        let delivery = &self.journal.get(number).context(FORGOTTEN)?.delivery;
        let turn =
            delivery.events.first().and_then(|(record, _)| transcript.get(&record.envelope.id));
        if turn.is_some() {
            return Ok(json!(turn));
        }
        let reason = match delivery.reason() {
            Some(reason) => reason,
            None if words.join => JOINS_UNHEARD.to_owned(),
            None if words.group => return Ok(Value::Null),
            None => "a bot is not given such a message".to_owned(),
        };
        bail!("That did not reach the bot: {reason}.");
    }
}
