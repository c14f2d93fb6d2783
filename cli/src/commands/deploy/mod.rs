//! `chathooks deploy`. Everything is checked and built before the first stack is changed.

mod guard;
mod sam;
mod settings;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde_json::json;

use self::sam::Sam;
use self::settings::{Parameter, Settings};
use crate::distribution::Distribution;
use crate::output::{Output, Row, note};
use crate::project::{CONFIG, Project, STACK_PARAMETER, Stacks, TEMPLATE};
use crate::target::{Place, Target};

const BOT_BUILD: &str = ".aws-sam/build";
const CHATHOOKS_BUILD: &str = ".aws-sam/chathooks/build";

/// Deploy this project's bot and its chathooks stack, with SAM
///
/// The settings of both are the parameter_overrides of the project's samconfig.toml. One that is taken
/// out of them returns to its default.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  chathooks deploy
  chathooks deploy --yes --region eu-west-1")]
pub(crate) struct Args {
    /// Make the changes without asking
    #[arg(long, short)]
    yes: bool,
}

/// A stack that is ready for `sam deploy`.
struct Built<'a> {
    name: &'a str,
    template: PathBuf,
    parameters: Vec<Parameter>,
}

impl Args {
    pub(crate) async fn run(self, place: &Place, out: Output) -> Result<()> {
        if place.stack.is_some() {
            bail!(
                "deploy takes no --stack; to use a chathooks stack that exists, add \"{STACK_PARAMETER}=NAME\" to parameter_overrides in {CONFIG}"
            );
        }
        let project = Project::find_strictly()?;
        let stacks = Stacks::of(&project.config, &project.template)?;
        project.check_uploads()?;
        let distribution = Distribution::find()?;
        let template = distribution.template()?;
        let built_for = distribution.architecture.as_deref();
        let settings = Settings::new(&project, &stacks, &template, built_for)?;

        let account = place.account_of(&project).await?;
        let chathooks_stack = account.stack(&stacks.chathooks).await?;
        if let Some(stack) = &chathooks_stack {
            guard::check_release(stack, &template)?;
            guard::check_chathooks_stack(stack, &project, &stacks, &settings)?;
            guard::check_status(stack, &account.flag)?;
        }
        let bot_stack = account.stack(&stacks.bot).await?;
        if let Some(stack) = &bot_stack {
            guard::check_bot_stack(stack, &stacks)?;
            guard::check_status(stack, &account.flag)?;
        }
        settings.check_has_bot()?;

        let sam = Sam { folder: &project.root, account: &account, asks: !self.yes };
        let parameters = settings.parameters(&project.template, bot_stack.as_ref());
        let bot = Built {
            name: &stacks.bot,
            template: build_bot(&sam, &project, &parameters).await?,
            parameters,
        };
        let chathooks = Built {
            name: &stacks.chathooks,
            template: build_chathooks(&sam, &distribution, &settings).await?,
            parameters: settings.parameters(&template, chathooks_stack.as_ref()),
        };

        // Ours goes first, since it checks the settings and a Rust bot imports from it. But a bridge
        // that is live must not be aimed at a function that is not there yet.
        let is_bot_first = chathooks_stack.is_some_and(|it| settings.has_new_bot_function(&it));
        let order = if is_bot_first { [bot, chathooks] } else { [chathooks, bot] };
        for stack in order {
            sam.deploy(stack.name, &stack.template, &stack.parameters).await?;
        }
        report(&Target::deployed(&account, &stacks.chathooks).await?, &account.flag, out)
    }
}

async fn build_bot(sam: &Sam<'_>, project: &Project, parameters: &[Parameter]) -> Result<PathBuf> {
    if !project.needs_build() {
        return Ok(TEMPLATE.into());
    }
    sam.build(Path::new(TEMPLATE), Path::new(BOT_BUILD), parameters).await
}

async fn build_chathooks(
    sam: &Sam<'_>,
    distribution: &Distribution,
    settings: &Settings<'_>,
) -> Result<PathBuf> {
    let template = distribution.root.join(TEMPLATE);
    if distribution.is_wheel() {
        return Ok(template);
    }
    note(
        "This CLI came with no functions, so they are built from its checkout. The first time is slow.",
    );
    sam.build(&template, Path::new(CHATHOOKS_BUILD), &[settings.architecture_parameter()]).await
}

struct Webhook {
    platform: &'static str,
    url: String,
}

impl Row for Webhook {
    const HEADINGS: &'static [&'static str] = &["PLATFORM", "WEBHOOK URL"];

    fn cells(&self) -> Vec<String> {
        vec![self.platform.to_owned(), self.url.clone()]
    }

    fn json(&self) -> String {
        json!({"provider": self.platform, "url": self.url}).to_string()
    }
}

fn report(target: &Target, account_flag: &str, out: Output) -> Result<()> {
    let mut webhooks = Vec::new();
    for (platform, url) in &target.urls {
        webhooks.push(Webhook { platform: platform.name, url: url.to_string() });
    }
    out.table(&webhooks, "Every platform is switched off.")?;
    note(&format!("Both stacks are deployed. Other commands reach them with{}.", target.flag));
    note(&format!(
        "Next, for each platform that you use: chathooks connect PLATFORM APP{account_flag}"
    ));
    Ok(())
}
