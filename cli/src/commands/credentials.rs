//! `chathooks credentials`.

use anyhow::{Result, bail};
use chathooks_clients::internal::credential_fields;
use clap::builder::PossibleValuesParser;
use serde_json::json;

use super::app::{App, ask};
use super::fields;
use crate::keys::{Keys, random_bridge_secret};
use crate::output::{Output, Row, note};
use crate::platforms::{self, Platform};
use crate::target::Place;

const BRIDGE: &str = "bridge";

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Ask for each field of an app's credentials, and store them
    ///
    /// In a script, pipe in a JSON object or one field per line. `credentials set bridge` stores
    /// the whsec_ secrets that requests to BotUrl are signed with. If none is stored yet, empty
    /// input generates a secret and prints it.
    #[command(after_help = "Examples:
  chathooks credentials set tencent 1400000001 --stack chathooks
  chathooks credentials set dlg otp < credentials.json
  chathooks credentials set bridge --stack chathooks")]
    Set(Owner),
    /// Remove an app's credentials
    #[command(after_help = "Example:\n  chathooks credentials remove dlg otp --stack chathooks")]
    Remove(Owner),
    /// List the apps that have credentials, and the names of their fields
    #[command(after_help = "Example:\n  chathooks credentials list --stack chathooks")]
    List,
}

#[derive(Debug, clap::Args)]
#[command(mut_args(|arg| if arg.get_id() == "app" { arg.required(false) } else { arg }))]
pub(crate) struct Owner {
    /// The platform, or `bridge`
    #[arg(ignore_case = true, value_parser = PossibleValuesParser::new(platforms::ALL.iter().map(|it| it.name).chain([BRIDGE])))]
    platform: String,
    #[command(flatten)]
    app: App,
}

impl Command {
    pub(crate) async fn run(self, place: &Place, out: Output) -> Result<()> {
        match self {
            Self::Set(owner) => {
                let holder = owner.holder()?;
                let keys = place.find().await?.keys;
                match holder {
                    Holder::App { platform, app } => {
                        let credentials =
                            fields::read(platform, credential_fields(platform.name)?)?;
                        fields::check(platform, app, &credentials)?;
                        keys.write_credentials(platform, app, &credentials).await
                    }
                    Holder::Bridge => set_bridge_secrets(&keys, out).await,
                }
            }
            Self::Remove(owner) => {
                let holder = owner.holder()?;
                let keys = place.find().await?.keys;
                holder.remove(&keys).await
            }
            Self::List => {
                let target = place.find().await?;
                let none = format!(
                    "There are no credentials; run `chathooks credentials set PLATFORM APP{}`.",
                    target.flag
                );
                out.table(&list(&target.keys).await?, &none)
            }
        }
    }
}

impl Owner {
    fn holder(&self) -> Result<Holder<'_>> {
        if let Some(platform) = platforms::named(&self.platform) {
            return Ok(Holder::App { platform, app: self.app.name_on(platform)? });
        }
        if self.app.is_given() {
            bail!("`bridge` takes no argument; type its secret at the prompt or pipe it in");
        }
        Ok(Holder::Bridge)
    }
}

/// An [`Owner`] that has been checked.
#[derive(Clone, Copy)]
enum Holder<'a> {
    App { platform: &'static Platform, app: &'a str },
    Bridge,
}

impl Holder<'_> {
    async fn remove(self, keys: &Keys) -> Result<()> {
        let path = match self {
            Self::App { platform, app } => format!("{}/{app}", platform.name),
            Self::Bridge => BRIDGE.to_owned(),
        };
        keys.write(&format!("credentials/{path}"), &[]).await?;
        note(&format!("Removed the credentials of {path}."));
        Ok(())
    }
}

async fn set_bridge_secrets(keys: &Keys, out: Output) -> Result<()> {
    let input =
        ask("The whsec_ secrets, separated by spaces, or nothing to generate the first secret")?;
    let secrets: Vec<_> = input.split_whitespace().collect();
    if secrets.iter().any(|secret| chathooks_bridge::key(secret).is_none()) {
        bail!("each secret must be whsec_ followed by base64");
    }
    if !secrets.is_empty() {
        keys.write(&format!("credentials/{BRIDGE}"), &secrets).await?;
        note(&format!("Stored the credentials of {BRIDGE}."));
        return Ok(());
    }
    if !keys.bridge_secrets().await?.is_empty() {
        bail!(
            "the input is empty, so the current secret was kept; to change it, enter the new secret, or \
             first run `chathooks credentials remove bridge`"
        );
    }
    let secret = random_bridge_secret();
    keys.write(&format!("credentials/{BRIDGE}"), &[&secret]).await?;
    note("Give your bot this secret. It is not shown again.");
    out.either(json!({"secret": secret}), &secret)
}

struct Listed {
    platform: &'static str,
    app: Option<String>,
    fields: Vec<String>,
}

async fn list(keys: &Keys) -> Result<Vec<Listed>> {
    let mut rows = Vec::new();
    for platform in &platforms::ALL {
        for (app, fields) in keys.credentials(platform).await? {
            rows.push(Listed {
                platform: platform.name,
                app: Some(app),
                fields: fields.into_keys().collect(),
            });
        }
    }
    let fields: Vec<_> = keys.bridge_secrets().await?.iter().map(|_| "secret".to_owned()).collect();
    if !fields.is_empty() {
        rows.push(Listed { platform: BRIDGE, app: None, fields });
    }
    Ok(rows)
}

impl Row for Listed {
    const HEADINGS: &'static [&'static str] = &["PLATFORM", "APP", "FIELDS"];

    fn cells(&self) -> Vec<String> {
        vec![
            self.platform.to_owned(),
            crate::output::or_dash(self.app.as_ref()),
            self.fields.join(", "),
        ]
    }

    fn json(&self) -> String {
        json!({"provider": self.platform, "app": self.app, "fields": self.fields}).to_string()
    }
}
