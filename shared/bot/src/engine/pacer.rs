//! Decides when one receive may call its platform, and tells the other workers how each call went.

use std::time::{Duration, SystemTime};

use chathooks_clients::internal::Rate;
use chathooks_cloud::table::Lane;

use super::clock::between;
use super::failure::{Failure, Place, Wait, WaitCause};
use super::incoming::Incoming;
use super::limit::{HANGING_AFTER, Limit, Refusal, Slot};
use super::pace::Pace;
use super::receive::Receive;
use super::retry::{Waiting, pause_after_refusals};
use super::shared_limit::SharedLimit;

/// A worker may sleep this long for a slot, to save a receive.
const LONGEST_SLEEP: Duration = Duration::from_secs(4);

pub(super) struct Pacer<'a> {
    receive: &'a Receive<'a>,
    incoming: &'a Incoming,
    shared: SharedLimit<'a>,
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
        Self {
            receive,
            incoming,
            shared: SharedLimit::load(receive, incoming.event()).await,
            slot: None,
            admitted_at: receive.now(),
            has_progressed: false,
            unshared_success: None,
        }
    }

    /// Reads the limit again, unless that was only just done.
    pub(super) async fn refresh(&mut self) {
        self.shared.refresh().await;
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
        let must_yield = has_hung && self.limit().is_head_start(now);
        let needs_lease = has_hung || self.limit().needs_test(now);
        if must_yield || (needs_lease && !self.take_lease(now).await) {
            return Err(self.wait(self.without_lease(now)));
        }
        self.admitted_at = now;
        Ok(())
    }

    /// What a message waits for if another worker has the lease.
    fn without_lease(&self, now: SystemTime) -> WaitCause {
        if !self.limit().is_test_doomed(now) {
            return WaitCause::Test;
        }
        WaitCause::Down {
            since: self.limit().down_since().unwrap_or(now),
            retry_after: Duration::ZERO,
            next_chance: self.limit().end_of_hanging_test(now).filter(|_| !self.place().has_hung),
        }
    }

    /// Counts a part that is about to be sent against the slot.
    pub(super) fn count_call(&mut self, rate: Rate) {
        let now = self.receive.now();
        self.slot = self.slot.map(|slot| self.limit().after_call(slot, now, self.first_pace(rate)));
    }

    /// The platform has answered that part. Sharing this can wait until the part is being recorded.
    pub(super) fn note_answer(&mut self) {
        self.has_progressed = true;
        self.unshared_success = Some(self.admitted_at);
    }

    /// Ends the app's trouble, if it had any and has since answered.
    pub(super) async fn share_answer(&mut self) {
        if let Some(sent_at) = self.unshared_success.take() {
            self.shared.update(|limit| limit.note_success(sent_at)).await;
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
            self.limit().earliest_start(Lane::People, now) + pause_after_refusals(refusals)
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
        let Some(since) = self.limit().down_since() else { return failure };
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
        let due = match self.slot.and_then(|slot| self.limit().due(slot)) {
            Some(due) => due,
            None if self.limit().is_paced(self.receive.now()) => self.book(calls, rate).await,
            None => return None,
        };
        Some(due).filter(|due| *due > self.receive.now())
    }

    /// The slot that an earlier receive booked, unless a person's reply has taken its time since.
    fn earlier_slot(&self) -> Option<Slot> {
        let slot = self.receive.earlier_place().slot?;
        let call_at = self.limit().due(slot)?.max(self.receive.now());
        let is_taken = self.lane() == Lane::General && self.limit().is_for_people(call_at);
        (!is_taken).then_some(slot)
    }

    /// Books a slot, and returns its start.
    async fn book(&mut self, calls: usize, rate: Rate) -> SystemTime {
        let (lane, now) = (self.lane(), self.receive.now());
        let slot = self.shared.book(lane, calls, self.first_pace(rate)).await;
        self.slot = Some(slot);
        self.limit().due(slot).unwrap_or_else(|| self.limit().earliest_start(lane, now))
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
        self.limit().length(due, 1, self.first_pace(rate)).min(Duration::from_secs(1))
    }

    /// Where waiting uses tries, no message can afford to wait for another's lease.
    async fn take_lease(&mut self, call_at: SystemTime) -> bool {
        if !self.is_waiting_free() {
            return true;
        }
        let (holder, now) = (self.receive.id(), self.receive.now());
        let held_until = self.limit().earliest_start(Lane::People, now);
        self.shared
            .update(|limit| {
                // Another worker's test may just have been refused.
                if limit.earliest_start(Lane::People, now) <= held_until {
                    limit.take_lease(&holder, now, call_at);
                }
            })
            .await;
        self.limit().has_lease(&holder)
    }

    /// Makes `change`, and gives up the lease in the same write.
    async fn end_calls(&mut self, change: impl Fn(&mut Limit)) {
        let (holder, success) = (self.receive.id(), self.unshared_success.take());
        self.shared
            .update(|limit| {
                if let Some(sent_at) = success {
                    limit.note_success(sent_at);
                }
                change(limit);
                limit.release_lease(&holder);
            })
            .await;
    }

    fn limit(&self) -> &Limit {
        self.shared.latest()
    }

    fn wait(&self, cause: WaitCause) -> Failure {
        Failure::Wait(Wait { cause, place: self.place() })
    }

    /// The message's refusals and its hang are forgotten once a part has been answered.
    fn place(&self) -> Place {
        let earlier =
            if self.has_progressed { Place::default() } else { self.receive.earlier_place() };
        Place { slot: self.slot, ..earlier }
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
