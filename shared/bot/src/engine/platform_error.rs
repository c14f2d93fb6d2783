//! A failed call to a platform, as the engine logs it.

use std::fmt;
use std::time::Duration;

use chathooks_clients::internal::ErrorKind;

const AFTER_DAILY_CAP: Duration = Duration::from_secs(3600);

/// It leaves out the platform's own description, which can quote the reply.
#[derive(Debug)]
pub(super) struct PlatformError(pub(super) chathooks_clients::Error);

impl PlatformError {
    pub(super) fn kind(&self) -> ErrorKind {
        ErrorKind::of(&self.0)
    }

    /// The least time to leave the platform alone.
    pub(super) fn wait(&self) -> Duration {
        match self.0.retry_after() {
            Some(wait) => wait,
            None if self.kind() == ErrorKind::DailyCap => AFTER_DAILY_CAP,
            None => Duration::ZERO,
        }
    }
}

impl fmt::Display for PlatformError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(status) = self.0.status() else { return self.0.fmt(f) };
        write!(f, "the platform answered {status}")?;
        if let Some(code) = self.0.code() {
            write!(f, " {code}")?;
        }
        Ok(())
    }
}

impl std::error::Error for PlatformError {}
