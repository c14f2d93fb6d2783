//! The engine's only source of time, so that a test can advance it.

use std::time::{Duration, SystemTime};

use futures_util::future::BoxFuture;

/// Tells the time, and waits for it.
pub trait Clock: Send + Sync {
    /// The time now.
    fn now(&self) -> SystemTime;

    /// Ends at `time`. The caller has nothing to do until then.
    fn sleep_until(&self, time: SystemTime) -> BoxFuture<'_, ()>;

    /// Ends at `time`. The caller is at work meanwhile, so a test's clock must not skip ahead to it.
    fn deadline(&self, time: SystemTime) -> BoxFuture<'_, ()> {
        self.sleep_until(time)
    }
}

pub(super) struct SystemClock;

impl Clock for SystemClock {
    fn now(&self) -> SystemTime {
        SystemTime::now()
    }

    fn sleep_until(&self, time: SystemTime) -> BoxFuture<'_, ()> {
        Box::pin(tokio::time::sleep(between(self.now(), time)))
    }
}

/// The time from `earlier` to `later`, or zero if `later` is not later.
pub(super) fn between(earlier: SystemTime, later: SystemTime) -> Duration {
    later.duration_since(earlier).unwrap_or_default()
}
