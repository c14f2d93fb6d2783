//! The three kinds of handler, as a function's `Metadata` names them.

use anyhow::{Context, Result, bail};
use serde_json::Value;

use super::document::{items, members};
use super::template::ROLE_KEY;
use crate::platforms::{self, Platform};

const PLATFORMS_KEY: &str = "ChathooksPlatforms";

#[derive(Debug)]
pub(crate) enum Role {
    Bot,
    /// It decides the answers on these platforms.
    Responder(Vec<&'static Platform>),
    Consumer,
}

impl Role {
    /// `None` for a function that is no handler.
    pub(super) fn read(metadata: &Value) -> Result<Option<Self>> {
        // A misspelled key would otherwise switch the handler off.
        for (key, _) in members(metadata) {
            let is_ours = key.to_lowercase().starts_with("chathook");
            if is_ours && key != ROLE_KEY && key != PLATFORMS_KEY {
                bail!("its Metadata has {key}; write {ROLE_KEY} or {PLATFORMS_KEY}");
            }
        }
        let platforms = metadata.get(PLATFORMS_KEY);
        match (metadata.get(ROLE_KEY).map(Value::as_str), platforms) {
            (None, None) => Ok(None),
            (Some(Some("bot")), None) => Ok(Some(Self::Bot)),
            (Some(Some("consumer")), None) => Ok(Some(Self::Consumer)),
            (Some(Some("responder")), _) => Ok(Some(Self::Responder(read_platforms(platforms)?))),
            (None | Some(Some("bot" | "consumer")), Some(_)) => bail!(
                "{PLATFORMS_KEY} is only for a responder; limit a bot with the parameter \
                 BotPlatforms, and a consumer with its rule"
            ),
            _ => bail!("its {ROLE_KEY} must be bot, responder or consumer"),
        }
    }
}

fn read_platforms(list: Option<&Value>) -> Result<Vec<&'static Platform>> {
    let all: Vec<_> = platforms::ALL.iter().filter(|it| it.reply_parameter.is_some()).collect();
    let Some(list) = list else { return Ok(all) };
    let mut chosen = Vec::new();
    for name in items(list) {
        let platform = name.as_str().and_then(platforms::named);
        chosen.push(platform.filter(|it| it.reply_parameter.is_some()).with_context(|| {
            let names: Vec<_> = all.iter().map(|it| it.name).collect();
            format!(
                "its {PLATFORMS_KEY} has {name}; the valid platforms are [{}]",
                names.join(", ")
            )
        })?);
    }
    if chosen.is_empty() {
        bail!("its {PLATFORMS_KEY} is empty; remove it to answer on every platform");
    }
    Ok(chosen)
}
