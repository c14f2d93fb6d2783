//! `chathooks connect`.

use std::io::IsTerminal;

use anyhow::{Result, bail};
use chathooks_clients::internal::{Field, credential_fields};
use reqwest::Url;
use serde_json::json;

use super::app::App;
use super::subscribe::subscribe;
use super::{doctor, fields};
use crate::keys::Credentials;
use crate::output::{Output, note, safe};
use crate::platforms::{self, Platform, Proof};
use crate::target::{Place, Target};

const SECRET: &str = "secret";

/// Connect a platform's app to a deployed stack, and check it
///
/// This prints the webhook URL and the steps to take in the platform's console. It then asks for
/// the app's webhook secret, and for the credentials that a bot sends replies with. Leave an answer
/// empty to keep the stored value. In a script, pipe in a JSON object with `secret` and the
/// credential fields, or one value per line.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  chathooks connect dlg otp
  chathooks connect tencent 1400000001 --stack chathooks < tencent.json")]
pub(crate) struct Args {
    /// The platform
    #[arg(value_parser = platforms::parser(), ignore_case = true)]
    platform: &'static Platform,
    #[command(flatten)]
    app: App,
}

impl Args {
    pub(crate) async fn run(self, place: &Place, out: Output) -> Result<()> {
        let platform = self.platform;
        let app = self.app.name_on(platform)?;
        let mut target = place.find_deployed().await?;
        let url = target.url(platform)?;

        // The steps come first, since they say where to find what is asked for.
        show_steps(platform, app, &url, out)?;
        connect(&target, platform, app, &url, out).await?;

        // A platform that is not connected yet is no fault of this one.
        target.urls.retain(|(enabled, _)| enabled.name == platform.name);
        doctor::Args::default().run(&target, out).await
    }
}

fn show_steps(platform: &Platform, app: &str, url: &Url, out: Output) -> Result<()> {
    let url = safe(url.as_str());
    let steps: Vec<_> = platform.set_up.iter().map(|step| step.replace("{url}", &url)).collect();
    let mut text = format!("The webhook URL is {url}\n\n");
    for (number, step) in (1..).zip(&steps) {
        text += &format!("{number}. {step}\n");
    }
    out.either(json!({"provider": platform.name, "app": app, "url": url, "steps": steps}), text)
}

/// Stores nothing until all that was typed has been checked.
async fn connect(
    target: &Target,
    platform: &Platform,
    app: &str,
    url: &Url,
    out: Output,
) -> Result<()> {
    let keys = &target.keys;
    let secrets = keys.of_app(platform, Proof::Secret, app).await?;
    let mut credentials = keys.credentials(platform).await?.remove(app).unwrap_or_default();
    if !secrets.is_empty() || !credentials.is_empty() {
        note("This app was connected before. Leave an answer empty to keep the stored value.");
    }

    let mut typed = ask(target, platform)?;
    let secret = typed.remove(SECRET);
    credentials.extend(typed.clone());
    if !credentials.is_empty() {
        fields::check(platform, app, &credentials)?;
    }
    let subscribes = platform.subscriptions.is_some() && !credentials.is_empty();
    if secret.is_none() && secrets.is_empty() && !subscribes {
        bail!(
            "nothing was stored, because the secret is empty; type it at the prompt or pipe it in"
        );
    }

    // Typing one of two secrets again must not end a rotation.
    if let Some(secret) = secret.filter(|new| secrets.iter().all(|old| old.expose() != new)) {
        keys.write(&Proof::Secret.path(platform.name, app), &[&secret]).await?;
        note(&format!("Stored the secret of {}/{app}.", platform.name));
    }
    if subscribes {
        subscribe(keys, platform, app, url, typed, out).await?;
    } else if !typed.is_empty() {
        keys.write_credentials(platform, app, &credentials).await?;
    }
    Ok(())
}

/// A person is asked for credentials only if the stack has a use for them. A script may always give them.
fn ask(target: &Target, platform: &Platform) -> Result<Credentials> {
    let mut asked = vec![Field { name: SECRET, prompt: platform.secret_prompt, is_secret: true }];
    let needs_credentials = target.has_bot_on(platform)? || platform.subscriptions.is_some();
    if needs_credentials || !std::io::stdin().is_terminal() {
        asked.extend(credential_fields(platform.name)?);
    }
    fields::read(platform, &asked)
}
