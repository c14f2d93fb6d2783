//! One row of the report.

use anyhow::Result;
use chathooks_cloud::aws::AwsError;
use serde_json::json;

use crate::output::Row;

pub(super) struct Check {
    name: String,
    /// What was found, or what is wrong and how to fix it.
    result: Result<String>,
}

/// Something to know of that does not fail the command.
#[derive(Debug)]
pub(super) struct Warning(pub(super) String);

/// A call that the check needs has failed, which says nothing of the stack.
pub(super) fn unchecked(error: &AwsError, action: &str) -> anyhow::Error {
    Warning(format!("not checked: {error}; this check needs {action}")).into()
}

impl Check {
    pub(super) fn new(name: impl Into<String>, result: Result<String>) -> Self {
        Self { name: name.into(), result }
    }

    pub(super) fn has_failed(&self) -> bool {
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
