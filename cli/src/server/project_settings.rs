//! What `dev` takes from the project that it runs in.

use std::ops::RangeInclusive;

use anyhow::{Context, Result};
use chathooks_cloud::settings::{AlsoHears, InboxSettings};

use crate::project::Project;

/// The seconds that the template allows for `BotTimeout`, and its default.
pub(crate) const BOT_TIMEOUTS: RangeInclusive<u64> = 30..=900;
const USUAL_BOT_TIMEOUT: u64 = 60;
/// The end of a try, which the bot does not get.
const KEPT_BACK: u64 = 15;

/// What `dev` gives the project's bot. It hears every platform, so that any can be tried.
pub(crate) fn inbox_settings(project: &Project) -> Result<InboxSettings> {
    let mut settings = InboxSettings::default();
    if let Some(list) = project.parameter("BotAlsoHears") {
        settings.also_hears = AlsoHears::parse(list)
            .context("the project's BotAlsoHears must be teams, joins, teams,joins or nothing")?;
    }
    Ok(settings)
}

/// The seconds for one try. Without a `BotTimeout`, it is enough for the project's only function.
pub(super) fn bot_timeout(flag: Option<u64>, project: &Project) -> Result<u64> {
    if let Some(seconds) = flag {
        return Ok(seconds);
    }
    if let Some(text) = project.parameter("BotTimeout") {
        let seconds = text.parse().ok().filter(|seconds| BOT_TIMEOUTS.contains(seconds));
        return seconds.context("the project's BotTimeout must be from 30 to 900 seconds");
    }
    let needed = match &project.functions[..] {
        [only] => only.timeout_seconds.unwrap_or_default().saturating_add(KEPT_BACK),
        _ => 0,
    };
    Ok(needed.clamp(USUAL_BOT_TIMEOUT, *BOT_TIMEOUTS.end()))
}
