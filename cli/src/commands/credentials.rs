//! `chathooks credentials`.

use std::io::{IsTerminal, Write};

use anyhow::{Context, Result, bail};
use chathooks_clients::internal::{Messenger, members};
use clap::builder::PossibleValuesParser;
use serde_json::json;

use super::app::{App, ask};
use crate::keys::{Credentials, Keys, random_bridge_secret};
use crate::output::{Output, Row, note};
use crate::platforms::{self, Platform};
use crate::target::Place;

const BRIDGE: &str = "bridge";

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Ask for each field of an app's credentials, and store them
    ///
    /// Piped input is a JSON object, or the fields one a line. `bridge` takes the whsec_ secrets that
    /// requests to BotUrl are signed with, and if given none it makes one and prints it.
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
        let (Self::Set(owner) | Self::Remove(owner)) = &self else {
            let target = place.find().await?;
            let none = format!(
                "There are no credentials; run `chathooks credentials set PLATFORM APP{}`.",
                target.flag
            );
            return out.table(&list(&target.keys).await?, &none);
        };
        let app = match platforms::named(&owner.platform) {
            Some(platform) => Some((platform, owner.app.name_on(platform)?)),
            None if owner.app.is_given() => {
                bail!("`bridge` takes no argument; type its secret at the prompt or pipe it in")
            }
            None => None,
        };
        let path = app.map_or_else(
            || BRIDGE.to_owned(),
            |(platform, app)| format!("{}/{app}", platform.name),
        );
        let keys = place.find().await?.keys;
        let write = async |lines: &[&str]| keys.write(&format!("credentials/{path}"), lines).await;
        match (&self, app) {
            (Self::Remove(_), _) => write(&[]).await?,
            (_, Some((platform, app))) => write(&[&read_fields(platform, app)?]).await?,
            (_, None) => {
                let given =
                    ask("The whsec_ secrets with spaces between, or nothing for a new one")?;
                let secrets: Vec<_> = given.split_whitespace().collect();
                if secrets.iter().any(|secret| chathooks_bridge::key(secret).is_none()) {
                    bail!("each secret must be whsec_ followed by base64");
                }
                if secrets.is_empty() {
                    let secret = random_bridge_secret();
                    write(&[&secret]).await?;
                    note("Give your bot this secret. It is not shown again.");
                    return out.either(json!({"secret": secret}), &secret);
                }
                write(&secrets).await?;
            }
        }
        note(&format!(
            "{} the credentials of {path}.",
            if matches!(self, Self::Remove(_)) { "Removed" } else { "Stored" }
        ));
        Ok(())
    }
}

/// The credentials as JSON, once a client can be made of them.
fn read_fields(platform: &Platform, app: &str) -> Result<String> {
    let members = members(platform.name);
    let mut fields = Credentials::new();
    if std::io::stdin().is_terminal() {
        for member in &members {
            let value =
                if member.is_secret { ask(member.meaning)? } else { ask_openly(member.meaning)? };
            fields.insert(member.name.to_owned(), value);
        }
    } else {
        let piped = ask("")?;
        fields = if piped.trim_start().starts_with('{') {
            // The parser's error is dropped because it could quote a secret.
            serde_json::from_str(&piped)
                .ok()
                .context("the input is not a JSON object of strings")?
        } else {
            members
                .iter()
                .zip(piped.lines())
                .map(|(it, line)| (it.name.to_owned(), line.to_owned()))
                .collect()
        };
    }
    fields.retain(|_, value| {
        *value = value.trim().to_owned();
        !value.is_empty()
    });

    let names: Vec<_> = members.iter().map(|member| member.name).collect();
    let expected = || format!("{} takes {}", platform.name, names.join(", "));
    if !fields.keys().all(|name| names.contains(&name.as_str())) {
        bail!("the credentials have an unknown field; {}", expected());
    }
    let json = json!(fields).to_string();
    match Messenger::new(platform.name, app, &json) {
        Ok(_) => Ok(json),
        Err(error) => bail!("the credentials were not stored: {error}; {}", expected()),
    }
}

fn ask_openly(question: &str) -> Result<String> {
    write!(std::io::stderr(), "{question}: ")?;
    Ok(std::io::stdin().lines().next().transpose()?.unwrap_or_default())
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
    rows.extend((!fields.is_empty()).then_some(Listed { platform: BRIDGE, app: None, fields }));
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
