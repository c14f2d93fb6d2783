//! When each line of a batch is due. A line waits in Scheduler until then, and not in the inbox, where
//! it would hold up what its recipient writes.

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail};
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

pub(super) struct Planned<'a> {
    pub(super) line: &'a Line,
    /// `None` if its event is stored already.
    pub(super) at: Option<Timestamp>,
}

/// The earliest time to give a line that is handed over now.
pub(super) fn earliest() -> Timestamp {
    (SystemTime::now() + LEAST_AHEAD).into()
}

/// Spreads each app's lines evenly from `start` on.
///
/// A line that an earlier run has scheduled keeps its time, but takes a place here too. So the lines
/// that an interrupted run did not reach come after those that still wait.
pub(super) fn times<'a>(
    lines: &'a [Line],
    stored: &HashSet<String>,
    start: Option<Timestamp>,
    per_minute: Option<u32>,
) -> Result<Vec<Planned<'a>>> {
    let start = SystemTime::from(start.unwrap_or_default().max(earliest()));
    let furthest = SystemTime::now() + FURTHEST_AHEAD;
    let mut places_taken = BTreeMap::new();
    let mut planned = Vec::new();
    for line in lines {
        let at = match line.at {
            _ if stored.contains(&line.id) => None,
            Some(own) => Some(own),
            None => {
                let platform = platforms::named(&line.to.platform).context("no such platform")?;
                let per_minute = per_minute.unwrap_or(platform.batch_per_minute);
                let place = places_taken.entry((platform.name, &line.to.app)).or_insert(0);
                let at = start + Duration::from_mins(*place) / per_minute;
                *place += 1;
                if at > furthest {
                    bail!("line {} would be due over a year from now; check --at", line.number);
                }
                Some(at.into())
            }
        };
        planned.push(Planned { line, at });
    }
    Ok(planned)
}

pub(super) fn warn_of_limits(lines: &[Line], per_minute: Option<u32>, target: &Target) {
    let mut messages = BTreeMap::new();
    for line in lines {
        *messages.entry((&line.to.platform, &line.to.app)).or_insert(0) += line.messages;
    }
    for ((platform, app), count) in messages {
        let cap = platforms::named(platform).and_then(|platform| platform.daily_cap);
        if let Some(cap) = cap.filter(|cap| count > *cap) {
            note(&format!(
                "warning: the file has {count} messages for the app {app}, but {platform} accepts \
                 only {cap} a day from a bot. Past that, the bot's replies to people wait too. \
                 To stay under the cap, split the file over several days or pass --per-minute 1."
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
