//! How often each thing goes wrong in the million-event run. Its ceilings are worked out from these.

use std::time::Duration;

/// Of every kind of AWS call. A hung call does nothing, and one whose reply is lost does its work.
pub(crate) const AWS_ERROR: f64 = 0.03;
pub(crate) const AWS_THROTTLE: f64 = 0.03;
pub(crate) const AWS_HANG: f64 = 0.002;
pub(crate) const AWS_LOST_REPLY: f64 = 0.002;
/// For one event in so many, the table is down for more tries than a receiver makes.
pub(crate) const TABLE_DOWN_FOR_ONE_IN: usize = 101;
pub(crate) const TABLE_DOWN_TRIES: u32 = 8;
pub(crate) const BUS_DROPS_ENTRY: f64 = 0.03;
/// A second copy comes after SQS has forgotten the first, and so reaches the bot's engine.
pub(crate) const INBOX_FORGETS: f64 = 0.1;
pub(crate) const SCHEDULE_FIRES_TWICE: f64 = 0.1;

pub(crate) const BOT_ERROR: f64 = 0.12;
pub(crate) const BOT_HANG: f64 = 0.01;
/// Half with a 404, and half with a 503.
pub(crate) const PLATFORM_REFUSAL: f64 = 0.16;

/// Lambda starts an invocation only when its message has been received again.
pub(crate) const LATE_INVOCATION: f64 = 0.003;
/// Of the invocations of a process that may be killed. Relays and drains have far fewer.
pub(crate) const KILL: f64 = 0.005;
pub(crate) const KILL_OF_RELAY_OR_DRAIN: f64 = 0.1;

/// The bot's long pauses, and the outage that they are for, pass this much faster.
const FAST_FORWARD: u32 = 60;
const LONG_PAUSE: Duration = Duration::from_secs(15);
/// It stands for ten minutes.
pub(crate) const OUTAGE: Duration = Duration::from_secs(600 / FAST_FORWARD as u64);

/// A short pause is left as it is, since it may be a rate limit's, which runs on the real clock.
pub(super) fn hastened(pause: Duration) -> Duration {
    if pause >= LONG_PAUSE { pause / FAST_FORWARD } else { pause }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fault {
    Error,
    Throttle,
    Hang,
    LostReply,
}

/// With the default ones, nothing fails.
#[derive(Default)]
pub(crate) struct Dice(Option<fastrand::Rng>);

impl Dice {
    pub(crate) fn with_seed(seed: u64) -> Self {
        Self(Some(fastrand::Rng::with_seed(seed)))
    }

    pub(super) fn is_loaded(&self) -> bool {
        self.0.is_some()
    }

    /// From 0 to 1.
    pub(crate) fn roll(&mut self) -> f64 {
        self.0.as_mut().map_or(1.0, fastrand::Rng::f64)
    }

    pub(crate) fn hits(&mut self, rate: f64) -> bool {
        self.roll() < rate
    }

    pub(super) fn aws_fault(&mut self) -> Option<Fault> {
        let mut roll = self.roll();
        for (fault, rate) in [
            (Fault::Error, AWS_ERROR),
            (Fault::Throttle, AWS_THROTTLE),
            (Fault::Hang, AWS_HANG),
            (Fault::LostReply, AWS_LOST_REPLY),
        ] {
            if roll < rate {
                return Some(fault);
            }
            roll -= rate;
        }
        None
    }
}
