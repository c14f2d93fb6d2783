//! What came of one try.

use std::time::Duration;

use chathooks_protocol::Envelope;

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
    DeadLettered,
}

/// What came of a try.
#[derive(Debug, Default)]
pub struct Report {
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

impl Outcome {
    /// One word, as logs and metrics give it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Handled => "handled",
            Self::Repeat => "repeat",
            Self::Retry(_) => "retried",
            Self::DeadLettered => "deadLettered",
        }
    }

    /// Whether the message may be deleted.
    pub fn is_done(self) -> bool {
        matches!(self, Self::Handled | Self::Repeat)
    }
}

impl Report {
    /// All that the operator should be told.
    pub fn reasons(&self) -> Vec<&str> {
        self.undeliverable.iter().chain(&self.reason).map(String::as_str).collect()
    }
}
