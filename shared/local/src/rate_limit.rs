//! A platform's limit on calls a minute, with a penalty that each refused call starts again.

use std::collections::VecDeque;
use std::time::Duration;

const WINDOW: Duration = Duration::from_secs(60);
/// How long calls are refused after one that was.
pub const PENALTY: Duration = Duration::from_secs(60);

/// The limit on one group of calls.
#[derive(Debug)]
pub struct RateLimiter {
    calls_a_minute: usize,
    /// When each of the last minute's calls was taken.
    taken: VecDeque<Duration>,
    penalty_ends: Duration,
}

impl RateLimiter {
    /// One that has had no call yet.
    pub fn new(calls_a_minute: usize) -> Self {
        Self { calls_a_minute, taken: VecDeque::new(), penalty_ends: Duration::ZERO }
    }

    /// Whether a call is taken at `now`, on any clock that does not go back.
    pub fn admits(&mut self, now: Duration) -> bool {
        self.taken.retain(|&at| now.saturating_sub(at) < WINDOW);
        if now < self.penalty_ends || self.taken.len() >= self.calls_a_minute {
            self.penalty_ends = now + PENALTY;
            return false;
        }
        self.taken.push_back(now);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_refused_call_starts_the_penalty_again() {
        let mut limiter = RateLimiter::new(2);
        let admitted = [0, 1, 2, 61, 120, 180].map(|at| limiter.admits(Duration::from_secs(at)));
        assert_eq!(admitted, [true, true, false, false, false, true]);
    }
}
