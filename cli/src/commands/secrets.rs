//! `chathooks secrets`. No secret is ever taken from an argument or printed.

use std::io::{IsTerminal, Read};

use anyhow::{Context, Result, bail};
use aws_sdk_ssm::types::{ParameterStringFilter, ParameterType};
use chathooks_cloud::aws::AwsError;
use chathooks_protocol::Secret;
use chathooks_protocol::internal::decode;
use chathooks_protocol::tencent::Tencent;
use serde_json::json;

use crate::output::{Output, Row, note};
use crate::platforms::{self, Platform};
use crate::target::{Place, Target};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Replace an app's secrets with what is typed at the prompt or piped in, one a line
    #[command(
        after_help = "Examples:\n  chathooks secrets set tencent 1400000001 --stack chathooks\n  chathooks secrets set dlg otp < secret.txt"
    )]
    Set(App),
    /// Add a secret beside an app's others, to rotate without a gap
    #[command(after_help = "Example:\n  chathooks secrets add flock my-app --stack chathooks")]
    Add(App),
    /// Remove the secret that is typed at the prompt or piped in
    #[command(
        after_help = "Example:\n  chathooks secrets remove flock my-app --oldest --stack chathooks"
    )]
    Remove {
        #[command(flatten)]
        app: App,
        /// Remove the secret that was added first, without naming it
        #[arg(long, conflicts_with = "all")]
        oldest: bool,
        /// Remove the app, so that its requests are refused
        #[arg(long)]
        all: bool,
    },
    /// List the apps, and how many secrets each has
    #[command(after_help = "Example:\n  chathooks secrets list --stack chathooks")]
    List {
        /// Only this platform
        #[arg(value_parser = platforms::parser(), ignore_case = true)]
        platform: Option<&'static Platform>,
    },
}

#[derive(clap::Args)]
pub(crate) struct App {
    /// The platform
    #[arg(value_parser = platforms::parser(), ignore_case = true)]
    platform: &'static Platform,
    /// Tencent's SDKAppID, Flock's app id, or any label for RingCentral and Dlg
    #[arg(value_name = "APP")]
    name: String,
    /// Catches a secret given as an argument, which clap's own error would print.
    #[arg(hide = true)]
    stray: Vec<String>,
}

impl std::fmt::Debug for App {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.platform.name, self.name)
    }
}

impl Command {
    pub(crate) async fn run(self, place: &Place, out: Output) -> Result<()> {
        let app = match &self {
            Self::List { platform } => return list(&place.find().await?, *platform, out).await,
            Self::Set(app) | Self::Add(app) | Self::Remove { app, .. } => app,
        };
        app.check()?;
        let target = place.find().await?;
        let secrets = match self {
            Self::Add(_) => distinct([app.read(&target).await?, prompt()?].concat()),
            Self::Remove { oldest, all, .. } => remaining(app.read(&target).await?, oldest, all)?,
            _ => distinct(prompt()?),
        };
        app.write(&target, &secrets).await?;
        out.table(
            &[Count { platform: app.platform.name, app: app.name.clone(), secrets: secrets.len() }],
            "",
        )
    }
}

impl App {
    fn check(&self) -> Result<()> {
        if !self.stray.is_empty() {
            bail!(
                "a secret is never taken from an argument, where shell history and `ps` show it; type it at the prompt or pipe it in"
            );
        }
        if self.name.is_empty()
            || !self.name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.-".contains(&byte))
        {
            bail!("an app's name may hold only letters, digits, `_`, `.` and `-`");
        }
        if self.platform.is::<Tencent>() && !self.name.bytes().all(|byte| byte.is_ascii_digit()) {
            bail!("a Tencent app is named by its SDKAppID, which is all digits");
        }
        Ok(())
    }

