//! One receive's view of its app's [`Limit`], kept in step with the table.
//!
//! If the table fails here, that is a warning: it costs order in the calls, but never a reply.

use std::time::{Duration, SystemTime};

use chathooks_cloud::table::{Lane, StoreError, StoredLimit};
use chathooks_protocol::Envelope;

use super::clock::between;
use super::limit::{Limit, Slot};
use super::pace::Pace;
use super::receive::Receive;

/// An older reading is taken again, where that can go beside another call.
const READING_FRESH_FOR: Duration = Duration::from_secs(1);
/// How often a change is made again because another worker changed the limit first.
const UPDATE_ATTEMPTS: usize = 5;

pub(super) struct SharedLimit<'a> {
    receive: &'a Receive<'a>,
    event: &'a Envelope,
    limit: Limit,
    read_at: SystemTime,
    /// Whether the item may be written. One in a newer format may not.
    is_writable: bool,
}

impl<'a> SharedLimit<'a> {
    /// Reads the limit on the app of `event`.
    pub(super) async fn load(receive: &'a Receive<'a>, event: &'a Envelope) -> Self {
        let read_at = receive.now();
        let mut shared =
            Self { receive, event, limit: Limit::default(), read_at, is_writable: true };
        shared.read().await;
        shared
    }

    /// The limit as it was last read or written.
    pub(super) fn latest(&self) -> &Limit {
        &self.limit
    }

    /// Reads the limit again, unless that was only just done.
    pub(super) async fn refresh(&mut self) {
        if between(self.read_at, self.receive.now()) > READING_FRESH_FOR {
            self.read().await;
        }
    }

    /// Books the next slot in `lane`. If the table fails, it is the slot that seems to be next.
    pub(super) async fn book(&mut self, lane: Lane, calls: usize, first_pace: Pace) -> Slot {
        let now = self.receive.now();
        let mut start = self.limit.next_start(lane, now);
        let length = self.limit.length(start, calls, first_pace);
        if self.is_writable {
            let (known, earliest) = (self.limit.to_stored(), self.limit.earliest_start(lane, now));
            match self.receive.engine.store.book(self.event, &known, lane, earliest, length).await {
                Ok(stored) => {
                    start = stored.end_of(lane).checked_sub(length).unwrap_or(start);
                    self.take_reading(stored);
                }
                Err(error) => self.warn(&error),
            }
        }
        self.limit.slot(start, calls)
    }

    /// Makes `change` to the latest version of the limit. If that cannot be saved, it still holds
    /// for this receive.
    pub(super) async fn update(&mut self, change: impl Fn(&mut Limit)) {
        if let Err(error) = self.save(&change).await {
            self.warn(&error);
            change(&mut self.limit);
        }
    }

    async fn save(&mut self, change: &impl Fn(&mut Limit)) -> Result<(), StoreError> {
        let (store, event) = (&self.receive.engine.store, self.event);
        for _ in 0..UPDATE_ATTEMPTS {
            let mut changed = self.limit.clone();
            change(&mut changed);
            if changed == self.limit {
                return Ok(());
            }
            if !self.is_writable {
                return Err(StoreError::NewerFormat);
            }
            let (stored, bookings) = (changed.to_stored(), changed.bookings_since(&self.limit));
            if let Some(saved) =
                store.save_limit(event, &stored, bookings, self.receive.now()).await?
            {
                self.take_reading(saved);
                return Ok(());
            }
            self.take_reading(store.limit(event).await?);
        }
        Err(StoreError::Contended)
    }

    async fn read(&mut self) {
        match self.receive.engine.store.limit(self.event).await {
            Ok(stored) => self.take_reading(stored),
            Err(error) => {
                self.is_writable &= !matches!(error, StoreError::NewerFormat);
                self.warn(&error);
            }
        }
    }

    fn take_reading(&mut self, stored: StoredLimit) {
        let (limit, error) = Limit::read(stored);
        if let Some(error) = error {
            self.warn(&error);
        }
        self.limit = limit;
        self.read_at = self.receive.now();
    }

    fn warn(&self, error: &dyn std::error::Error) {
        self.receive.warn(format!("the app's limit is not shared with the other workers: {error}"));
    }
}
