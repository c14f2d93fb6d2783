//! `chathooks events`.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use anyhow::{Context, Result};
use chathooks_cloud::table::{Entry, Order, Selection};
use chathooks_protocol::Timestamp;
use serde_json::json;

use super::filter::{Filter, no_match};
use super::replay;
use super::stored::{CANNOT_READ, Stored};
use crate::output::{Output, Row, Table, note};
use crate::pretty;
use crate::target::Target;
use crate::time::now;

const POLL: Duration = Duration::from_secs(1);
/// An event reaches the index a little after its `receivedAt`, so each poll looks this far back.
const LOOKBACK_MILLIS: i64 = 15_000;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// List the latest events, oldest first
    #[command(
        after_help = "Examples:\n  chathooks events list --platform dlg --since 2h\n  chathooks events list --follow --json"
    )]
    List {
        #[command(flatten)]
        filter: Filter,
        /// The number of events to list
        #[arg(long, value_name = "N", default_value_t = 50)]
        limit: usize,
        /// Keep listing events as they arrive
        #[arg(long, short, conflicts_with = "until")]
        follow: bool,
    },
    /// Print one event's envelope
    #[command(after_help = "Example:\n  chathooks events show 6f1d0c5e9a7b4c21b3e8d2a4f0917c55")]
    Show {
        /// The event's id
        id: String,
    },
    /// Count messages and distinct users by platform and type
    #[command(after_help = "Example:\n  chathooks events stats --since 1d")]
    Stats(Filter),
    Replay(replay::Args),
}

impl Command {
    pub(crate) async fn run(self, target: &Target, out: Output) -> Result<()> {
        match self {
            Self::List { filter, limit, follow: false } => {
                list(target, filter.into(), limit, out).await
            }
            Self::List { filter, limit, follow: true } => {
                follow(target, filter.into(), limit, out).await
            }
            Self::Show { id } => {
                let json = Stored::by_id(target, &id).await?.json;
                out.json(if out.is_json { json } else { pretty::envelope(&json) })
            }
            Self::Stats(filter) => stats(target, filter.into(), out).await,
            Self::Replay(args) => args.run(target, out).await,
        }
    }
}

struct Latest {
    /// Oldest first.
    entries: Vec<Entry>,
    has_more: bool,
}

/// The latest `limit` entries, and any that were received with them.
async fn latest(target: &Target, selection: Selection, limit: usize) -> Result<Latest> {
    let mut timeline = target.store.timeline(selection, Order::NewestFirst);
    let mut entries = timeline.take_whole(limit).await.context(CANNOT_READ)?;
    entries.reverse();
    let has_more =
        entries.len() > limit || !timeline.take(1).await.context(CANNOT_READ)?.is_empty();
    Ok(Latest { entries, has_more })
}

fn last(events: &[Stored], limit: usize) -> &[Stored] {
    &events[events.len().saturating_sub(limit)..]
}

async fn list(target: &Target, selection: Selection, limit: usize, out: Output) -> Result<()> {
    let if_empty = no_match(&selection);
    let Latest { entries, has_more } = latest(target, selection, limit).await?;
    if has_more {
        note(&format!("These are the latest {limit} events; raise --limit for more."));
    }
    out.table(last(&Stored::all(target, &entries).await?, limit), &if_empty)
}

async fn follow(target: &Target, selection: Selection, limit: usize, out: Output) -> Result<()> {
    let look_back = |from: Timestamp| Timestamp::from_millis(from.millis() - LOOKBACK_MILLIS);
    let mut window =
        Selection { since: look_back(now()).max(selection.since), ..selection.clone() };
    // Read first, so that nothing arriving meanwhile is taken for old.
    let mut seen: HashSet<_> =
        latest(target, window.clone(), usize::MAX).await?.entries.into_iter().collect();
    let mut new = latest(target, selection, limit).await?.entries;
    let mut shown = limit;
    let mut table = Table::new(out);
    note("Following; press Ctrl-C to stop.");
    loop {
        table.print(last(&Stored::all(target, &new).await?, shown))?;
        window.since = window.since.max(new.last().and_then(|entry| look_back(entry.at)));
        seen.extend(new);
        seen.retain(|entry| Some(entry.at) >= window.since);

        tokio::time::sleep(POLL).await;
        shown = usize::MAX;
        new = latest(target, window.clone(), usize::MAX).await?.entries;
        new.retain(|entry| !seen.contains(entry));
    }
}

#[derive(Default)]
struct Tally {
    messages: usize,
    users: HashSet<String>,
}

/// A platform and type, or with no type the platform's total.
impl Row for ((String, Option<String>), Tally) {
    const HEADINGS: &'static [&'static str] = &["PLATFORM", "TYPE", "MESSAGES", "USERS"];

    fn cells(&self) -> Vec<String> {
        let ((provider, kind), tally) = self;
        vec![
            provider.clone(),
            kind.as_deref().unwrap_or("(all)").to_owned(),
            tally.messages.to_string(),
            tally.users.len().to_string(),
        ]
    }

    fn json(&self) -> String {
        let ((provider, kind), tally) = self;
        json!({
            "provider": provider,
            "type": kind,
            "messages": tally.messages,
            "users": tally.users.len(),
        })
        .to_string()
    }
}

/// Reads only the index.
async fn stats(target: &Target, selection: Selection, out: Output) -> Result<()> {
    let if_empty = no_match(&selection);
    let mut tallies = BTreeMap::<_, Tally>::new();
    let mut timeline = target.store.timeline(selection, Order::OldestFirst);
    loop {
        let entries = timeline.take(1000).await.context(CANNOT_READ)?;
        if entries.is_empty() {
            return out.table(&Vec::from_iter(tallies), &if_empty);
        }
        for entry in entries {
            for kind in [None, Some(entry.kind)] {
                let tally = tallies.entry((entry.provider.clone(), kind)).or_default();
                tally.messages += 1;
                tally.users.extend(entry.user_key.clone());
            }
        }
    }
}
