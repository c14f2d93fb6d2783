//! What a user needs to find the place where their code failed.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use chathooks_protocol::internal::cut;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::lock::lock;

const MAX_LINES: usize = 60;
/// A line of minified code can be as long as its whole file.
const MAX_LINE_BYTES: usize = 400;

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Trace {
    /// The file and line, such as `bot.py:12`. Only our Python and Node runners report it.
    pub(crate) location: Option<String>,
    /// The end of the process's standard error, which has the stack trace or the compile error.
    output: Option<String>,
}

/// The error of an invocation in which the user's code raised an error or crashed.
#[derive(Debug)]
pub(super) struct FailedInvocation {
    message: String,
    pub(super) trace: Trace,
}

/// The last lines that a process wrote to its standard error. Clones share the lines.
#[derive(Clone, Default)]
pub(super) struct StderrTail(Arc<Mutex<VecDeque<String>>>);

impl StderrTail {
    pub(super) fn push(&self, line: &str) {
        let mut lines = lock(&self.0);
        if lines.len() == MAX_LINES {
            lines.pop_front();
        }
        lines.push_back(cut(line, MAX_LINE_BYTES).to_owned());
    }

    pub(super) fn clear(&self) {
        lock(&self.0).clear();
    }

    pub(super) fn trace(&self) -> Trace {
        let text = lock(&self.0).make_contiguous().join("\n");
        let text = text.trim_matches('\n');
        Trace { location: None, output: (!text.is_empty()).then(|| text.to_owned()) }
    }
}

impl FailedInvocation {
    pub(super) fn new(message: String, trace: Trace) -> Self {
        Self { message, trace }
    }

    /// `json` is the error that the process posted to the Runtime API.
    pub(super) fn raised(json: &[u8], mut trace: Trace) -> Self {
        let error: Value = serde_json::from_slice(json).unwrap_or_default();
        let message = error["errorMessage"].as_str().unwrap_or("it raised an error");
        trace.location = error["location"].as_str().map(str::to_owned);
        Self::new(message.to_owned(), trace)
    }
}

impl std::fmt::Display for FailedInvocation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for FailedInvocation {}
