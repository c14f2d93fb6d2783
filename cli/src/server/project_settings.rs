//! What `dev` takes from the project that it runs in.

use std::ops::RangeInclusive;

use anyhow::{Context, Result};
use chathooks_cloud::lambda::DEV_NOTIFY;
use chathooks_cloud::settings::{
    self, AlsoHears, FAILURE_TEXT_VARIABLE, InboxSettings, PUBLISH_OUTCOMES_VARIABLE, variable,
};

use super::folder::TABLE;
use crate::output::note;
use crate::project::{NOTIFY_PARAMETER, Project, Resources, TABLE_PARAMETER};

/// The seconds that the template allows for `BotTimeout`, and its default.
pub(crate) const BOT_TIMEOUTS: RangeInclusive<u64> = 30..=900;
const USUAL_BOT_TIMEOUT: u64 = 60;
/// The end of a try, which the bot does not get.
const KEPT_BACK: u64 = 15;
const PUBLISH_OUTCOMES: &str = "PublishOutcomes";
const FAILURE_TEXT: &str = "BotFailureText";
/// The settings of the chathooks stack that `dev` applies.
const APPLIED: [&str; 4] = ["BotAlsoHears", "BotTimeout", FAILURE_TEXT, PUBLISH_OUTCOMES];

/// The project's functions as they are under `dev`. This says what `deploy` would refuse.
pub(super) fn resources(
    project: &Project,
    region: &str,
    has_bot_flag: bool,
    bot_timeout_flag: Option<u64>,
) -> Resources {
    let mut parameters = project.parameters();
    parameters.insert(TABLE_PARAMETER.to_owned(), TABLE.to_owned());
    if let Some(seconds) = bot_timeout_flag {
        parameters.insert("BotTimeout".to_owned(), seconds.to_string());
    }
    let has_bot = has_bot_flag || project.resources(parameters.clone(), region).bot().is_some();
    let notify = if has_bot { DEV_NOTIFY } else { "" };
    parameters.insert(NOTIFY_PARAMETER.to_owned(), notify.to_owned());

    note_unused_settings(project);
    let resources = project.resources(parameters, region);
    for problem in &resources.problems {
        note(&format!("{problem:#}; continuing without that resource"));
    }
    if let Err(error) = project.check(&resources) {
        note(&format!("{error:#}"));
    }
    resources
}

/// The other settings are for the deployed stack. So that any event can be tried, `dev` receives on
/// every platform and stores every type.
fn note_unused_settings(project: &Project) {
    let mut unused = project.config.overrides.clone();
    for name in project.template.parameter_names().chain(APPLIED) {
        unused.remove(name);
    }
    if !unused.is_empty() {
        let names = Vec::from_iter(unused.into_keys()).join(", ");
        note(&format!("dev does not apply these settings: {names}."));
    }
}

/// What `dev` gives the project's bot. It hears every platform, so that any can be tried.
pub(crate) fn inbox_settings(project: &Project) -> Result<InboxSettings> {
    let mut settings = InboxSettings { has_bridge: true, ..InboxSettings::default() };
    if let Some(list) = project.parameters().get("BotAlsoHears") {
        settings.also_hears = AlsoHears::parse(list)
            .context("the project's BotAlsoHears must be teams, joins, teams,joins or nothing")?;
    }
    Ok(settings)
}

/// The variable goes before the project's parameter.
pub(super) fn publishes_outcomes(project: &Project) -> Result<bool> {
    if variable(PUBLISH_OUTCOMES_VARIABLE).is_some() {
        return Ok(settings::flag(&variable, PUBLISH_OUTCOMES_VARIABLE)?);
    }
    let parameters = project.parameters();
    let value = parameters.get(PUBLISH_OUTCOMES).map_or(Ok(false), |text| text.parse());
    value.ok().context("the project's PublishOutcomes must be true or false")
}

/// The variable goes before the project's parameter.
pub(super) fn failure_text(project: &Project) -> Option<String> {
    let parameter = || project.parameters().remove(FAILURE_TEXT);
    variable(FAILURE_TEXT_VARIABLE).or_else(parameter).filter(|text| !text.trim().is_empty())
}

/// The seconds for one try. Without a `BotTimeout`, it is enough for the project's only function.
pub(super) fn bot_timeout(
    flag: Option<u64>,
    project: &Project,
    resources: &Resources,
) -> Result<u64> {
    if let Some(seconds) = flag {
        return Ok(seconds);
    }
    if let Some(text) = project.parameters().get("BotTimeout") {
        let seconds = text.parse().ok().filter(|seconds| BOT_TIMEOUTS.contains(seconds));
        return seconds.context("the project's BotTimeout must be from 30 to 900 seconds");
    }
    let needed = match &resources.functions[..] {
        [only] => only.timeout.as_secs().saturating_add(KEPT_BACK),
        _ => 0,
    };
    Ok(needed.clamp(USUAL_BOT_TIMEOUT, *BOT_TIMEOUTS.end()))
}
