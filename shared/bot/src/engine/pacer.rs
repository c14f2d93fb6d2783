//! Keeping every conversation of an app, in every instance, within its platform's rate limit.
//!
//! The try that meets the limit holds the app, in the table. From then on each reply takes the next
//! free slot, and is hidden in the inbox until that starts. So the wait costs it one receive, and
//! nobody renews a penalty. The limit ends with its last slot.
//!
//! If the table fails here, that is a warning: it costs order in the calls, but never a reply.

use std::time::{Duration, SystemTime};

use chathooks_cloud::table::{RateLimit, Slot, Store, StoreError};
use chathooks_protocol::Envelope;
use tokio::time::{Instant, sleep};

use super::failure::Failure;
use super::report::Report;

/// An older reading is taken again, where that can go beside another call.
const FRESH_FOR: Duration = Duration::from_secs(1);
/// A shorter wait is spent in the try, to save a receive. It also absorbs the moment by which calls
/// that were under way prolong a penalty.
const LONGEST_SLEEP: Duration = Duration::from_secs(3);

pub(super) struct Pacer<'a> {
    store: &'a Store,
    event: &'a Envelope,
    turn_id: &'a str,
    limit: RateLimit,
    read_at: Instant,
    /// What is left of this turn's slot, once that has been loaded or taken.
    slot: Option<Slot>,
}

impl<'a> Pacer<'a> {
    pub(super) async fn load(
        store: &'a Store,
        event: &'a Envelope,
        turn_id: &'a str,
        report: &mut Report,
    ) -> Self {
        let mut pacer = Self {
            store,
            event,
            turn_id,
            limit: RateLimit::NONE,
            read_at: Instant::now(),
            slot: None,
        };
        pacer.read(report).await;
        pacer
    }

    /// Reads the limit again, unless that was only just done.
    pub(super) async fn refresh(&mut self, report: &mut Report) {
        if self.read_at.elapsed() > FRESH_FOR {
            self.read(report).await;
        }
    }

    /// Returns when the platform may be called, or fails with the time to come back at. A new slot
    /// has room for `calls`, each `interval` long.
    pub(super) async fn admit(
        &mut self,
        calls: u32,
        interval: Duration,
        report: &mut Report,
    ) -> Result<(), Failure> {
        if self.limit.ends_at() <= SystemTime::now() {
            return Ok(());
        }
        if self.slot.is_none() {
            self.slot = or_warn(self.store.slot(self.turn_id).await, report).flatten();
        }
        let slot = match self.slot {
            Some(slot) if self.is_usable(slot) => slot,
            _ => self.take_slot(calls, interval, report).await,
        };

        let until = slot.starts_at.max(self.limit.held_until);
        let wait = until.duration_since(SystemTime::now()).unwrap_or_default();
        if wait > LONGEST_SLEEP {
            return Err(Failure::RateLimited { until });
        }
        sleep(wait).await;
        Ok(())
    }

    /// Counts a message against the slot.
    pub(super) fn count_call(&mut self) {
        if let Some(slot) = &mut self.slot {
            slot.calls = slot.calls.saturating_sub(1);
        }
    }

    /// Holds the whole app for `wait`, and takes a slot after that as [`admit`](Self::admit) does.
    pub(super) async fn hold(
        &mut self,
        wait: Duration,
        calls: u32,
        interval: Duration,
        report: &mut Report,
    ) -> Failure {
        self.limit.held_until = SystemTime::now() + wait;
        or_warn(self.store.hold_app(self.event, self.limit.held_until).await, report);
        let slot = self.take_slot(calls, interval, report).await;
        Failure::RateLimited { until: slot.starts_at }
    }

    /// A slot is void if a later penalty covers it.
    fn is_usable(&self, slot: Slot) -> bool {
        slot.calls > 0 && slot.starts_at + LONGEST_SLEEP >= self.limit.held_until
    }

    async fn take_slot(&mut self, calls: u32, interval: Duration, report: &mut Report) -> Slot {
        let taken = or_warn(self.store.take_slot(self.event, interval * calls).await, report);
        let starts_at = taken.unwrap_or(self.limit.next_slot).max(self.limit.held_until);
        let slot = Slot { starts_at, calls };
        or_warn(self.store.save_slot(self.turn_id, slot).await, report);
        self.slot = Some(slot);
        slot
    }

    async fn read(&mut self, report: &mut Report) {
        if let Some(limit) = or_warn(self.store.rate_limit(self.event).await, report) {
            self.limit = limit;
            self.read_at = Instant::now();
        }
    }
}

fn or_warn<T>(result: Result<T, StoreError>, report: &mut Report) -> Option<T> {
    match result {
        Ok(value) => Some(value),
        Err(error) => {
            report.warnings.push(format!("the rate limit is not shared with other tries: {error}"));
            None
        }
    }
}
