//! `--status` and `--cancel`: the lines of a batch that was sent before.

use std::collections::HashSet;

use anyhow::{Context, Result, bail};
use serde_json::json;

use super::check::Line;
use super::summary::Summary;
use crate::commands::status::{Status, TurnStatus, look_up};
use crate::output::{Output, Row, note};
use crate::target::Target;

const NONE_FOUND: &str = "no line of this batch is known; unless it has been canceled, check that \
                          --key, --env and the destination options are those that it was sent with";

const WHY_NOT_FOUND: &str =
    "A line is notFound if it was canceled, was never sent, or is past the retention.";

struct LineStatus {
    number: usize,
    turn: TurnStatus,
}

pub(super) async fn show_status(lines: &[Line], target: &Target, out: Output) -> Result<()> {
    let ids: Vec<_> = lines.iter().map(|line| line.id.clone()).collect();
    let mut summary = Summary::default();
    let mut rows = Vec::new();
    // A notification is for one bot, so each line has one status.
    for (line, mut turn) in lines.iter().zip(look_up(target, &ids).await?) {
        let status = turn.status().name();
        match turn.deciding().reason {
            Some(reason) => summary.count(&format!("{status} ({})", reason.name())),
            None => summary.count(status),
        }
        turn.key = Some(line.key.clone());
        turn.to = Some(line.to.clone());
        rows.push(LineStatus { number: line.number, turn });
    }
    out.table(&rows, "")?;

    let missing = rows.iter().filter(|row| row.turn.status() == Status::NotFound).count();
    let remark = match missing {
        0 => None,
        _ if missing == rows.len() => Some(format!("warning: {NONE_FOUND}")),
        _ => Some(WHY_NOT_FOUND.to_owned()),
    };
    summary.print(remark, out)
}

/// `stored` has the ids of the lines that no longer wait for their time.
pub(super) async fn cancel(
    lines: &[Line],
    stored: &HashSet<String>,
    target: &Target,
    out: Output,
) -> Result<()> {
    let schedules = target.schedules().await?.context("the stack has no schedules")?;
    let ids = lines.iter().map(|line| line.id.clone());
    let waiting: Vec<_> = ids.filter(|id| !stored.contains(id)).collect();
    let were_deleted = schedules.delete_all(&waiting).await?;
    let deleted: HashSet<_> =
        waiting.iter().zip(were_deleted).filter_map(|(id, it)| it.then_some(id)).collect();
    // A schedule may have fired just before it was deleted.
    let stored = super::stored_ids(lines, target).await?;

    let mut summary = Summary::default();
    for line in lines {
        let (outcome, words) = if stored.contains(&line.id) {
            ("tooLate", "too late to cancel")
        } else if deleted.contains(&line.id) {
            ("canceled", "canceled")
        } else {
            ("notFound", "not scheduled")
        };
        summary.count(words);
        if out.is_json {
            out.json(json!({"line": line.number, "id": line.id, "outcome": outcome}))?;
        }
    }
    summary.print(None, out)?;
    // Whoever mistypes an option here must not believe that a campaign has stopped.
    if stored.is_empty() && deleted.is_empty() {
        bail!("nothing was canceled, because {NONE_FOUND}");
    }
    if target.stack.is_none() {
        note("That was the local `dev`. To cancel a deployed batch, add --env or --stack.");
    }
    Ok(())
}

impl Row for LineStatus {
    const HEADINGS: &'static [&'static str] = &["LINE", "ID", "TO", "DUE", "STATUS", "REASON"];

    fn cells(&self) -> Vec<String> {
        [self.number.to_string()].into_iter().chain(self.turn.cells()).collect()
    }

    fn json(&self) -> String {
        let mut json = self.turn.to_json();
        json["line"] = self.number.into();
        json.to_string()
    }
}
