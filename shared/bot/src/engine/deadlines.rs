//! How the time of one try is shared out.

use std::time::Duration;

use tokio::time::Instant;

/// The end of a try's time, which the handler does not get.
const FOR_SAVING_AND_SENDING: Duration = Duration::from_secs(15);
/// A part is not begun with less time left, since one that is cut off may be doubled.
const FOR_ONE_PART: Duration = Duration::from_secs(6);
const FOR_RECORDING: Duration = Duration::from_secs(2);
const FOR_SETTING_VISIBILITY: Duration = Duration::from_secs(1);

/// A short timeout keeps back less for each step, so that it still leaves some time to the others.
#[derive(Debug, Clone, Copy)]
pub(super) struct Deadlines {
    start: Instant,
    timeout: Duration,
}

impl Deadlines {
    pub(super) fn start(timeout: Duration) -> Self {
        Self { start: Instant::now(), timeout }
    }

    pub(super) fn timeout(self) -> Duration {
        self.timeout
    }

    pub(super) fn elapsed(self) -> Duration {
        self.start.elapsed()
    }

    /// When to stop waiting for the handler.
    pub(super) fn for_handler(self) -> Instant {
        self.end() - FOR_SAVING_AND_SENDING.min(self.timeout / 2)
    }

    /// The latest that a part may be begun.
    pub(super) fn for_starting_part(self) -> Instant {
        self.end() - FOR_ONE_PART.min(self.timeout / 3)
    }

    /// When to stop waiting for the platform, so that what it has taken can still be recorded.
    pub(super) fn for_platform(self) -> Instant {
        self.end() - FOR_RECORDING.min(self.timeout / 5)
    }

    /// When all must be over but setting the time of the next try.
    pub(super) fn for_work(self) -> Instant {
        self.end() - FOR_SETTING_VISIBILITY.min(self.timeout / 10)
    }

    /// When Lambda ends the invocation.
    pub(super) fn end(self) -> Instant {
        self.start + self.timeout
    }
}
