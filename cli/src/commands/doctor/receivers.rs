//! Each platform's secret and URL.

use anyhow::{Context, Result, anyhow, bail};
use chathooks_protocol::{Failure, Secret, Unsigned};
use reqwest::Url;

use super::check::Check;
use crate::platforms::{Platform, now};
use crate::target::Target;
use crate::web::{self, Endpoint};

pub(super) async fn check(target: &Target) -> Vec<Check> {
    let mut checks = Vec::new();
    for (platform, url) in &target.urls {
        let app = target.keys.signer(platform, None).await.map(|(app, _)| app);
        let refusal = refuses_forgery(platform, url, app.as_deref().ok()).await;
        let secret = app.map(|app| format!("the app {app} has one"));
        checks.push(Check::new(format!("{} secret", platform.name), secret));
        checks.push(Check::new(format!("{} URL", platform.name), refusal));
    }
    checks
}

async fn refuses_forgery(platform: &Platform, url: &Url, app: Option<&str>) -> Result<String> {
    // The body is no JSON object, so that even a receiver that believed it would store nothing.
    let wrong_secret =
        Secret::new(&uuid::Uuid::new_v4().to_string()).context("no random secret")?;
    let forged = (platform.sign)(
        Unsigned::new(app.unwrap_or(platform.dev_app), platform.usual_kind, b"doctor"),
        &wrong_secret,
        now(),
    );
    let response = Endpoint::new(url.clone(), web::BRISK)?.send(&forged).await;
    let response = response.map_err(|error| {
        anyhow!("{error}; check your network, and that the stack's API still exists")
    })?;
    match response.status {
        401 => Ok("refuses a forged request".to_owned()),
        500.. if !response.body.contains(&Failure::NoSecret.to_string()) => bail!(
            "the gateway answers {}, so the function is throttled or does not start; the API's access log says which",
            response.status
        ),
        503 if app.is_none() => bail!("answers 503, as it has no secret; set one"),
        503 => bail!(
            "answers 503, so it cannot read its secret; its log has SSM's error, and a customer KMS key needs kms:Decrypt"
        ),
        status @ (200..=299 | 400) => bail!(
            "answers {status} to a forged request; other code is deployed there, so run `sam deploy`"
        ),
        status @ (403 | 404) => {
            bail!("answers {status}, so the route is missing; run `sam deploy`")
        }
        429 => bail!("is throttled; raise the template's ThrottleRate"),
        status => bail!("answers {status}; read the function's log"),
    }
}
