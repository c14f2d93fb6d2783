//! The limits that keep a conversation's reminders from running away.

use std::time::{Duration, SystemTime};

use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::Due;
use serde::{Deserialize, Serialize};

const MAX_WAITING: usize = 100;
const MAX_AT_ONCE_IN_A_ROW: u32 = 10;
/// Lambda takes a chain of about 16 invocations for a loop, and stops it.
pub(super) const MAX_DEPTH: u32 = 10;
const MAX_IN_A_DAY: u32 = 500;
const DAY_SECONDS: i64 = 24 * 3600;

/// The count of a conversation's reminders. It is saved with the turn that sets them.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Quota {
    /// When each is due, in epoch seconds. It stops waiting then, so one that is lost holds no place.
    waiting: Vec<i64>,
    /// The day in UTC, counted from the epoch, that `set_that_day` is about.
    day: i64,
    set_that_day: u32,
    at_once_in_a_row: u32,
}

/// The limit that a reminder would pass.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Exceeded {
    #[error("a conversation may have 100 waiting")]
    Waiting,
    #[error("a conversation may have ten of 0 seconds in a row")]
    InARow,
    #[error("a chain of immediate reminders and notifications may be ten long")]
    Depth,
    #[error("a conversation may set 500 in a day")]
    InADay,
}

impl Quota {
    /// Brings it up to a turn at `now`. Any turn but that of a reminder of 0 seconds ends their row.
    pub(super) fn begin_turn(&mut self, now: Timestamp, continues_row: bool) {
        self.waiting.retain(|due| *due > now.seconds());
        let today = now.seconds() / DAY_SECONDS;
        if today > self.day {
            self.day = today;
            self.set_that_day = 0;
        }
        if !continues_row {
            self.at_once_in_a_row = 0;
        }
    }

    /// Counts a reminder that is set by a turn at `depth`, and returns when it is due.
    pub(super) fn take(
        &mut self,
        now: Timestamp,
        delay: Duration,
        depth: u32,
    ) -> Result<Due, Exceeded> {
        if self.set_that_day >= MAX_IN_A_DAY {
            return Err(Exceeded::InADay);
        }
        let due = if delay.is_zero() {
            Due::AtOnce { depth: depth.saturating_add(1) }
        } else {
            Due::At(Timestamp::from(SystemTime::from(now) + delay))
        };
        match due {
            Due::AtOnce { .. } if self.at_once_in_a_row >= MAX_AT_ONCE_IN_A_ROW => {
                return Err(Exceeded::InARow);
            }
            Due::AtOnce { depth } if depth > MAX_DEPTH => return Err(Exceeded::Depth),
            Due::AtOnce { .. } => self.at_once_in_a_row += 1,
            Due::At(_) if self.waiting.len() >= MAX_WAITING => return Err(Exceeded::Waiting),
            Due::At(time) => self.waiting.push(time.seconds()),
        }
        self.set_that_day += 1;
        Ok(due)
    }

    /// When the last waiting reminder is due.
    pub(super) fn last_due(&self) -> Option<Timestamp> {
        Timestamp::from_millis(self.waiting.iter().max()?.checked_mul(1000)?)
    }

    /// Whether there is nothing in it to save.
    pub(super) fn is_unused(&self) -> bool {
        self.waiting.is_empty() && self.set_that_day == 0 && self.at_once_in_a_row == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: Duration = Duration::from_secs(60);

    fn at(seconds: i64) -> Timestamp {
        Timestamp::from_millis((20_000 * DAY_SECONDS + seconds) * 1000).unwrap()
    }

    /// How many reminders a turn can set, and what stops the next.
    fn fill(quota: &mut Quota, now: Timestamp, delay: Duration) -> (usize, Exceeded) {
        let mut count = 0;
        loop {
            match quota.take(now, delay, 0) {
                Ok(_) => count += 1,
                Err(limit) => return (count, limit),
            }
        }
    }

    #[test]
    fn a_reminder_holds_its_place_until_it_is_due_and_counts_until_midnight() {
        let mut quota = Quota::default();
        for (second, set, limit) in [
            (0, 100, Exceeded::Waiting),
            (59, 0, Exceeded::Waiting),
            (60, 100, Exceeded::Waiting),
            (120, 100, Exceeded::Waiting),
            (180, 100, Exceeded::Waiting),
            (240, 100, Exceeded::InADay),
            (DAY_SECONDS - 1, 0, Exceeded::InADay),
            (DAY_SECONDS, 100, Exceeded::Waiting),
        ] {
            quota.begin_turn(at(second), false);
            assert_eq!(fill(&mut quota, at(second), MINUTE), (set, limit), "{second}");
        }
        assert_eq!(quota.last_due(), Some(at(DAY_SECONDS + 60)));
        quota.begin_turn(at(3 * DAY_SECONDS), false);
        assert!(quota.is_unused());
    }

    #[test]
    fn only_another_kind_of_turn_ends_a_row_of_immediate_reminders() {
        let mut quota = Quota::default();
        for (continues_row, set) in [(false, 10), (true, 0), (false, 10)] {
            quota.begin_turn(at(0), continues_row);
            assert_eq!(fill(&mut quota, at(0), Duration::ZERO), (set, Exceeded::InARow));
        }
    }
}
