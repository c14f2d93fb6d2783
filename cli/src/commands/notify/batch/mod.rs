//! `chathooks notify --batch`: one notification for each line of a file.
//!
//! Nothing is kept about a batch. A line's id follows from its `key` and its `to`, so the same file and
//! arguments find the same notifications again.

mod check;
mod faults;
mod file;
mod plan;
mod send;
mod spreadsheet;
mod summary;
mod track;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::Result;
use chathooks_cloud::function::Function;
use chathooks_protocol::Timestamp;

use self::check::{Line, Purpose};
use self::plan::Plan;
use super::request::Draft;
use crate::commands::stored::Stored;
use crate::output::Output;
use crate::target::Target;

/// So many events are in memory at a time.
const CHUNK: usize = 500;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Batch options")]
pub(super) struct Options {
    /// Send one notification for each line of this JSON Lines or CSV file (- for standard input). It
    /// may have up to 100,000 lines and 32 MiB
    #[arg(id = "batch", long = "batch", value_name = "FILE")]
    pub(super) file: Option<PathBuf>,
    /// How many lines to send in a minute, for each app [default: 15 on RingCentral, 60 elsewhere]
    #[arg(long, value_name = "N", requires = "batch", value_parser = clap::value_parser!(u32).range(1..))]
    per_minute: Option<u32>,
    /// Send nothing, and show what became of each line
    #[arg(long, requires = "batch")]
    status: bool,
    /// Send nothing, and delete the lines that still wait for their time
    #[arg(long, requires = "batch", conflicts_with = "status")]
    cancel: bool,
}

impl Options {
    /// `defaults` applies to each line, and the first line is due at `start`.
    pub(super) async fn run(
        &self,
        file: &Path,
        defaults: Draft,
        start: Option<Timestamp>,
        notify: &Function,
        target: &Target,
        out: Output,
    ) -> Result<()> {
        let purpose = if self.status || self.cancel { Purpose::Track } else { Purpose::Send };
        let lines = check::read(file, &defaults, purpose, target).await?;
        if self.status {
            return track::show_status(&lines, target, out).await;
        }
        let stored = stored_ids(&lines, target).await?;
        if self.cancel {
            return track::cancel(&lines, &stored, target, out).await;
        }
        plan::warn_of_limits(&lines, self.per_minute, target);
        let unsent: Vec<_> = lines.iter().filter(|line| !stored.contains(&line.id)).collect();
        let plan = Plan::new(&unsent, start, self.per_minute)?;
        send::send_all(&lines, &stored, plan, &defaults.members, notify, out).await
    }
}

/// The ids of the lines whose time has come, so that they have an event.
async fn stored_ids(lines: &[Line], target: &Target) -> Result<HashSet<String>> {
    let mut stored = HashSet::new();
    for lines in lines.chunks(CHUNK) {
        let ids: Vec<_> = lines.iter().map(|line| line.id.clone()).collect();
        stored.extend(Stored::by_ids(target, &ids).await?.into_iter().map(|it| it.envelope.id));
    }
    Ok(stored)
}
