//! What all workers know of an app that is in trouble, and how each event changes that. There is no
//! I/O here.
//!
//! A refusal *holds* the app: nobody calls it until the hold is over. That starts a *round*, in which
//! each message books a *slot* at the round's pace, and is hidden in the inbox until then. The round
//! ends with its last slot, or with the next refusal, which makes its slots void.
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
use super::retry::backoff;

/// The longest that one call to a platform may take.
pub(super) const CALL_TIMEOUT: Duration = Duration::from_secs(10);
/// A platform may ask for no wait at all, and still refuse the next call.
const SHORTEST_HOLD: Duration = Duration::from_secs(1);
/// A refusal this soon after a round's last slot is still blamed on that round's pace.
const ROUND_AFTERMATH: Duration = Duration::from_secs(10);
/// Calls that were under way can prolong a hold by about this much. The first slots then start late,
/// but stay valid.
const HOLD_OVERRUN: Duration = Duration::from_secs(3);
/// For this long after a failed test, the app is taken to be still down.
const FAILED_TEST_STANDS_FOR: Duration = Duration::from_secs(20);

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
    /// The time of the latest failure, once a second conversation has had one.
    down_at: Option<Timestamp>,
    lease: Option<Lease>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Round {
    refused_at: Timestamp,
    pace: Pace,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Lease {
    holder: String,
    until: Timestamp,
}

/// A message's own time to call the platform.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Slot {
    /// The time of the refusal that began its round.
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
        self.status.round.map(|round| round.refused_at)
    }

    /// Whether a call needs a slot.
    pub(super) fn is_paced(&self, now: SystemTime) -> bool {
        now < self.round_end()
    }

    fn round_end(&self) -> SystemTime {
        self.stored.held_until.max(self.stored.next_slot).max(self.stored.next_people_slot)
    }

    /// Whether only one call at a time may be made.
    pub(super) fn needs_test(&self) -> bool {
        self.status.refused_since.is_some() || self.is_down()
    }

    pub(super) fn is_down(&self) -> bool {
        self.status.down_at.is_some()
    }

    /// Whether the next test will probably fail too.
    pub(super) fn has_just_failed(&self, now: SystemTime) -> bool {
        self.status.down_at.is_some_and(|at| between(at.into(), now) < FAILED_TEST_STANDS_FOR)
    }

    /// The platform has refused a call for its rate, and asked for a pause of `wait`.
    pub(super) fn note_refusal(&mut self, now: SystemTime, wait: Duration, first_pace: Pace) {
        if now < self.stored.held_until {
            // The call was under way when another was refused.
            self.stored.held_until = self.stored.held_until.max(now + wait);
            return;
        }
        let pace = match self.status.round {
            // No call has been taken at this pace, so the pace is not to blame.
            Some(round) if self.status.refused_since.is_some() => round.pace,
            Some(round) if now < self.round_end() + ROUND_AFTERMATH => {
                round.pace.after_refusal(between(self.stored.held_until, now))
            }
            _ => first_pace,
        };
        let refused_since = *self.status.refused_since.get_or_insert(now.into());
        let hold = wait.max(SHORTEST_HOLD).max(backoff(between(refused_since.into(), now)));

        self.status.round = Some(Round { refused_at: now.into(), pace });
        self.stored.held_until = now + hold;
        self.stored.next_slot = self.stored.held_until;
        self.stored.next_people_slot = self.stored.held_until;
    }

    /// A call for `conversation` has failed for any other reason.
    pub(super) fn note_failure(&mut self, now: SystemTime, conversation: &str) {
        let first = self.status.failed_in.get_or_insert_with(|| conversation.to_owned());
        if first != conversation || self.is_down() {
            self.status.down_at = Some(now.into());
        }
    }

    /// The platform has answered a message that was sent at `sent_at`, with no word of trouble.
    pub(super) fn note_success(&mut self, sent_at: SystemTime) {
        self.status.failed_in = None;
        self.status.down_at = None;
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
        let pace = self.status.round.map_or(first_pace, |round| round.pace);
        pace.length(between(self.stored.held_until, start), calls)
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
        Pace::steady(Rate::Guessed(SECOND))
    }

    fn interval(limit: &Limit) -> Duration {
        limit.length(limit.stored.held_until, 1, pace())
    }

    #[test]
    fn a_refused_test_makes_the_hold_longer_and_leaves_the_pace() {
        let mut limit = Limit::default();
        for (refused, held_until) in [(0, 1), (1, 4), (4, 16), (16, 64), (900, 1170)] {
            limit.note_refusal(at(refused), Duration::ZERO, pace());
            assert_eq!((limit.stored.held_until, interval(&limit)), (at(held_until), SECOND));
        }
    }

    #[test]
    fn a_refusal_within_a_round_slows_the_pace_and_a_much_later_one_resets_it() {
        let mut limit = Limit::default();
        for (refused, expected) in [(0, SECOND), (6, SECOND * 3 / 2), (600, SECOND)] {
            limit.note_refusal(at(refused), 5 * SECOND, pace());
            assert_eq!((limit.stored.held_until, interval(&limit)), (at(refused + 5), expected));
            limit.note_success(at(refused + 5));
        }
    }

    #[test]
    fn calls_that_were_under_way_neither_start_a_round_nor_pass_the_test() {
        let mut limit = Limit::default();
        limit.note_refusal(at(0), 60 * SECOND, pace());
        let (first, slot) = (limit.clone(), limit.slot(at(60), 1));

        limit.note_refusal(at(1), 60 * SECOND, pace());
        limit.note_success(at(0));
        assert_eq!((limit.bookings_since(&first), limit.due(slot)), (Bookings::Keep, Some(at(61))));
        assert!(limit.needs_test());

        limit.note_refusal(at(61), SECOND, pace());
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
}
