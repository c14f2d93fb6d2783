//! `chathooks doctor`.

mod functions;
mod probe;
mod receivers;
mod waiting;

use anyhow::{Result, bail};
use chathooks_cloud::aws::AwsError;
use serde_json::json;

use crate::output::{Output, Row};
use crate::target::Target;

/// Check secrets, URLs, functions, queues and quotas
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  chathooks doctor --stack chathooks
  chathooks doctor --stack chathooks --probe")]
pub(crate) struct Args {
    /// Also take one real event of the type chathooks.probe through the table to the bus
    #[arg(long)]
    probe: bool,
}

struct Check {
    name: String,
    /// What was found, or what is wrong and how to fix it.
    result: Result<String>,
}

/// Something to know of that does not fail the command.
#[derive(Debug)]
struct Warning(String);

impl Args {
    pub(crate) async fn run(self, target: &Target, out: Output) -> Result<()> {
        let mut checks = receivers::check(target).await;
        if let Some(stack) = &target.stack {
            checks.extend(functions::check(stack).await);
            checks.extend(waiting::check(stack).await);
        }
        if self.probe {
            checks.push(Check::new("probe", probe::run(target).await));
        }

        out.table(&checks, "There is nothing to check.")?;
        match checks.iter().filter(|check| check.has_failed()).count() {
            0 => Ok(()),
            failed => bail!("{failed} of {} checks failed", checks.len()),
        }
    }
}

/// A call that the check needs has failed, which says nothing of the stack.
fn unchecked(error: &AwsError, action: &str) -> anyhow::Error {
    Warning(format!("not checked: {error}; this takes {action}")).into()
}

impl Check {
    fn new(name: impl Into<String>, result: Result<String>) -> Self {
        Self { name: name.into(), result }
    }

    fn has_failed(&self) -> bool {
        self.result.is_err() && !self.is_warning()
    }

    fn is_warning(&self) -> bool {
        self.result.as_ref().is_err_and(|error| error.is::<Warning>())
    }

    fn detail(&self) -> String {
        self.result.as_ref().map_or_else(|error| format!("{error:#}"), Clone::clone)
    }
}

impl Row for Check {
    const HEADINGS: &'static [&'static str] = &["CHECK", "RESULT", "DETAIL"];

    fn cells(&self) -> Vec<String> {
        let result = match self.result {
            Ok(_) => "ok",
            Err(_) if self.is_warning() => "warning",
            Err(_) => "FAILED",
        };
        vec![self.name.clone(), result.to_owned(), self.detail()]
    }

    fn json(&self) -> String {
        json!({
            "check": self.name,
            "ok": !self.has_failed(),
            "warning": self.is_warning(),
            "detail": self.detail(),
        })
        .to_string()
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Warning {}
