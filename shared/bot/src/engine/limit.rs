//! What all workers know of an app that is in trouble, and how each event changes that. There is no
//! I/O here.
//!
//! A refusal *holds* the app: nobody calls it until the hold is over. That starts a *round*, in which
//! each message books a *slot* at the round's pace, and is hidden in the inbox until then. The round
//! ends with its last slot. Further refusals hold the app again, and if those holds take up too much
//! of the time, a new round starts at a slower pace and the old slots are void.
//!
//! An app is *down* once calls for two conversations have failed with no success between.
//!
//! After a hold, and while the app is down, one call at a time tests it. That call's worker has the
//! *lease*. So does a worker that sleeps between the parts of a reply.

use std::time::{Duration, SystemTime};

use chathooks_cloud::table::{Bookings, Lane, StoredLimit};
use chathooks_protocol::Timestamp;
use serde::{Deserialize, Serialize};

use super::clock::between;
use super::pace::Pace;
use super::retry::LONGEST_BACKOFF;

/// The longest that one call to a platform may take.
pub(super) const CALL_TIMEOUT: Duration = Duration::from_secs(10);
/// A platform may ask for no wait at all, and still refuse the next call.
const SHORTEST_HOLD: Duration = Duration::from_secs(1);
/// A refusal this soon after a round's last slot still belongs to the same trouble.
const ROUND_AFTERMATH: Duration = Duration::from_secs(10);
/// A round goes on while the time between its holds is this many times as long as the holds.
const SENDING_TO_HOLDING: u32 = 3;
/// Its holds may exceed that share by this much, since a few short ones in a row may be chance.
const TOLERATED_STRAIN: Duration = Duration::from_secs(4);
/// Calls that were under way can prolong a hold by about this much. The first slot then starts late,
/// but stays valid.
const HOLD_OVERRUN: Duration = Duration::from_millis(500);
/// For this long after a failed test, the app is taken to be still down.
const FAILED_TEST_STANDS_FOR: Duration = Duration::from_secs(20);
/// For this long after a failed test, the next test is left to messages whose calls have never hung.
const HEAD_START: Duration = Duration::from_secs(2);
/// A call that has taken this long is probably hanging.
pub(super) const HANGING_AFTER: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Limit {
    stored: StoredLimit,
    status: Status,
}

