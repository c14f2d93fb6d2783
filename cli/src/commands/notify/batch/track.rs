//! `--status` and `--cancel`: the lines of a batch that was sent before.

use std::collections::HashSet;

use anyhow::{Context, Result};
use serde_json::json;

use super::check::Line;
use super::summary::Summary;
use crate::commands::status::{Status, TurnStatus, look_up};
use crate::output::{Output, Row};
use crate::target::Target;

const NONE_FOUND: &str = "No line of this batch is known. Check that --key, the platform and the \
                          other recipient options are the ones that it was sent with.";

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
        _ if missing == rows.len() => Some(NONE_FOUND),
        _ => {
            Some("A line is notFound if it was canceled, was never sent, or is past the retention.")
        }
    };
    summary.print(remark.map(str::to_owned), out)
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
            ("tooLate", "already sent or on the way")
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
    let is_unknown = stored.is_empty() && deleted.is_empty();
    summary.print(is_unknown.then(|| NONE_FOUND.to_owned()), out)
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
