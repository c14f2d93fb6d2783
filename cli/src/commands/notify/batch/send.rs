//! Handing a batch's lines to `notify`.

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
use super::plan::{self, Planned};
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

/// Stops at the first line that `notify` does not take.
pub(super) async fn send_all(
    planned: &[Planned<'_>],
    defaults: &Members,
    notify: &Function,
    out: Output,
) -> Result<()> {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} lines, {eta} left")?;
    let progress = ProgressBar::new(planned.len() as u64).with_style(style);
    let calls =
        planned.iter().map(async |planned| (planned.line, send(planned, defaults, notify).await));
    let mut results = stream::iter(calls).buffered(CONCURRENT_CALLS);

    let mut handed = Vec::new();
    let mut failure = None;
    while let Some((line, result)) = results.next().await {
        match result {
            Ok(result) => handed.push((line, result)),
            Err(error) => {
                failure = Some((line.number, error));
                break;
            }
        }
        progress.inc(1);
    }
    progress.finish_and_clear();

    // This comes last, so that a reader who closes the pipe does not stop the batch halfway.
    let printed = print(&handed, out);
    if let Some((number, error)) = failure {
        return Err(error).context(format!(
            "the batch stopped at line {number}; it is safe to run the same command again"
        ));
    }
    printed
}

async fn send(
    planned: &Planned<'_>,
    defaults: &Members,
    notify: &Function,
) -> Result<Handed, NotifyError> {
    let Planned { line, at } = planned;
    let Some(at) = *at else { return Ok(Handed { outcome: Notified::Repeat, at: None }) };
    let mut draft = line.draft.with_defaults(defaults);
    let mut pauses = RETRY_PAUSES.into_iter();
    loop {
        // The calls may have fallen behind the plan.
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

fn print(handed: &[(&Line, Handed)], out: Output) -> Result<()> {
    if handed.is_empty() {
        return Ok(());
    }
    let mut summary = Summary::default();
    for (line, Handed { outcome, at }) in handed {
        summary.count(match outcome {
            Notified::Scheduled => "scheduled",
            Notified::Repeat => "already sent or scheduled",
            _ => "on the way",
        });
        if out.is_json {
            out.json(json!({"line": line.number, "id": line.id, "outcome": outcome, "at": at}))?;
        }
    }
    let last = handed.iter().filter_map(|(_, handed)| handed.at).max();
    let remark = last.map(|at| {
        format!("The last message is due at {at}. To follow them, add --status to this command.")
    });
    summary.print(remark, out)
}
