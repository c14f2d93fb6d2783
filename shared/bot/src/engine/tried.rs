//! A message as SQS gives it, what came of a try, and when the next is due.

use std::time::Duration;

use chathooks_cloud::aws::AwsError;
use chathooks_cloud::table::StoreError;
use chathooks_protocol::Envelope;

/// The pauses between the five tries. The template's `maxReceiveCount` must agree.
pub const RETRY_SECONDS: [u64; 4] = [2, 5, 15, 40];

/// A received message of the inbox.
pub struct Letter {
    /// Its body.
    pub body: String,
    /// What SQS knows this receive by.
    pub receipt: String,
    /// How often it has been received, this time included.
    pub tries: usize,
}

/// How a try ended.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Outcome {
    /// The result is saved, and the replies are sent.
    #[default]
    Handled,
    /// An earlier try had done all that.
    Repeat,
    /// It failed, and comes again after this long.
    Retry(Duration),
    /// It failed for the last time, and goes to the dead-letter queue.
    GaveUp,
}

/// What came of a try.
#[derive(Debug, Default)]
pub struct Tried {
    /// The message's event, if it could be read.
    pub event: Option<Envelope>,
    /// How it ended.
    pub outcome: Outcome,
    /// Why it failed.
    pub reason: Option<String>,
    /// A remark for each part that the platform will never take.
    pub undeliverable: Vec<String>,
    /// How long it took.
    pub duration: Duration,
}

pub(super) struct Failure {
    pub(super) reason: String,
    /// The least pause; `None` leaves the message held for the whole of this try's time.
    least_pause: Option<Duration>,
}

impl Letter {
    pub(super) fn is_last_try(&self) -> bool {
        self.tries > RETRY_SECONDS.len()
    }
}

impl Outcome {
    /// One word, as logs and metrics give it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Handled => "handled",
            Self::Repeat => "repeat",
            Self::Retry(_) => "retried",
            Self::GaveUp => "deadLettered",
        }
    }

    /// Whether the message may be deleted.
    pub fn is_done(self) -> bool {
        matches!(self, Self::Handled | Self::Repeat)
    }
}

impl Failure {
    pub(super) fn waiting(reason: String, wait: Duration) -> Self {
        Self { reason, least_pause: Some(wait) }
    }

    /// The other try may still be sending, so no third must start early.
    pub(super) fn overtaken() -> Self {
        Self { reason: "another try saved its result first".to_owned(), least_pause: None }
    }

    /// The pause after the try numbered `tries`. After the last, the conversation goes on at once.
    pub(super) fn pause(&self, tries: usize) -> Option<Duration> {
        let usual = RETRY_SECONDS.get(tries.saturating_sub(1)).copied().map(Duration::from_secs);
        self.least_pause.map(|least| usual.map_or(Duration::ZERO, |usual| usual.max(least)))
    }
}

impl From<String> for Failure {
    fn from(reason: String) -> Self {
        Self::waiting(reason, Duration::ZERO)
    }
}

impl From<&str> for Failure {
    fn from(reason: &str) -> Self {
        reason.to_owned().into()
    }
}

impl From<AwsError> for Failure {
    fn from(error: AwsError) -> Self {
        error.to_string().into()
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        error.to_string().into()
    }
}

impl std::fmt::Debug for Letter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Letter").field("tries", &self.tries).finish_non_exhaustive()
    }
}