/// The JSON in [`StoredLimit::status`].
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Status {
    round: Option<Round>,
    /// The time of the first refusal since the platform last took a message.
    refused_since: Option<Timestamp>,
    /// The first conversation whose call failed since then.
    failed_in: Option<String>,
    /// It is set once a second conversation has failed too.
    down: Option<Down>,
    lease: Option<Lease>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Round {
    /// The end of its first hold, from which the pace rises. No other round has the same.
    starts_at: Timestamp,
    pace: Pace,
    /// By how much its later holds exceed their share of the time.
    strain_ms: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Down {
    since: Timestamp,
    last_failure: Timestamp,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Lease {
    holder: String,
    until: Timestamp,
}

/// A call that the platform has refused for its rate.
#[derive(Debug, Clone, Copy)]
pub(super) struct Refusal {
    /// The pause that the platform asked for.
    pub(super) wait: Duration,
    /// Whether this message was refused before, so that the limit may be on its recipient alone.
    pub(super) is_repeat: bool,
}

/// A message's own time to call the platform.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Slot {
    /// The start of its round.
    round: Option<Timestamp>,
    /// When its next call is due.
    at: Timestamp,
    /// How many more calls it has room for.
    calls: usize,
}

impl Limit {
    /// A status that cannot be read is reset, and the error is returned beside the limit.
    pub(super) fn read(stored: StoredLimit) -> (Self, Option<serde_json::Error>) {
        match serde_json::from_str(stored.status.as_deref().unwrap_or("{}")) {
            Ok(status) => (Self { stored, status }, None),
            Err(error) => (Self { stored, status: Status::default() }, Some(error)),
        }
    }

    pub(super) fn to_stored(&self) -> StoredLimit {
        // Text, numbers and times always serialise.
        StoredLimit { status: serde_json::to_string(&self.status).ok(), ..self.stored.clone() }
    }

    /// What saving this in place of `old` must do to the slots that are booked.
    pub(super) fn bookings_since(&self, old: &Self) -> Bookings {
        if self.round_id() == old.round_id() { Bookings::Keep } else { Bookings::Reset }
    }

    fn round_id(&self) -> Option<Timestamp> {
        self.status.round.map(|round| round.starts_at)
    }

    /// Whether a call needs a slot.
    pub(super) fn is_paced(&self, now: SystemTime) -> bool {
        now < self.round_end()
    }

    fn round_end(&self) -> SystemTime {
        self.stored.held_until.max(self.stored.next_slot).max(self.stored.next_people_slot)
    }

    /// The round, unless it ended some time ago.
    fn recent_round(&self, now: SystemTime) -> Option<Round> {
        self.status.round.filter(|_| now < self.round_end() + ROUND_AFTERMATH)
    }

    /// Whether only one call at a time may be made.
    pub(super) fn needs_test(&self, now: SystemTime) -> bool {
        let is_refused = self.status.refused_since.is_some() && self.recent_round(now).is_some();
        is_refused || self.is_down()
    }

    fn is_down(&self) -> bool {
        self.status.down.is_some()
    }

    pub(super) fn down_since(&self) -> Option<SystemTime> {
        self.status.down.map(|down| down.since.into())
    }

    /// Whether the test that is under way will probably fail.
    pub(super) fn is_test_doomed(&self, now: SystemTime) -> bool {
        self.has_failed_within(FAILED_TEST_STANDS_FOR, now)
            || self.end_of_hanging_test(now).is_some()
    }

    /// Whether a message whose call has hung must leave the next test to others. If only some
    /// recipients hang, their tests would otherwise keep everyone else from the lease.
    pub(super) fn is_head_start(&self, now: SystemTime) -> bool {
        // A hanging test's lease ends a moment before its failure is saved.
        let lease_end = self.status.lease.as_ref().map(|lease| SystemTime::from(lease.until));
        let has_just_timed_out = lease_end.is_some_and(|end| end <= now && now < end + HEAD_START);
        has_just_timed_out || self.has_failed_within(HEAD_START, now)
    }

    fn has_failed_within(&self, time: Duration, now: SystemTime) -> bool {
        self.status.down.is_some_and(|down| between(down.last_failure.into(), now) < time)
    }

    /// When the test that is under way will time out, if it seems to hang.
    pub(super) fn end_of_hanging_test(&self, now: SystemTime) -> Option<SystemTime> {
        let end = SystemTime::from(self.status.lease.as_ref()?.until);
        (now < end && between(now, end) + HANGING_AFTER <= CALL_TIMEOUT).then_some(end)
    }

    pub(super) fn note_refusal(&mut self, now: SystemTime, refusal: Refusal, first_pace: Pace) {
        let Refusal { wait, is_repeat } = refusal;
        if now < self.stored.held_until {
            // The call was under way when another was refused.
            self.stored.held_until = self.stored.held_until.max(now + wait);
            return;
        }
        let round = self.recent_round(now);
        let refused_since = round.and(self.status.refused_since);
        // Each hold costs the first messages in line a receive, so short holds must not go on for long.
        let so_far = match refused_since {
            Some(since) if !is_repeat => between(since.into(), now),
            _ => Duration::ZERO,
        };
        let hold = wait.max(SHORTEST_HOLD).max(so_far.min(LONGEST_BACKOFF));
        let sending = between(self.stored.held_until, now);
        self.status.refused_since = refused_since.or(Some(now.into()));
        self.stored.held_until = now + hold;

        let Some(round) = round else { return self.start_round(first_pace) };
        let strain = Duration::from_millis(round.strain_ms).saturating_add(hold);
        let strain = strain.saturating_sub(sending / SENDING_TO_HOLDING);
        if strain <= TOLERATED_STRAIN || round.pace.is_steady() {
            let strain_ms = u64::try_from(strain.as_millis()).unwrap_or(u64::MAX);
            self.status.round = Some(Round { strain_ms, ..round });
        } else if refused_since.is_some() {
            // No call has been taken since the last hold, so the pace is not to blame.
            self.start_round(round.pace);
        } else {
            self.start_round(round.pace.after_refusal(between(round.starts_at.into(), now)));
        }
    }

    fn start_round(&mut self, pace: Pace) {
        let starts_at = self.stored.held_until;
        self.status.round = Some(Round { starts_at: starts_at.into(), pace, strain_ms: 0 });
        self.stored.next_slot = starts_at;
        self.stored.next_people_slot = starts_at;
    }

    /// A call for `conversation` has failed for any other reason.
    pub(super) fn note_failure(&mut self, now: SystemTime, conversation: &str) {
        let first = self.status.failed_in.get_or_insert_with(|| conversation.to_owned());
        if first != conversation || self.is_down() {
            let since = self.status.down.map_or(now.into(), |down| down.since);
            self.status.down = Some(Down { since, last_failure: now.into() });
        }
    }

    /// The platform has answered a message that was sent at `sent_at`, with no word of trouble.
    pub(super) fn note_success(&mut self, sent_at: SystemTime) {
        self.status.failed_in = None;
        self.status.down = None;
        // An earlier call says nothing about the latest refusal.
        if sent_at >= self.stored.held_until {
            self.status.refused_since = None;
        }
    }

    /// Gives `holder` the lease for a call at `call_at`, unless another worker has it.
    pub(super) fn take_lease(&mut self, holder: &str, now: SystemTime, call_at: SystemTime) {
        let is_free =
            |lease: &Lease| lease.holder == holder || SystemTime::from(lease.until) <= now;
        if self.status.lease.as_ref().is_none_or(is_free) {
            let until = (call_at + CALL_TIMEOUT).into();
            self.status.lease = Some(Lease { holder: holder.to_owned(), until });
        }
    }

    pub(super) fn has_lease(&self, holder: &str) -> bool {
        self.status.lease.as_ref().is_some_and(|lease| lease.holder == holder)
    }

    pub(super) fn release_lease(&mut self, holder: &str) {
        self.status.lease.take_if(|lease| lease.holder == holder);
    }

    /// The earliest that a new slot in `lane` may start. People's slots come before all others.
    pub(super) fn earliest_start(&self, lane: Lane, now: SystemTime) -> SystemTime {
        let earliest = now.max(self.stored.held_until);
        match lane {
            Lane::People => earliest,
            Lane::General => earliest.max(self.stored.next_people_slot),
        }
    }

    /// Where the next slot in `lane` would start, if no other worker books first.
    pub(super) fn next_start(&self, lane: Lane, now: SystemTime) -> SystemTime {
        self.earliest_start(lane, now).max(self.stored.end_of(lane))
    }

    /// How long `calls` take from `start`. An item that an earlier release wrote has no pace of its own.
    pub(super) fn length(&self, start: SystemTime, calls: usize, first_pace: Pace) -> Duration {
        match self.status.round {
            Some(round) => round.pace.length(between(round.starts_at.into(), start), calls),
            None => first_pace.length(Duration::ZERO, calls),
        }
    }

    pub(super) fn slot(&self, start: SystemTime, calls: usize) -> Slot {
        Slot { round: self.round_id(), at: start.into(), calls }
    }

    /// When the next call of `slot` may be made, or `None` if the slot is void or used up.
    pub(super) fn due(&self, slot: Slot) -> Option<SystemTime> {
        let at = SystemTime::from(slot.at);
        let is_valid = slot.round == self.round_id()
            && slot.calls > 0
            && at + HOLD_OVERRUN >= self.stored.held_until;
        is_valid.then(|| at.max(self.stored.held_until))
    }

    /// What is left of `slot` after a call at `now`.
    pub(super) fn after_call(&self, slot: Slot, now: SystemTime, first_pace: Pace) -> Slot {
        let at = (now + self.length(now, 1, first_pace)).into();
        Slot { at, calls: slot.calls.saturating_sub(1), ..slot }
    }

    /// Whether `time` has been given to a reply to a person.
    pub(super) fn is_for_people(&self, time: SystemTime) -> bool {
        time < self.stored.next_people_slot
    }
}

#[cfg(test)]
mod tests {
    use chathooks_clients::internal::Rate;

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn at(seconds: u64) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_secs(1_780_000_000 + seconds)
    }

    fn pace() -> Pace {
        Pace::adaptive(Rate::Documented(SECOND))
    }

    fn asking(wait: Duration) -> Refusal {
        Refusal { wait, is_repeat: false }
    }

    /// In tenths of a second, at the end of the hold.
    fn interval(limit: &Limit) -> u128 {
        (limit.length(limit.stored.held_until, 1, pace()).as_millis() + 50) / 100
    }

    #[test]
    fn refused_tests_in_quick_succession_make_the_hold_longer_and_leave_the_pace() {
        let mut limit = Limit::default();
        for (refused, held_until) in [(0, 1), (1, 2), (2, 4), (4, 8), (9, 18), (900, 901)] {
            limit.note_refusal(at(refused), asking(Duration::ZERO), pace());
            assert_eq!((limit.stored.held_until, interval(&limit)), (at(held_until), 10));
        }
    }

    #[test]
    fn a_refusal_within_a_round_slows_the_pace_and_a_much_later_one_resets_it() {
        let mut limit = Limit::default();
        for (refused, expected) in [(0, 10), (6, 15), (600, 10)] {
            limit.note_refusal(at(refused), asking(5 * SECOND), pace());
            assert_eq!((limit.stored.held_until, interval(&limit)), (at(refused + 5), expected));
            limit.note_success(at(refused + 5));
        }
    }

    #[test]
    fn short_holds_slow_the_pace_only_if_they_take_up_much_of_the_time() {
        for (first_pace, period, bookings) in [
            (pace(), 5, Bookings::Keep),
            (pace(), 2, Bookings::Reset),
            (Pace::steady(Rate::Guessed(SECOND)), 2, Bookings::Keep),
        ] {
            let mut limit = Limit::default();
            limit.note_refusal(at(0), asking(SECOND), first_pace);
            let first = limit.clone();
            for refused in (1..20).map(|count| count * period) {
                limit.note_success(at(refused));
                limit.note_refusal(at(refused), asking(SECOND), first_pace);
            }
            assert_eq!(limit.bookings_since(&first), bookings, "{period}");
        }
    }

    #[test]
    fn calls_that_were_under_way_neither_start_a_round_nor_pass_the_test() {
        let mut limit = Limit::default();
        limit.note_refusal(at(0), asking(60 * SECOND), pace());
        let (first, slot) = (limit.clone(), limit.slot(at(60), 1));

        limit.note_refusal(at(0) + SECOND / 4, asking(60 * SECOND), pace());
        limit.note_success(at(0));
        let due = Some(at(60) + SECOND / 4);
        assert_eq!((limit.bookings_since(&first), limit.due(slot)), (Bookings::Keep, due));
        assert!(limit.needs_test(at(61)) && !limit.needs_test(at(600)));

        limit.note_refusal(at(61), asking(60 * SECOND), pace());
        assert_eq!((limit.bookings_since(&first), limit.due(slot)), (Bookings::Reset, None));
    }

    #[test]
    fn an_app_is_down_only_when_two_conversations_fail_with_no_success_between() {
        let mut limit = Limit::default();
        for (conversation, is_down) in [("a", false), ("a", false), ("b", true), ("a", true)] {
            limit.note_failure(at(0), conversation);
            assert_eq!(limit.is_down(), is_down);
        }
        for conversation in ["a", "b"] {
            limit.note_success(at(1));
            limit.note_failure(at(2), conversation);
            assert!(!limit.is_down());
        }
    }

    #[test]
    fn one_worker_has_the_lease_until_it_releases_it_or_its_call_must_have_ended() {
        let mut limit = Limit::default();
        for (worker, now, holder) in [("a", 0, "a"), ("b", 9, "a"), ("b", 10, "b")] {
            limit.take_lease(worker, at(now), at(now));
            assert!(limit.has_lease(holder));
        }
        limit.release_lease("a");
        assert!(limit.has_lease("b"));
        limit.release_lease("b");
        assert_eq!(limit, Limit::default());
    }

    #[test]
    fn the_head_start_begins_when_a_test_times_out_even_if_its_failure_is_not_saved_yet() {
        let mut limit = Limit::default();
        limit.note_failure(at(0), "a");
        limit.note_failure(at(0), "b");
        limit.take_lease("hanging", at(100), at(100));
        let head_starts = [109, 110, 111, 112].map(|time| limit.is_head_start(at(time)));
        assert_eq!(head_starts, [false, true, true, false]);
    }
}
