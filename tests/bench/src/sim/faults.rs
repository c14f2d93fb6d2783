//! How often each thing goes wrong in the million-event run. Its ceilings are worked out from these.

use std::time::Duration;

use chathooks_local::aws::Fault;

pub(super) const INTERNAL_ERROR: Fault = Fault::Error("InternalServerError");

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

/// How long one platform answers every reply with a 503, and how long another answers none.
pub(crate) const OUTAGE: Duration = Duration::from_secs(45);

/// The long pauses after a failed try pass this much faster.
const FAST_FORWARD: u32 = 60;
const LONG_PAUSE: Duration = Duration::from_secs(15);

pub(super) fn hastened(pause: Duration) -> Duration {
    if pause >= LONG_PAUSE { pause / FAST_FORWARD } else { pause }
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
            (INTERNAL_ERROR, AWS_ERROR),
            (Fault::Error("ThrottlingException"), AWS_THROTTLE),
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
