//! Applies an app's [`Limit`] to one receive, and shares each change through the table.
//!
//! If the table fails here, that is a warning: it costs order in the calls, but never a reply.

use std::time::{Duration, SystemTime};

use chathooks_clients::internal::Rate;
use chathooks_cloud::table::{Lane, StoreError, StoredLimit};

use super::clock::between;
use super::failure::{Failure, Place, Wait, WaitCause};
use super::incoming::Incoming;
use super::limit::{HANGING_AFTER, Limit, Refusal, Slot};
use super::pace::Pace;
use super::receive::Receive;
use super::retry::{Waiting, pause_after_refusals};

/// An older reading is taken again, where that can go beside another call.
const READING_FRESH_FOR: Duration = Duration::from_secs(1);
/// A worker may sleep this long for a slot, to save a receive.
const LONGEST_SLEEP: Duration = Duration::from_secs(4);
/// How often a change is made again because another worker changed the limit first.
const UPDATE_ATTEMPTS: usize = 5;

pub(super) struct Pacer<'a> {
    receive: &'a Receive<'a>,
    incoming: &'a Incoming,
    limit: Limit,
    read_at: SystemTime,
    /// Whether the item may be written. One in a newer format may not.
    is_writable: bool,
    /// What is left of the slot that this receive has booked or begun.
    slot: Option<Slot>,
    /// When this receive began its latest call.
    admitted_at: SystemTime,
    /// Whether the platform has answered a part that it sent.
    has_progressed: bool,
    /// When it sent a part whose answer the other workers have not heard of.
    unshared_success: Option<SystemTime>,
}

impl<'a> Pacer<'a> {
    pub(super) async fn load(receive: &'a Receive<'a>, incoming: &'a Incoming) -> Self {
        let mut pacer = Self {
            receive,
            incoming,
            limit: Limit::default(),
            read_at: receive.now(),
            is_writable: true,
            slot: None,
            admitted_at: receive.now(),
            has_progressed: false,
            unshared_success: None,
        };
        pacer.read().await;
        pacer
    }

    /// Reads the limit again, unless that was only just done.
    pub(super) async fn refresh(&mut self) {
        if between(self.read_at, self.receive.now()) > READING_FRESH_FOR {
            self.read().await;
        }
    }

    /// Returns when the platform may be called, or fails with the reason to come back later. The
    /// message has `calls` still to make.
    pub(super) async fn admit(&mut self, calls: usize, rate: Rate) -> Result<(), Failure> {
        while let Some(due) = self.time_to_wait_for(calls, rate).await {
            if !self.may_sleep_until(due, rate).await {
                let until = self.time_to_come_back(due, rate);
                return Err(self.wait(WaitCause::RateLimit { until }));
            }
            self.receive.engine.clock.sleep_until(due).await;
            self.refresh().await;
        }

        let now = self.receive.now();
        if now > self.receive.deadlines.for_starting_part() {
            return Err(if self.has_progressed {
                self.wait(WaitCause::MoreParts)
            } else {
                Failure::NoTimeToSend
            });
        }
        // A message whose call has hung needs the lease even if others have succeeded since, so that
        // any number of them keep only one worker busy.
        let has_hung = self.place().has_hung;
        let must_yield = has_hung && self.limit.is_head_start(now);
        let needs_lease = has_hung || self.limit.needs_test(now);
        if must_yield || (needs_lease && !self.take_lease(now).await) {
            return Err(self.wait(self.without_lease(now)));
        }
        self.admitted_at = now;
        Ok(())
    }

    /// What a message waits for if another worker has the lease.
    fn without_lease(&self, now: SystemTime) -> WaitCause {
        if !self.limit.is_test_doomed(now) {
            return WaitCause::Test;
        }
        WaitCause::Down {
            since: self.limit.down_since().unwrap_or(now),
            retry_after: Duration::ZERO,
            next_chance: self.limit.end_of_hanging_test(now).filter(|_| !self.place().has_hung),
        }
    }

