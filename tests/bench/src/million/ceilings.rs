//! How much may go wrong in a product that keeps its promises, worked out from the fault rates.

use crate::sim::faults::{
    AWS_ERROR, AWS_HANG, AWS_LOST_REPLY, AWS_THROTTLE, BOT_ERROR, BOT_HANG, KILL, LATE_INVOCATION,
    OUTAGE, PLATFORM_REFUSAL, TABLE_DOWN_FOR_ONE_IN,
};

const TRIES: i32 = 5;
/// How long a bridge waits for a platform here.
const CALL_SECONDS: f64 = 8.0;
/// The attempts that the SDK makes at one call.
const ATTEMPTS: i32 = 3;
const REFUSED: f64 = AWS_ERROR + AWS_THROTTLE;
const SILENT: f64 = AWS_HANG + AWS_LOST_REPLY;

/// A count with this mean is above this in fewer than one run of 100,000.
fn ceiling(mean: f64) -> usize {
    (mean + 5.0 * mean.sqrt() + 2.0).ceil() as usize
}

/// That a call to SQS or Lambda fails. A silent attempt is waited for until the time is up.
fn queue_call_fails() -> f64 {
    SILENT / (1.0 - REFUSED) + REFUSED.powi(ATTEMPTS)
}

/// That a call to the table fails. A silent attempt leaves time for one more.
fn table_call_fails() -> f64 {
    (REFUSED + SILENT).powi(ATTEMPTS) + SILENT * (REFUSED + SILENT)
}

/// An event gets a failure answer if the table fails and then the spill does. A receiver that has
/// just started also gives one if SSM is silent.
pub(super) fn failure_answers(events: usize, starts: usize) -> usize {
    let spills = 1.0 / TABLE_DOWN_FOR_ONE_IN as f64 + table_call_fails();
    ceiling(events as f64 * spills * queue_call_fails() + starts as f64 * SILENT)
}

/// A message loses its place if its receiver's first attempt at the inbox fails, or it is killed.
pub(super) fn without_place(messages: usize) -> usize {
    // One call carries a whole Dlg batch, so they fail in tens.
    10 * ceiling(messages as f64 / 10.0 * (REFUSED + SILENT + KILL))
}

/// The calls that test a hanging platform, one after another.
pub(super) fn tests_of_hang() -> usize {
    ceiling(OUTAGE.as_secs_f64() / CALL_SECONDS)
}

/// Of so many `turns`. Waiting is free, but the `held_up` ones are received so often that a fault
/// of AWS or a kill may cost them one try.
pub(super) fn dead_letters(turns: usize, held_up: usize) -> usize {
    // The relay parks a message if its own send fails, which matters only if the receiver's did too.
    let parked = queue_call_fails() * (queue_call_fails() + KILL);
    ceiling(turns as f64 * (all_fail(TRIES) + parked) + held_up as f64 * all_fail(TRIES - 1))
}

/// That a message fails so many `tries` in a row.
fn all_fail(tries: i32) -> f64 {
    // Any try renews its visibility, may call `notify`, and makes three calls to the table.
    let any_try = 2.0 * queue_call_fails() + 3.0 * table_call_fails() + KILL + LATE_INVOCATION;
    let before_saving = any_try + BOT_ERROR + BOT_HANG;
    let after_saving = any_try + PLATFORM_REFUSAL;

    // Some tries fail before the turn is saved, and all the others after.
    let mut all_fail = before_saving.powi(tries);
    for unsaved in 0..tries {
        let saved_next = before_saving.powi(unsaved) * (1.0 - before_saving);
        all_fail += saved_next * after_saving.powi(tries - unsaved);
    }
    all_fail
}
