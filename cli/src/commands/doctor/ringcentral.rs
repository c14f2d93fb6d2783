//! RingCentral's subscriptions, which end without a word.

use anyhow::{Result, bail};
use reqwest::Url;

use super::check::{Check, Warning};
use crate::commands::ringcentral::{RINGCENTRAL, client};
use crate::keys::Credentials;
use crate::output::or_dash;
use crate::target::Target;
use crate::time::now;

const SOON_SECONDS: i64 = 30 * 86_400;

/// One check for each bot that has credentials, and on a stack for each that has a token.
pub(super) async fn check(target: &Target) -> Vec<Check> {
    let Ok(url) = target.url(RINGCENTRAL) else { return Vec::new() };
    let mut bots = match target.keys.credentials(RINGCENTRAL).await {
        Ok(bots) => bots,
        Err(error) => {
            let warning = Warning(format!("not checked: {error:#}"));
            return vec![Check::new("ringcentral subscriptions", Err(warning.into()))];
        }
    };
    // A subscription to `dev` is to some tunnel's address, and its own token belongs to no bot.
    let url = target.stack.as_ref().map(|_| url);
    if let (Some(_), Ok(secrets)) = (&url, target.keys.secrets(RINGCENTRAL).await) {
        for (app, _) in secrets.tokens() {
            bots.entry(app.to_owned()).or_default();
        }
    }
    let mut checks = Vec::new();
    for (app, credentials) in bots {
        let fix = format!("run `chathooks ringcentral subscribe {app}{}`", target.flag);
        let result = is_active(&credentials, url.as_ref(), &fix).await;
        checks.push(Check::new(format!("ringcentral subscription of {app}"), result));
    }
    checks
}

async fn is_active(credentials: &Credentials, url: Option<&Url>, fix: &str) -> Result<String> {
    if credentials.is_empty() {
        bail!(Warning(format!("not checked, as the bot's access token is not stored; {fix}")));
    }
    let mut ours = match client(credentials)?.subscriptions().await {
        Ok(all) => all,
        Err(error) => bail!("{error}; {fix}"),
    };
    ours.retain(|it| url.is_none_or(|url| it.address.as_deref() == Some(url.as_str())));
    match ours.into_iter().max_by_key(|it| (it.status == "Active", it.expires_at)) {
        None => bail!("is missing, so the bot hears no posts; {fix}"),
        Some(it) if it.status != "Active" => {
            bail!("is {} ({}); {fix}", it.status.to_lowercase(), or_dash(it.blacklist_reason))
        }
        Some(it)
            if it.expires_at.is_some_and(|end| end.seconds() - now().seconds() < SOON_SECONDS) =>
        {
            bail!("expires at {}; {fix}", or_dash(it.expires_at))
        }
        Some(it) => Ok(format!("active until {}", or_dash(it.expires_at))),
    }
}
