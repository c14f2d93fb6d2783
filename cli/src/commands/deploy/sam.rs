//! Running the SAM CLI.

use std::collections::BTreeSet;
use std::io::{ErrorKind, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use aws_sdk_cloudformation::error::ProvideErrorMetadata;
use aws_sdk_cloudformation::types::ExecutionStatus;
use chathooks_cloud::aws::AwsError;

use super::settings::Parameter;
use crate::account::Account;
use crate::output::note;
use crate::project::{CONFIG, TEMPLATE, quote};

pub(super) struct Sam<'a> {
    /// The project's folder. Both stacks get their tags, bucket and the like from its `samconfig.toml`.
    pub(super) folder: &'a Path,
    pub(super) account: &'a Account,
    /// Whether SAM asks before it makes the changes that it has shown.
    pub(super) asks: bool,
}

impl Sam<'_> {
    /// Builds `template` into `folder`, and gives the template that is made there.
    pub(super) async fn build(
        &self,
        template: &Path,
        folder: &Path,
        parameters: &[Parameter],
    ) -> Result<PathBuf> {
        let mut command = Command::new("build");
        command.option("--template-file", &template.to_string_lossy());
        command.option("--build-dir", &folder.to_string_lossy());
        command.parameters(parameters);
        if !command.run(self.folder).await? {
            bail!(
                "SAM could not build {}, and no stack was changed; its output above says why. \
                 Rust takes cargo-lambda (`pip install cargo-lambda`), and a script's packages take its Runtime's version",
                template.display()
            );
        }
        Ok(folder.join(TEMPLATE))
    }

    pub(super) async fn deploy(
        &self,
        stack: &str,
        template: &Path,
        parameters: &[Parameter],
    ) -> Result<()> {
        let mut command = Command::new("deploy");
        command.option("--stack-name", stack);
        command.option("--template-file", &template.to_string_lossy());
        command.option("--config-file", &self.folder.join(CONFIG).to_string_lossy());
        command.option("--region", &self.account.region);
        if let Some(profile) = &self.account.profile {
            command.option("--profile", profile);
        }
        command.word("--no-fail-on-empty-changeset");
        command.word(if self.asks { "--confirm-changeset" } else { "--no-confirm-changeset" });
        command.parameters(parameters);

        let declined_before = self.declined_change_sets(stack).await?;
        if !command.run(self.folder).await? {
            let cannot_ask = self.asks && !std::io::stdin().is_terminal();
            bail!(
                "SAM did not deploy {stack}, and its output above says why; mend that, and run `chathooks deploy{}` again",
                if cannot_ask { " --yes" } else { "" }
            );
        }
        if !self.declined_change_sets(stack).await?.is_subset(&declined_before) {
            bail!("you declined the changes to {stack}; run `chathooks deploy` again to finish");
        }
        Ok(())
    }

    /// SAM exits with 0 when it is told no, and only the change set that it leaves shows that.
    async fn declined_change_sets(&self, stack: &str) -> Result<BTreeSet<String>> {
        if !self.asks {
            return Ok(BTreeSet::new());
        }
        let formation = aws_sdk_cloudformation::Client::new(&self.account.config);
        let list = formation.list_change_sets().stack_name(stack).into_paginator();
        let mut change_sets = match list.items().send().try_collect().await {
            Ok(change_sets) => change_sets,
            // There is no such stack yet.
            Err(error) if error.code() == Some("ValidationError") => Vec::new(),
            Err(error) => bail!(
                "cannot list the change sets of {stack}: {}; allow cloudformation:ListChangeSets, or pass --yes",
                AwsError::new("CloudFormation", &error)
            ),
        };
        change_sets.retain(|it| it.execution_status == Some(ExecutionStatus::Available));
        Ok(change_sets.into_iter().filter_map(|it| it.change_set_id).collect())
    }
}

/// The arguments of one run of SAM, and how it is shown.
struct Command {
    arguments: Vec<String>,
    shown: String,
}

impl Command {
    fn new(subcommand: &str) -> Self {
        Self { arguments: vec![subcommand.to_owned()], shown: format!("$ sam {subcommand}") }
    }

    fn word(&mut self, word: &str) {
        self.word_shown_as(word, word);
    }

    fn word_shown_as(&mut self, word: &str, shown: &str) {
        self.arguments.push(word.to_owned());
        self.shown.push(' ');
        self.shown += &shlex::try_quote(shown).unwrap_or(shown.into());
    }

    fn option(&mut self, name: &str, value: &str) {
        self.word(name);
        self.word(value);
    }

    fn parameters(&mut self, parameters: &[Parameter]) {
        if !parameters.is_empty() {
            self.word("--parameter-overrides");
        }
        for Parameter { name, value, is_hidden } in parameters {
            let pair = format!("{name}={}", quote(value));
            if *is_hidden {
                self.word_shown_as(&pair, &format!("{name}=****"));
            } else {
                self.word(&pair);
            }
        }
    }

    /// Says whether it succeeded. Its output goes to standard error, out of a script's way.
    async fn run(self, folder: &Path) -> Result<bool> {
        note(&self.shown);
        let mut sam = tokio::process::Command::new("sam");
        sam.args(self.arguments).current_dir(folder).stdout(std::io::stderr());
        match sam.status().await {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                bail!("there is no `sam` on your path; run `pip install aws-sam-cli`")
            }
            status => Ok(status.context("cannot run `sam`; install the SAM CLI again")?.success()),
        }
    }
}
