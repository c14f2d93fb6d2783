//! Handing a batch's lines to `notify`.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::{Context, Result};
use chathooks_bot::internal::invoke_notify;
use chathooks_bot::{Notified, NotifyError};
use chathooks_cloud::function::Function;
use chathooks_protocol::Timestamp;
use futures_util::{StreamExt, stream};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;

use super::check::Line;
use super::plan::{self, Plan};
use super::summary::Summary;
use crate::commands::notify::request::Members;
use crate::output::Output;

/// A new AWS account may run only ten functions at once, and the receivers need their share.
const CONCURRENT_CALLS: usize = 2;
const RETRY_PAUSES: [Duration; 3] =
    [Duration::from_secs(1), Duration::from_secs(2), Duration::from_secs(4)];

/// What came of one line.
struct Handed {
    outcome: Notified,
    /// When it is due, unless it is a repeat.
    at: Option<Timestamp>,
}

/// `stored` has the ids of the lines that need nothing more. This stops at the first line that `notify`
/// does not take.
pub(super) async fn send_all<'a>(
    lines: &'a [Line],
    stored: &HashSet<String>,
    mut plan: Plan<'a>,
    defaults: &Members,
    notify: &Function,
    out: Output,
) -> Result<()> {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} lines, {eta} left")?;
    let progress = ProgressBar::new(lines.len() as u64).with_style(style);
    let calls = lines.iter().map(|line| {
        let at = (!stored.contains(&line.id)).then(|| plan.take_time(line));
        async move {
            match at {
                Some(at) => (line, send(line, at, defaults, notify).await),
                None => (line, Ok(Handed { outcome: Notified::Repeat, at: None })),
            }
        }
    });
    let mut results = stream::iter(calls).buffered(CONCURRENT_CALLS);

    let mut handed = Vec::new();
    while let Some((line, result)) = results.next().await {
        let result = result.with_context(|| {
            let (number, done, all) = (line.number, handed.len(), lines.len());
            format!(
                "the batch stopped at line {number}, with {done} of {all} lines done; it is safe \
                 to run the same command again"
            )
        });
        handed.push((line, result?));
        progress.inc(1);
    }
    progress.finish_and_clear();
    print(&handed, out)
}

async fn send(
    line: &Line,
    at: Timestamp,
    defaults: &Members,
    notify: &Function,
) -> Result<Handed, NotifyError> {
    let mut draft = line.draft.with_defaults(defaults);
    let mut pauses = RETRY_PAUSES.into_iter();
    loop {
        // The time may have passed during a pause.
        let at = line.at.unwrap_or(at.max(plan::earliest()));
        draft.members.set("at", Some(at));
        match (invoke_notify(notify, &draft.to_json()).await, pauses.next()) {
            (Err(NotifyError::NotKept(_)), Some(pause)) => tokio::time::sleep(pause).await,
            (result, _) => {
                let outcome = result?.outcome;
                return Ok(Handed {
                    outcome,
                    at: Some(at).filter(|_| outcome != Notified::Repeat),
                });
            }
        }
    }
}

/// Nothing is printed before the end, so that a reader who closes the pipe does not stop the batch halfway.
fn print(handed: &[(&Line, Handed)], out: Output) -> Result<()> {
    let mut summary = Summary::default();
    for (line, Handed { outcome, at }) in handed {
        summary.count(match outcome {
            Notified::Scheduled => "scheduled",
            Notified::Repeat => "unchanged from an earlier run",
            _ => "on the way",
        });
        if out.is_json {
            out.json(json!({"line": line.number, "id": line.id, "outcome": outcome, "at": at}))?;
        }
    }
    let times = || handed.iter().filter_map(|(_, handed)| handed.at);
    let remark = times().min().zip(times().max()).map(|(first, last)| {
        format!("The first new message is due at {first}, and the last at {last}.")
    });
    summary.print(remark, out)
}
