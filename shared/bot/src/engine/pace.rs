//! How fast an app may call its platform after a refusal.
//!
//! The pace starts slowly at the end of the first hold, and doubles again and again. It depends only
//! on the time, so a slot can be booked far ahead and an accepted call needs no write. Each time that
//! it proves too fast, it is slowed down and made to double less often, so it settles near the
//! platform's real limit.

use std::time::Duration;

use chathooks_clients::internal::Rate;
use serde::{Deserialize, Serialize};

/// A first refusal may be a fluke, so the pace first doubles this often.
const SHORTEST_DOUBLING: Duration = Duration::from_secs(3);
const LONGEST_DOUBLING: Duration = Duration::from_mins(30);
/// How much longer each refusal makes the doubling time.
const DOUBLING_GROWTH: u32 = 6;
/// How much longer each refusal makes the interval.
const SLOWDOWN: f64 = 1.5;
const SHORTEST_INTERVAL: Duration = Duration::from_millis(5);
const LONGEST_INTERVAL: Duration = Duration::from_secs(60);

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Pace {
    /// The time between two calls at the start.
    interval_ms: u32,
    /// The time in which that is halved. With `None`, it stays as it is.
    doubling_ms: Option<u32>,
}

impl Pace {
    /// The pace after a first refusal.
    pub(super) fn adaptive(rate: Rate) -> Self {
        match rate {
            Rate::Documented(interval) => Self::new(interval, Some(LONGEST_DOUBLING)),
            Rate::Guessed(interval) => Self::new(interval, Some(SHORTEST_DOUBLING)),
        }
    }

    /// A pace that never changes, so that no slot becomes void unless a hold covers it.
    pub(super) fn steady(rate: Rate) -> Self {
        let (Rate::Documented(interval) | Rate::Guessed(interval)) = rate;
        Self::new(interval, None)
    }

    fn new(interval: Duration, doubling: Option<Duration>) -> Self {
        let millis = |time: Duration| u32::try_from(time.as_millis()).unwrap_or(u32::MAX);
        Self { interval_ms: millis(interval), doubling_ms: doubling.map(millis) }
    }

    pub(super) fn is_steady(self) -> bool {
        self.doubling_ms.is_none()
    }

    fn doubling(self) -> Option<Duration> {
        self.doubling_ms.map(|millis| Duration::from_millis(millis.into()).max(SHORTEST_DOUBLING))
    }

    /// The time between two calls, `elapsed` after the start.
    pub(super) fn interval(self, elapsed: Duration) -> Duration {
        let doublings = self.doubling().map_or(0.0, |time| elapsed.div_duration_f64(time));
        let first = Duration::from_millis(self.interval_ms.into());
        first.mul_f64((-doublings).exp2()).max(SHORTEST_INTERVAL)
    }

    /// How long `calls` take, if the first is made `elapsed` after the start.
    pub(super) fn length(self, elapsed: Duration, calls: usize) -> Duration {
        (0..calls).fold(Duration::ZERO, |length, _| length + self.interval(elapsed + length))
    }

    /// The pace to go on with, if a call was refused `elapsed` after the start.
    pub(super) fn after_refusal(self, elapsed: Duration) -> Self {
        // A limit by the minute lets a rising pace pass far beyond it before the refusal comes.
        let least = self.interval(Duration::ZERO) / 2;
        let interval = self.interval(elapsed).mul_f64(SLOWDOWN).max(least).min(LONGEST_INTERVAL);
        let doubling = self.doubling().map(|time| LONGEST_DOUBLING.min(time * DOUBLING_GROWTH));
        Self::new(interval, doubling)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);
    const GUESSED: Rate = Rate::Guessed(Duration::from_millis(500));

    #[test]
    fn a_guessed_pace_speeds_up_in_seconds_a_documented_one_slowly_and_a_steady_one_never() {
        for (pace, after_a_minute) in [
            (Pace::adaptive(GUESSED), 5),
            (Pace::adaptive(Rate::Documented(SECOND / 2)), 488),
            (Pace::steady(GUESSED), 500),
        ] {
            assert_eq!(pace.interval(Duration::ZERO), SECOND / 2);
            assert_eq!(pace.interval(60 * SECOND).as_millis(), after_a_minute);
        }
    }

    #[test]
    fn several_calls_take_as_long_together_as_one_by_one() {
        let pace = Pace::adaptive(GUESSED);
        let first = pace.length(SECOND, 4);
        assert_eq!(first + pace.length(SECOND + first, 8), pace.length(SECOND, 12));
        assert_eq!(Pace::steady(GUESSED).length(SECOND, 12), 6 * SECOND);
    }

    /// The platform refuses a call as soon as the pace is faster than its limit.
    #[test]
    fn it_settles_just_under_a_limit_that_is_lower_or_higher_than_the_guess() {
        for limit in [SECOND / 20, SECOND / 2, 6 * SECOND] {
            let mut pace = Pace::adaptive(GUESSED);
            for _ in 0..10 {
                let mut times = (0..).map(|tenths| SECOND * tenths / 10);
                pace = pace.after_refusal(times.find(|&it| pace.interval(it) < limit).unwrap());
            }
            let ratio = pace.interval(Duration::ZERO).div_duration_f64(limit);
            assert!((1.0..=SLOWDOWN).contains(&ratio), "{limit:?}: {ratio}");
            assert_eq!(pace.doubling(), Some(LONGEST_DOUBLING));
        }
    }

    #[test]
    fn no_number_of_refusals_stops_it_altogether() {
        let slowest = (0..100).fold(Pace::adaptive(GUESSED), |pace, _| pace.after_refusal(SECOND));
        assert_eq!(slowest.interval(Duration::ZERO), LONGEST_INTERVAL);
    }
}
