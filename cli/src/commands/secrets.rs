//! `chathooks secrets`. No secret is ever taken from an argument or printed.

use anyhow::{Result, bail};
use chathooks_protocol::Secret;
use serde_json::json;

use super::app::{App, ask};
use crate::output::{Output, Row};
use crate::platforms::{self, Platform, Proof};
use crate::target::{Place, Target};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Replace an app's secrets. Type them at the prompt or pipe them in, one per line
    #[command(
        after_help = "Examples:\n  chathooks secrets set tencent 1400000001 --stack chathooks\n  chathooks secrets set dlg otp < secret.txt\n  chathooks secrets set flock release-channel --token"
    )]
    Set(Owner),
    /// Add a secret and keep the app's other secrets, to rotate without downtime
    #[command(after_help = "Example:\n  chathooks secrets add flock my-app --stack chathooks")]
    Add(Owner),
    /// Remove one of an app's secrets. Type it at the prompt or pipe it in
    #[command(
        after_help = "Example:\n  chathooks secrets remove flock my-app --oldest --stack chathooks"
    )]
    Remove {
        #[command(flatten)]
        owner: Owner,
        /// Remove the oldest secret, without having to type it
        #[arg(long, conflicts_with = "all")]
        oldest: bool,
        /// Remove all of the app's secrets, so that its webhooks are refused
        #[arg(long)]
        all: bool,
    },
    /// List the apps, and how many secrets each has
    #[command(after_help = "Example:\n  chathooks secrets list --stack chathooks")]
    List {
        /// Only this platform
        #[arg(value_parser = platforms::parser(), ignore_case = true)]
        platform: Option<&'static Platform>,
        /// List the fixed tokens instead
        #[arg(long)]
        token: bool,
    },
}

#[derive(Debug, clap::Args)]
pub(crate) struct Owner {
    /// The platform
    #[arg(value_parser = platforms::parser(), ignore_case = true)]
    platform: &'static Platform,
    #[command(flatten)]
    app: App,
    /// Work on the fixed tokens of a RingCentral subscription or a Flock outgoing webhook
    #[arg(long)]
    token: bool,
}

impl Command {
    pub(crate) async fn run(self, place: &Place, out: Output) -> Result<()> {
        let proof = |token| if token { Proof::Token } else { Proof::Secret };
        let owner = match &self {
            Self::List { platform, token } => {
                return list(&place.find().await?, *platform, proof(*token), out).await;
            }
            Self::Set(owner) | Self::Add(owner) | Self::Remove { owner, .. } => owner,
        };
        let platform = owner.platform;
        let proof = proof(owner.token);
        let app = owner.app.name_on(platform)?;
        if owner.token && platform.token_kind().is_none() {
            bail!("{} has no fixed tokens; leave out --token", platform.name);
        }
        let keys = place.find().await?.keys;
        let held = async || keys.of_app(platform, proof, app).await;
        let secrets = match self {
            Self::Add(_) => distinct([held().await?, prompt()?].concat()),
            Self::Remove { oldest, all, .. } => remaining(held().await?, oldest, all)?,
            _ => distinct(prompt()?),
        };
        let lines: Vec<_> = secrets.iter().map(Secret::expose).collect();
        keys.write(&proof.path(platform.name, app), &lines).await?;
        out.table(
            &[Count { platform: platform.name, app: app.to_owned(), secrets: lines.len() }],
            "",
        )
    }
}

fn prompt() -> Result<Vec<Secret>> {
    let secrets: Vec<_> = ask("Secret")?.lines().filter_map(Secret::new).collect();
    if secrets.is_empty() {
        bail!("the secret is empty; type it at the prompt or pipe it in");
    }
    Ok(secrets)
}

fn remaining(mut secrets: Vec<Secret>, oldest: bool, all: bool) -> Result<Vec<Secret>> {
    if secrets.is_empty() {
        bail!("that app has no secret; see `chathooks secrets list`");
    }
    if all {
        return Ok(Vec::new());
    }
    let unwanted = if oldest { secrets[..1].to_vec() } else { prompt()? };
    if !unwanted.iter().all(|secret| holds(&secrets, secret)) {
        bail!(
            "that is not one of the app's secrets; pass --oldest to remove the oldest secret without typing it"
        );
    }
    secrets.retain(|secret| !holds(&unwanted, secret));
    if secrets.is_empty() {
        bail!("that would leave the app with no secret; add the new secret first, or pass --all");
    }
    Ok(secrets)
}

fn holds(secrets: &[Secret], wanted: &Secret) -> bool {
    secrets.iter().any(|secret| secret.expose() == wanted.expose())
}

fn distinct(secrets: Vec<Secret>) -> Vec<Secret> {
    let mut kept = Vec::new();
    for secret in secrets {
        if !holds(&kept, &secret) {
            kept.push(secret);
        }
    }
    kept
}

struct Count {
    platform: &'static str,
    app: String,
    secrets: usize,
}

impl Row for Count {
    const HEADINGS: &'static [&'static str] = &["PLATFORM", "APP", "SECRETS"];

    fn cells(&self) -> Vec<String> {
        vec![self.platform.to_owned(), self.app.clone(), self.secrets.to_string()]
    }

    fn json(&self) -> String {
        json!({"provider": self.platform, "app": self.app, "secrets": self.secrets}).to_string()
    }
}

async fn list(target: &Target, only: Option<&Platform>, proof: Proof, out: Output) -> Result<()> {
    let mut rows = Vec::new();
    for platform in only.map_or(&platforms::ALL[..], std::slice::from_ref) {
        let secrets = target.keys.secrets(platform).await?;
        rows.extend(proof.held(&secrets).into_iter().map(|(app, held)| Count {
            platform: platform.name,
            app: app.to_owned(),
            secrets: held.len(),
        }));
    }
    out.table(
        &rows,
        &format!(
            "There are no {}s; run `chathooks secrets set PLATFORM APP{}{}`.",
            proof.noun(),
            proof.flag(),
            target.flag
        ),
    )
}
