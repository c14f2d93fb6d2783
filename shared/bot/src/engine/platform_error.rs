//! A failed call to a platform, as the engine logs it.

use std::fmt;
use std::time::Duration;

use chathooks_clients::internal::{ErrorKind, advice};

const MAX_CODE_BYTES: usize = 64;
/// A code may be written in groups, as in `492 817`.
const SHORTEST_SECRET: usize = 3;

#[derive(Debug)]
pub(crate) enum PlatformError {
    /// The client's own error. The platform's description in it is never shown, since it can quote
    /// the reply.
    Client {
        error: chathooks_clients::Error,
        /// Whether its code must not be shown either, since it may quote a sensitive text.
        hides_code: bool,
    },
    /// No answer had come when the try's time was nearly over.
    Timeout,
}

impl PlatformError {
    /// Of a call that sent `sensitive_text`, if it sent any.
    pub(super) fn new(error: chathooks_clients::Error, sensitive_text: Option<&str>) -> Self {
        let code = error.code().unwrap_or_default();
        let hides_code = sensitive_text.is_some_and(|text| !is_code(code) || quotes(code, text));
        Self::Client { error, hides_code }
    }

    pub(super) fn kind(&self) -> ErrorKind {
        match self {
            Self::Client { error, .. } => ErrorKind::of(error),
            Self::Timeout => ErrorKind::Outage,
        }
    }

    /// The platform's error code, or else the HTTP status.
    pub(super) fn code(&self) -> Option<String> {
        let Self::Client { error, hides_code } = self else { return None };
        match error.code().filter(|code| is_code(code) && !hides_code) {
            Some(code) => Some(code.to_owned()),
            None => error.status().map(|status| status.to_string()),
        }
    }

    /// The least time to leave the platform alone.
    pub(super) fn retry_after(&self) -> Duration {
        match self {
            Self::Client { error, .. } => error.retry_after().unwrap_or_default(),
            Self::Timeout => Duration::ZERO,
        }
    }
}

/// Some servers put a sentence where the code belongs, and a sentence can quote the message.
fn is_code(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_.-".contains(&byte);
    (1..=MAX_CODE_BYTES).contains(&text.len()) && text.bytes().all(is_allowed)
}

fn quotes(code: &str, text: &str) -> bool {
    let mut words = text.split(|character: char| !character.is_alphanumeric());
    words.any(|word| word.len() >= SHORTEST_SECRET && code.contains(word))
}

impl fmt::Display for PlatformError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Client { error, hides_code } = self else {
            return f.write_str("the platform did not answer in time");
        };
        let Some(status) = error.status() else { return error.fmt(f) };
        write!(f, "the platform answered {status}")?;
        if let Some(code) = error.code().filter(|_| !hides_code) {
            write!(f, " {code}")?;
        }
        if let Some(advice) = advice(error) {
            write!(f, " ({advice})")?;
        }
        Ok(())
    }
}

impl std::error::Error for PlatformError {}