    async fn read(&self, target: &Target) -> Result<Vec<Secret>> {
        Ok(target
            .keys
            .secrets(self.platform)
            .await?
            .apps()
            .find(|(app, _)| *app == self.name)
            .map(|(_, held)| held.to_vec())
            .unwrap_or_default())
    }

    async fn write(&self, target: &Target, secrets: &[Secret]) -> Result<()> {
        let name = format!("{}/{}/{}", target.keys.prefix, self.platform.name, self.name);
        let written = if secrets.is_empty() {
            target
                .keys
                .ssm
                .delete_parameter()
                .name(&name)
                .send()
                .await
                .map(drop)
                .map_err(|error| AwsError::new("SSM", &error))
        } else {
            let lines: Vec<_> = secrets.iter().map(Secret::expose).collect();
            let put = target
                .keys
                .ssm
                .put_parameter()
                .name(&name)
                .r#type(ParameterType::SecureString)
                .value(lines.join("\n"))
                .set_key_id(present_key(target, &name).await)
                .overwrite(true);
            put.send().await.map(drop).map_err(|error| AwsError::new("SSM", &error))
        };
        written.with_context(|| {
            format!(
                "cannot change {name}, \
                 which takes ssm:PutParameter or ssm:DeleteParameter and holds 4 KB at most"
            )
        })
    }
}

/// The KMS key that a parameter has now. An overwrite that named none would fall back to AWS's own.
async fn present_key(target: &Target, name: &str) -> Option<String> {
    let filter = ParameterStringFilter::builder().key("Name").option("Equals").values(name).build();
    let describe = target.keys.ssm.describe_parameters().parameter_filters(filter.ok()?);
    match describe.into_paginator().send().try_collect().await {
        // A page may be empty and still have a successor.
        Ok(pages) => pages.into_iter().filter_map(|page| page.parameters).flatten().next()?.key_id,
        Err(error) => {
            note(&format!(
                "{}, so {name} gets AWS's default key. To keep a KMS key of your own, allow ssm:DescribeParameters.",
                AwsError::new("SSM", &error)
            ));
            None
        }
    }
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
            "that is not one of the app's secrets; pass --oldest to remove one without naming it"
        );
    }
    secrets.retain(|secret| !holds(&unwanted, secret));
    if secrets.is_empty() {
        bail!("that would leave the app with no secret; add the new one first, or pass --all");
    }
    Ok(secrets)
}

fn holds(secrets: &[Secret], wanted: &Secret) -> bool {
    secrets.iter().any(|secret| secret.expose() == wanted.expose())
}

fn distinct(secrets: Vec<Secret>) -> Vec<Secret> {
    secrets.into_iter().fold(Vec::new(), |mut kept, secret| {
        if !holds(&kept, &secret) {
            kept.push(secret);
        }
        kept
    })
}

fn prompt() -> Result<Vec<Secret>> {
    let mut input = Vec::new();
    if std::io::stdin().is_terminal() {
        input = rpassword::prompt_password("Secret (not shown): ")?.into_bytes();
    } else {
        std::io::stdin().read_to_end(&mut input)?;
    }
    let text = decode(&input).ok().context("the secret is not text; give it as UTF-8")?;
    let secrets: Vec<_> = text.lines().filter_map(Secret::new).collect();
    if secrets.is_empty() {
        bail!("the secret is empty; type it at the prompt or pipe it in");
    }
    Ok(secrets)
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

async fn list(target: &Target, only: Option<&Platform>, out: Output) -> Result<()> {
    let mut rows = Vec::new();
    for platform in only.map_or(&platforms::ALL[..], std::slice::from_ref) {
        let secrets = target.keys.secrets(platform).await?;
        rows.extend(secrets.apps().map(|(app, held)| Count {
            platform: platform.name,
            app: app.to_owned(),
            secrets: held.len(),
        }));
    }
    out.table(
        &rows,
        &format!("There are no secrets; run `chathooks secrets set PLATFORM APP{}`.", target.flag),
    )
}
