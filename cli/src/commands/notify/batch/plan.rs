//! When each line of a batch is due. A line waits in Scheduler until then, and not in the inbox, where
//! it would hold up what its recipient writes.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use anyhow::{Result, bail};
use chathooks_bot::internal::FURTHEST_AHEAD;
use chathooks_protocol::Timestamp;

use super::check::Line;
use crate::output::note;
use crate::platforms;
use crate::target::Target;

/// Each line that falls due runs `notify` and then the bridge. Faster than this, they can take most
/// of a new account's ten concurrent executions.
const CROWDING_PER_MINUTE: u32 = 600;

/// No line is due sooner than this. A request that is due now would take the place of the schedule
/// that an earlier run made for its line, and so would be sent before that run's time.
const LEAST_AHEAD: Duration = Duration::from_secs(3);

/// Gives each app's lines their times, evenly spaced.
///
/// A line that an earlier run has scheduled keeps its time, but takes a place here too. So the lines
/// that an interrupted run did not reach come after those that still wait.
#[derive(Clone)]
pub(super) struct Plan<'a> {
    start: SystemTime,
    per_minute: Option<u32>,
    /// By platform and app.
    next_times: BTreeMap<(&'a str, &'a str), SystemTime>,
}

/// The earliest time to give a line that is handed over now.
pub(super) fn earliest() -> Timestamp {
    (SystemTime::now() + LEAST_AHEAD).into()
}

impl<'a> Plan<'a> {
    /// For the `unsent` lines, from `start` on.
    pub(super) fn new(
        unsent: &[&'a Line],
        start: Option<Timestamp>,
        per_minute: Option<u32>,
    ) -> Result<Self> {
        if let Some(start) = start {
            check_start(unsent, start)?;
        }
        let plan = Self {
            start: start.unwrap_or_default().into(),
            per_minute,
            next_times: BTreeMap::new(),
        };
        let furthest = Timestamp::from(SystemTime::now() + FURTHEST_AHEAD);
        let mut trial = plan.clone();
        if let Some(line) = unsent.iter().find(|line| trial.take_time(line) > furthest) {
            bail!("line {} would be due over a year from now; check --at", line.number);
        }
        Ok(plan)
    }

    /// To be called just before the line is handed over. If the command has been held up, the rest of
    /// the plan moves too, so that the overdue lines do not all fall due at once.
    pub(super) fn take_time(&mut self, line: &'a Line) -> Timestamp {
        if let Some(own) = line.at {
            return own;
        }
        let usual = platforms::named(&line.to.platform).map(|it| it.batch_per_minute);
        let interval = Duration::from_mins(1) / self.per_minute.or(usual).unwrap_or(1);
        let next = self.next_times.entry((&line.to.platform, &line.to.app)).or_insert(self.start);
        let at = SystemTime::from(earliest()).max(*next);
        *next = at + interval;
        at.into()
    }
}

/// A start that has passed is usual when a batch is resumed. But starting now gives each line a new
/// time, and with it a new expiry.
fn check_start(unsent: &[&Line], start: Timestamp) -> Result<()> {
    let Ok(since_start) = SystemTime::from(start).elapsed() else { return Ok(()) };
    let mut spaced = unsent.iter().filter(|line| line.at.is_none()).peekable();
    if spaced.peek().is_none() {
        return Ok(());
    }
    if spaced.any(|line| line.expires_in.is_some_and(|it| since_start.as_secs() >= it.into())) {
        bail!(
            "nothing was done, because --at is {start}, and a message that was due then has expired; \
             to send the remaining lines anyway, give a later --at or leave it out"
        );
    }
    note(&format!("The time {start} has passed, so the remaining lines start now."));
    Ok(())
}

pub(super) fn warn_of_limits(lines: &[Line], per_minute: Option<u32>, target: &Target) {
    let mut messages = BTreeMap::new();
    for line in lines {
        *messages.entry((&line.to.platform, &line.to.app)).or_insert(0) += line.messages;
    }
    for ((platform, app), count) in messages {
        let cap = platforms::named(platform).and_then(|platform| platform.daily_cap);
        if let Some(cap) = cap.filter(|cap| count > *cap) {
            let advice = match per_minute {
                Some(1) => "At this rate, 1440 lines are sent each day.",
                _ => {
                    "Past that, the bot's replies to people wait too. To stay under the cap, split \
                     the file over several days or pass --per-minute 1."
                }
            };
            note(&format!(
                "warning: the file has {count} messages for the app {app}, but {platform} accepts \
                 only {cap} a day from a bot. {advice}"
            ));
        }
    }
    let is_fast = per_minute.is_some_and(|it| it > CROWDING_PER_MINUTE);
    if is_fast && target.stack.is_some() {
        note(&format!(
            "warning: above {CROWDING_PER_MINUTE} lines a minute, a batch can use up a new AWS \
             account's ten concurrent Lambda executions, and webhooks would then be throttled."
        ));
    }
}
