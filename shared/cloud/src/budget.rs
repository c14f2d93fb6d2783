//! How a request's time is shared out.

use std::time::Duration;

use tokio::time::Instant;

/// Kept back for writing the log line and handing over the answer.
const MARGIN: Duration = Duration::from_millis(100);

/// Runs on our own clock, because `cargo lambda watch` sends a deadline in 1970.
#[derive(Debug, Clone, Copy)]
pub struct Budget {
    start: Instant,
    whole: Duration,
}

impl Budget {
    /// Starts the clock on a request that may take `whole`.
    pub fn start(whole: Duration) -> Self {
        Self { start: Instant::now(), whole }
    }

    /// How long one attempt on the table may take, so that a dead connection leaves time for a second.
    pub fn table_attempt(whole: Duration) -> Duration {
        whole / 4
    }

    /// The time used so far.
    pub fn elapsed(self) -> Duration {
        self.start.elapsed()
    }

    /// When to stop waiting for fresher secrets than those in hand.
    pub fn for_refresh(self) -> Instant {
        self.start + self.whole / 4
    }

    /// When to stop waiting for secrets with none in hand. A hurried write beats a sure loss.
    pub fn for_first_secrets(self) -> Instant {
        self.start + self.whole * 3 / 4
    }

    /// When to give up on the table so that the spill has as long again.
    pub fn for_table(self) -> Instant {
        let now = Instant::now();
        now + self.end().saturating_duration_since(now) / 2
    }

    /// When every outside call must be over.
    pub fn end(self) -> Instant {
        self.start + self.whole.saturating_sub(MARGIN)
    }
}
