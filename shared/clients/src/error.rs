//! The one error of every client.

use std::time::Duration;

/// A call that failed. It never holds a token, not even one that the server sent back.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub(crate) message: String,
    pub(crate) status: Option<u16>,
    pub(crate) code: Option<String>,
    pub(crate) retry_after: Option<Duration>,
    #[cfg_attr(not(feature = "internal"), allow(dead_code))]
    pub(crate) kind: ErrorKind,
    /// Our own words for the cause, which unlike the platform's never quote what was sent.
    #[cfg_attr(not(feature = "internal"), allow(dead_code))]
    pub(crate) advice: Option<&'static str>,
}

/// What a failed call means for a bot's reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "internal"), allow(dead_code, unreachable_pub))]
pub enum ErrorKind {
    /// The platform blames this content or this recipient, and so will never take it.
    Undeliverable,
    /// It may go through with other credentials.
    Credentials,
    /// The whole app is refused until a person mends it at the platform.
    App,
    /// The platform is down, or gave no answer.
    Outage,
    /// The app is calling too often.
    RateLimit,
    /// The app has used up its calls for the day.
    DailyCap,
    /// Anything else, such as an answer that is not from the platform's API.
    Unknown,
}

impl Error {
    /// A call that would fail the same way again.
    pub(crate) fn permanent(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            status: None,
            code: None,
            retry_after: None,
            kind: ErrorKind::Unknown,
            advice: None,
        }
    }

    /// How long to wait before the same call may succeed; `None` if it never will.
    ///
    /// After a timeout or a broken connection the first call may have had its effect all the same.
    pub fn retry_after(&self) -> Option<Duration> {
        self.retry_after
    }

    /// Whether the same call may succeed later.
    pub fn is_retryable(&self) -> bool {
        self.retry_after.is_some()
    }

    /// The HTTP status, if an answer came. Tencent's failures come with 200.
    pub fn status(&self) -> Option<u16> {
        self.status
    }

    /// The platform's own code, such as `CMN-102`, `20003` or `InvalidToken`.
    pub fn code(&self) -> Option<&str> {
        self.code.as_deref()
    }
}

#[cfg(feature = "internal")]
impl ErrorKind {
    /// What `error` means.
    pub fn of(error: &Error) -> Self {
        error.kind
    }
}

/// The cause of `error` in our own words, if we know it.
#[cfg(feature = "internal")]
pub fn advice(error: &Error) -> Option<&'static str> {
    error.advice
}
