//! Bots' subscriptions, which a platform can end without telling anyone.

use anyhow::{Result, bail};
use reqwest::Url;

use super::check::{Check, Warning};
use crate::keys::Credentials;
use crate::output::or_dash;
use crate::platforms::{self, OpenSubscriptions, Platform};
use crate::target::Target;
use crate::time::now;

const SOON_SECONDS: i64 = 30 * 86_400;

pub(super) async fn check(target: &Target) -> Vec<Check> {
    let mut checks = Vec::new();
    for platform in &platforms::ALL {
        if let Some(open) = platform.subscriptions {
            checks.extend(check_bots(target, platform, open).await);
        }
    }
    checks
}

/// One check for each bot that has credentials, and on a stack for each bot that has a token.
async fn check_bots(target: &Target, platform: &Platform, open: OpenSubscriptions) -> Vec<Check> {
    let name = platform.name;
    let Ok(url) = target.url(platform) else { return Vec::new() };
    let mut bots = match target.keys.credentials(platform).await {
        Ok(bots) => bots,
        Err(error) => {
            let warning = Warning(format!("not checked: {error:#}"));
            return vec![Check::new(format!("{name} subscriptions"), Err(warning.into()))];
        }
    };
    // A subscription to `dev` has some tunnel's URL, and `dev`'s own token belongs to no bot.
    let url = target.stack.as_ref().map(|_| url);
    if let (Some(_), Ok(secrets)) = (&url, target.keys.secrets(platform).await) {
        for (app, _) in secrets.tokens() {
            bots.entry(app.to_owned()).or_default();
        }
    }
    let mut checks = Vec::new();
    for (app, credentials) in bots {
        let fix = format!("run `chathooks {name} subscribe {app}{}`", target.flag);
        let result = is_active(open, &credentials, url.as_ref(), &fix).await;
        checks.push(Check::new(format!("{name} subscription of {app}"), result));
    }
    checks
}

async fn is_active(
    open: OpenSubscriptions,
    credentials: &Credentials,
    url: Option<&Url>,
    fix: &str,
) -> Result<String> {
    if credentials.is_empty() {
        bail!(Warning(format!("not checked, because the bot's access token is not stored; {fix}")));
    }
    let mut ours = match open(credentials)?.list().await {
        Ok(all) => all,
        Err(error) => bail!("{error}; {fix}"),
    };
    ours.retain(|it| url.is_none_or(|url| it.url.as_deref() == Some(url.as_str())));
    let Some(best) = ours.into_iter().max_by_key(|it| (it.is_active(), it.expires_at)) else {
        bail!("is missing, so the bot receives no posts; {fix}");
    };
    if let Some(reason) = best.inactive_because {
        bail!("is {reason}; {fix}");
    }
    if best.expires_at.is_some_and(|end| end.seconds() - now().seconds() < SOON_SECONDS) {
        bail!("expires at {}; {fix}", or_dash(best.expires_at));
    }
    Ok(format!("active until {}", or_dash(best.expires_at)))
}
