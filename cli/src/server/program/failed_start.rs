//! Why a process never asked for an event.

use std::process::ExitStatus;
use std::time::Instant;

use super::trace::Trace;

/// The exit codes with which a shell says that it cannot run a command.
const NOT_EXECUTABLE: i32 = 126;
const NOT_FOUND: i32 = 127;

#[derive(Debug, Clone)]
pub(in crate::server) struct FailedStart {
    pub(super) at: Instant,
    pub(super) problem: String,
    /// Whether the fault is in the user's code, and not in the command.
    pub(in crate::server) is_in_code: bool,
    pub(in crate::server) trace: Trace,
}

impl FailedStart {
    pub(super) fn in_code(problem: String) -> Self {
        let problem = format!("{problem}. It will be restarted when you save a file");
        Self { at: Instant::now(), problem, is_in_code: true, trace: Trace::default() }
    }

    pub(super) fn exited(typed: &str, status: ExitStatus, trace: Trace) -> Self {
        let (advice, is_in_code) = match status.code() {
            Some(0) => ("it must be a Lambda function that waits for events", false),
            Some(NOT_EXECUTABLE | NOT_FOUND) => {
                ("check that the command is correct and that it is installed", false)
            }
            _ => (
                "its output shows the compile error or the crash. It will be restarted when you save a file",
                true,
            ),
        };
        let problem = format!("`{typed}` ended before it was ready ({status}): {advice}");
        Self { at: Instant::now(), problem, is_in_code, trace }
    }
}

impl std::fmt::Display for FailedStart {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.problem)
    }
}

impl std::error::Error for FailedStart {}