    /// Counts a part that is about to be sent against the slot.
    pub(super) fn count_call(&mut self, rate: Rate) {
        let now = self.receive.now();
        self.slot = self.slot.map(|slot| self.limit.after_call(slot, now, self.first_pace(rate)));
    }

    /// The platform has answered that part. Sharing this can wait until the part is being recorded.
    pub(super) fn note_answer(&mut self) {
        self.has_progressed = true;
        self.unshared_success = Some(self.admitted_at);
    }

    /// Ends the app's trouble, if it had any and has since answered.
    pub(super) async fn share_answer(&mut self) {
        if let Some(sent_at) = self.unshared_success.take() {
            self.update(|limit| limit.note_success(sent_at)).await;
        }
    }

    /// Holds the app for `wait`, and books the message's `calls` after that.
    pub(super) async fn refused(&mut self, wait: Duration, calls: usize, rate: Rate) -> Failure {
        let (now, pace) = (self.receive.now(), self.first_pace(rate));
        let refusals = self.place().refusals.saturating_add(1);
        let refusal = Refusal { wait, is_repeat: refusals > 1 };
        self.end_calls(|limit| limit.note_refusal(now, refusal, pace)).await;
        let until = if refusal.is_repeat && self.is_waiting_free() {
            // Another message gets to make the next test.
            self.slot = None;
            self.limit.earliest_start(Lane::People, now) + pause_after_refusals(refusals)
        } else {
            let due = self.book(calls, rate).await;
            self.time_to_come_back(due, rate)
        };
        let place = Place { refusals, ..self.place() };
        Failure::Wait(Wait { cause: WaitCause::RateLimit { until }, place })
    }

    /// Counts a failed call against the app. If the app is then down, the message only waits.
    pub(super) async fn failed(&mut self, failure: Failure) -> Failure {
        if !self.is_waiting_free() {
            return failure;
        }
        let (now, conversation) = (self.receive.now(), &self.incoming.utterance.conversation);
        // Other conversations may have succeeded or failed during the call.
        self.refresh().await;
        self.end_calls(|limit| limit.note_failure(now, conversation)).await;
        let Some(since) = self.limit.down_since() else { return failure };
        self.receive.warn(failure.to_string());
        let has_hung = between(self.admitted_at, now) >= HANGING_AFTER;
        let cause =
            WaitCause::Down { since, retry_after: failure.retry_after(), next_chance: None };
        Failure::Wait(Wait { cause, place: Place { has_hung, ..self.place() } })
    }

    /// Gives up the lease, if this receive has it.
    pub(super) async fn release(&mut self) {
        self.end_calls(|_| {}).await;
    }

    /// The time of the message's next call, if that is still to come.
    async fn time_to_wait_for(&mut self, calls: usize, rate: Rate) -> Option<SystemTime> {
        self.slot = self.slot.or_else(|| self.earlier_slot());
        // A slot that is begun late keeps its pace, even if the round is over by then.
        let due = match self.slot.and_then(|slot| self.limit.due(slot)) {
            Some(due) => due,
            None if self.limit.is_paced(self.receive.now()) => self.book(calls, rate).await,
            None => return None,
        };
        Some(due).filter(|due| *due > self.receive.now())
    }

    /// The slot that an earlier receive booked, unless a person's reply has taken its time since.
    fn earlier_slot(&self) -> Option<Slot> {
        let is_taken = self.lane() == Lane::General && self.limit.is_for_people(self.receive.now());
        self.receive.earlier_place().slot.filter(|_| !is_taken)
    }

    /// Books a slot, and returns its start.
    async fn book(&mut self, calls: usize, rate: Rate) -> SystemTime {
        let (lane, now) = (self.lane(), self.receive.now());
        let mut start = self.limit.next_start(lane, now);
        let length = self.limit.length(start, calls, self.first_pace(rate));
        if self.is_writable {
            let (known, earliest) = (self.limit.to_stored(), self.limit.earliest_start(lane, now));
            let store = &self.receive.engine.store;
            match store.book(self.incoming.event(), &known, lane, earliest, length).await {
                Ok(stored) => {
                    start = stored.end_of(lane).checked_sub(length).unwrap_or(start);
                    self.take_reading(stored);
                }
                Err(error) => self.warn(&error),
            }
        }
        let slot = self.limit.slot(start, calls);
        self.slot = Some(slot);
        self.limit.due(slot).unwrap_or_else(|| self.limit.earliest_start(lane, now))
    }

