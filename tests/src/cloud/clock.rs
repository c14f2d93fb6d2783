//! The inbox's clock, which stands still unless a test advances it. An engine in the test's own
//! process, and a platform's stand-in, can run on it too.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, SystemTime};

use chathooks_bot::internal::Clock;
use futures_util::future::BoxFuture;
use tokio::sync::{Notify, oneshot};

use super::{Cloud, Shared};

/// A handle on that clock.
#[derive(Clone)]
#[allow(missing_debug_implementations, reason = "the world holds closures")]
pub struct TestClock(Arc<Shared>);

#[derive(Default)]
pub(super) struct Timers {
    all: Mutex<Vec<Timer>>,
    added: Notify,
}

struct Timer {
    at: SystemTime,
    /// Whether its owner can do nothing until then.
    is_sleep: bool,
    ring: oneshot::Sender<()>,
}

impl Cloud {
    /// Its clock.
    pub fn clock(&self) -> TestClock {
        TestClock(Arc::clone(&self.shared))
    }

    /// Skips `time`.
    pub fn advance(&self, time: Duration) {
        self.world().inbox.advance(time);
        let clock = self.clock();
        let now = clock.now();
        for timer in clock.timers().extract_if(.., |timer| timer.at <= now) {
            timer.ring.send(()).ok();
        }
    }
}

impl TestClock {
    /// How far it has been advanced.
    pub fn elapsed(&self) -> Duration {
        self.0.world.lock().unwrap().inbox.now()
    }

    /// Ends once it has been advanced by `time`.
    pub async fn sleep(&self, time: Duration) {
        self.sleep_until(self.now() + time).await;
    }

    /// Ends once `count` tasks are asleep on it.
    pub(crate) async fn until_asleep(&self, count: usize) {
        while self.timers().iter().filter(|timer| timer.is_sleep).count() < count {
            self.0.timers.added.notified().await;
        }
    }

    /// The time until the next sleep or deadline ends.
    pub(crate) fn until_next_timer(&self) -> Option<Duration> {
        let next = self.timers().iter().map(|timer| timer.at).min()?;
        Some(next.duration_since(self.now()).unwrap_or_default())
    }

    /// Those that someone still waits for.
    fn timers(&self) -> MutexGuard<'_, Vec<Timer>> {
        let mut timers = self.0.timers.all.lock().unwrap();
        timers.retain(|timer| !timer.ring.is_closed());
        timers
    }

    async fn wait(&self, at: SystemTime, is_sleep: bool) {
        if at <= self.now() {
            return;
        }
        let (ring, rung) = oneshot::channel();
        self.timers().push(Timer { at, is_sleep, ring });
        self.0.timers.added.notify_one();
        rung.await.unwrap();
    }
}

impl Clock for TestClock {
    fn now(&self) -> SystemTime {
        self.0.world.lock().unwrap().inbox.time()
    }

    fn sleep_until(&self, time: SystemTime) -> BoxFuture<'_, ()> {
        Box::pin(self.wait(time, true))
    }

    fn deadline(&self, time: SystemTime) -> BoxFuture<'_, ()> {
        Box::pin(self.wait(time, false))
    }
}
