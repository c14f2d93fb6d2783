//! Why a process never asked for an event.

use std::process::ExitStatus;
use std::time::Instant;

/// The exit codes with which a shell says that it cannot run a command.
const NOT_EXECUTABLE: i32 = 126;
const NOT_FOUND: i32 = 127;

#[derive(Debug, Clone)]
pub(in crate::server) struct FailedStart {
    pub(super) at: Instant,
    pub(super) problem: String,
    /// Whether the fault is in the user's code, and not in the command.
    pub(in crate::server) is_in_code: bool,
}

impl FailedStart {
    pub(super) fn in_code(problem: String) -> Self {
        let problem = format!("{problem}. It is started again when you save");
        Self { at: Instant::now(), problem, is_in_code: true }
    }

    pub(super) fn exited(typed: &str, status: ExitStatus) -> Self {
        let (advice, is_in_code) = match status.code() {
            Some(0) => ("it must be a Lambda function, which waits for events", false),
            Some(NOT_EXECUTABLE | NOT_FOUND) => {
                ("check the command, and that it is installed", false)
            }
            _ => (
                "its output above has the compile error or the crash. It is started again when you save",
                true,
            ),
        };
        let problem = format!("`{typed}` ended before it was ready ({status}): {advice}");
        Self { at: Instant::now(), problem, is_in_code }
    }
}

impl std::fmt::Display for FailedStart {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.problem)
    }
}

impl std::error::Error for FailedStart {}