    /// A sleeping worker serves no other app. So where a receive is free, a worker sleeps only if its
    /// call is the very next, or between the parts of a reply if it has the lease.
    async fn may_sleep_until(&mut self, due: SystemTime, rate: Rate) -> bool {
        let wait = between(self.receive.now(), due);
        if wait > LONGEST_SLEEP || due > self.receive.deadlines.for_starting_part() {
            return false;
        }
        if self.has_progressed || !self.is_waiting_free() {
            return self.take_lease(due).await;
        }
        wait <= self.lead(due, rate)
    }

    /// SQS hides a message for whole seconds, and calls that come late bunch up and are refused. So a
    /// message comes back just before `due` if it may sleep for the rest.
    fn time_to_come_back(&self, due: SystemTime, rate: Rate) -> SystemTime {
        let wait = between(self.receive.now(), due);
        let fraction = Duration::from_nanos(wait.subsec_nanos().into());
        if wait > fraction && fraction <= self.lead(due, rate) { due - fraction } else { due }
    }

    /// For this long before its slot, a call is the very next.
    fn lead(&self, due: SystemTime, rate: Rate) -> Duration {
        self.limit.length(due, 1, self.first_pace(rate)).min(Duration::from_secs(1))
    }

    /// Where waiting uses tries, no message can afford to wait for another's lease.
    async fn take_lease(&mut self, call_at: SystemTime) -> bool {
        if !self.is_waiting_free() {
            return true;
        }
        let (holder, now) = (self.receive.id(), self.receive.now());
        let held_until = self.limit.earliest_start(Lane::People, now);
        self.update(|limit| {
            // Another worker's test may just have been refused.
            if limit.earliest_start(Lane::People, now) <= held_until {
                limit.take_lease(&holder, now, call_at);
            }
        })
        .await;
        self.limit.has_lease(&holder)
    }

    /// Makes `change`, and gives up the lease in the same write.
    async fn end_calls(&mut self, change: impl Fn(&mut Limit)) {
        let (holder, success) = (self.receive.id(), self.unshared_success.take());
        self.update(|limit| {
            if let Some(sent_at) = success {
                limit.note_success(sent_at);
            }
            change(limit);
            limit.release_lease(&holder);
        })
        .await;
    }

    /// Makes `change` to the latest version of the limit. If that cannot be saved, it still holds
    /// for this receive.
    async fn update(&mut self, change: impl Fn(&mut Limit)) {
        if let Err(error) = self.save(&change).await {
            self.warn(&error);
            change(&mut self.limit);
        }
    }

    async fn save(&mut self, change: &impl Fn(&mut Limit)) -> Result<(), StoreError> {
        let (store, event) = (&self.receive.engine.store, self.incoming.event());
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
        match self.receive.engine.store.limit(self.incoming.event()).await {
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

    fn wait(&self, cause: WaitCause) -> Failure {
        Failure::Wait(Wait { cause, place: self.place() })
    }

    /// A part that has been answered wipes the message's record clean.
    fn place(&self) -> Place {
        let earlier =
            if self.has_progressed { Place::default() } else { self.receive.earlier_place() };
        Place { slot: self.slot, ..earlier }
    }

    fn warn(&self, error: &dyn std::error::Error) {
        self.receive.warn(format!("the app's limit is not shared with the other workers: {error}"));
    }

    fn is_waiting_free(&self) -> bool {
        self.receive.engine.waiting() == Waiting::Free
    }

    /// Where waiting uses tries, nothing may cost a message its slot: neither a person's reply, nor
    /// a change of pace.
    fn lane(&self) -> Lane {
        if self.is_waiting_free() { self.incoming.lane() } else { Lane::General }
    }

    fn first_pace(&self, rate: Rate) -> Pace {
        if self.is_waiting_free() { Pace::adaptive(rate) } else { Pace::steady(rate) }
    }
}
