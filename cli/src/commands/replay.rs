//! `chathooks events replay`.

use anyhow::{Context, Result, bail};
use chathooks_cloud::bus::{Bus, Publication, Published};
use chathooks_cloud::queue::inbox::{Deduplication, Inbox};
use chathooks_cloud::table::{Order, Record};
use indicatif::ProgressBar;
use reqwest::Url;
use serde_json::json;

use super::filter::Filter;
use super::stored::{CANNOT_READ, Stored};
use crate::output::{BAD, Output, Table, note, paint, safe};
use crate::target::Target;
use crate::web::{self, Endpoint};
use crate::{bus_event, server};

/// About how many envelopes are held in memory at once.
const CHUNK: usize = 100;
/// One of these must be given, so that a slip does not replay everything.
const CHOOSERS: [&str; 7] = ["ids", "platform", "app", "kind", "user", "since", "until"];

/// Publish stored events again, oldest first, with their original ids
#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("which").required(true).multiple(true).args(CHOOSERS))]
#[command(after_help = "Examples:
  chathooks events replay 6f1d0c5e9a7b4c21b3e8d2a4f0917c55
  chathooks events replay --platform flock --since 1h --dry-run
  chathooks events replay --stack chathooks --since 15m --url http://127.0.0.1:3000/events")]
pub(crate) struct Args {
    /// The ids of the events. Give either ids or a filter
    #[arg(value_name = "ID", conflicts_with = "filter")]
    ids: Vec<String>,
    #[command(flatten)]
    filter: Filter,
    /// Post each event to this URL in EventBridge's format, instead of to the bus
    #[arg(long, visible_alias = "to", value_parser = web::parse_url)]
    url: Option<Url>,
    /// Put the bot's messages in its inbox instead of on the bus. A message that the bot has
    /// already answered is not answered again
    #[arg(long, conflicts_with = "url")]
    to_bot: bool,
    /// List what would be replayed, and send nothing
    #[arg(long)]
    dry_run: bool,
}

struct Replay<'a> {
    bus: &'a Bus,
    consumer: Option<Endpoint>,
    inbox: Option<Inbox>,
    /// Where a dry run lists the events.
    listing: Option<Table>,
    progress: ProgressBar,
    failed: usize,
    out: Output,
}

impl Args {
    pub(crate) async fn run(self, target: &Target, out: Output) -> Result<()> {
        let mut named = Vec::new();
        for id in &self.ids {
            named.push(Stored::by_id(target, id).await?);
        }
        let entries = if named.is_empty() {
            target
                .store
                .timeline(self.filter.into(), Order::OldestFirst)
                .take(usize::MAX)
                .await
                .context(CANNOT_READ)?
        } else {
            Vec::new()
        };

        let mut replay = Replay {
            bus: &target.bus,
            consumer: self.url.map(|url| Endpoint::new(url, web::BRISK)).transpose()?,
            inbox: self.to_bot.then(|| target.inbox()).transpose()?,
            listing: self.dry_run.then(|| Table::new(out)),
            progress: if self.dry_run {
                ProgressBar::hidden()
            } else {
                ProgressBar::new((named.len() + entries.len()) as u64)
            },
            failed: 0,
            out,
        };
        replay.chunk(named).await?;
        let mut rest = &entries[..];
        while let Some(last) = rest.get(CHUNK - 1).or(rest.last()) {
            // The events of one request stay together, to be put in order.
            let end = rest.partition_point(|entry| entry.at <= last.at);
            replay.chunk(Stored::all(target, &rest[..end]).await?).await?;
            rest = &rest[end..];
        }
        replay.finish()
    }
}

impl Replay<'_> {
    async fn chunk(&mut self, mut events: Vec<Stored>) -> Result<()> {
        if let Some(inbox) = &self.inbox {
            events.retain(|event| !inbox.utterances(&event.envelope).is_empty());
        }
        if let Some(listing) = &mut self.listing {
            self.progress.inc(events.len() as u64);
            return listing.print(&events);
        }
        let events: Vec<_> = events.into_iter().map(|event| Publication::new(event.json)).collect();
        for batch in Bus::batches(&events) {
            for (event, error) in batch.iter().zip(self.send(batch).await?) {
                self.report(event, error)?;
            }
        }
        Ok(())
    }

    /// Each event's error, if it has one.
    async fn send(&self, batch: &[Publication]) -> Result<Vec<Option<String>>> {
        let mut errors = Vec::new();
        if let Some(inbox) = &self.inbox {
            let records: Vec<_> =
                batch.iter().filter_map(|it| Record::parse(it.detail.clone())).collect();
            let deadline = tokio::time::Instant::now() + web::BRISK;
            let unsent = inbox.send(&records, Deduplication::Off, deadline).await;
            for event in batch {
                let failed = unsent.iter().find(|it| it.record.envelope.id == event.id);
                errors.push(failed.map(|it| it.error.to_string()));
            }
            return Ok(errors);
        }
        if let Some(consumer) = &self.consumer {
            for event in batch {
                errors.push(
                    bus_event::deliver(consumer, event).await.err().map(|error| error.to_string()),
                );
            }
            return Ok(errors);
        }
        for result in self.bus.publish(batch).await {
            errors.push(match result {
                Published::Yes => None,
                Published::NotYet(error) if error.code() == Some(server::NO_CONSUMER) => {
                    bail!("this `dev` has no consumer on its bus; pass --url, give a function the role consumer, or start it with --forward-to")
                }
                Published::NotYet(error) => Some(error.to_string()),
                Published::Never(reason) => Some(format!("the bus cannot accept this event ({reason}); pass --url to deliver it directly")),
            });
        }
        Ok(errors)
    }

    fn report(&mut self, event: &Publication, error: Option<String>) -> Result<()> {
        self.progress.inc(1);
        self.failed += usize::from(error.is_some());
        if self.out.is_json {
            let json = json!({"id": event.id, "replayed": error.is_none(), "error": error});
            self.progress.suspend(|| self.out.json(json))?;
        } else if let Some(error) = error {
            let line = format!("{} {}: {}", paint(BAD, "failed"), event.id, safe(&error));
            self.progress.suspend(|| self.out.line(line))?;
        }
        Ok(())
    }

    fn finish(self) -> Result<()> {
        let count = self.progress.position();
        self.progress.finish_and_clear();
        if self.failed > 0 {
            bail!(
                "{} of {count} events were not replayed; fix the cause and replay them by id",
                self.failed
            );
        }
        let place = self.consumer.map_or_else(
            || if self.inbox.is_some() { "the inbox" } else { "the bus" }.to_owned(),
            |consumer| consumer.name(),
        );
        let verb = if self.listing.is_some() { "Would replay" } else { "Replayed" };
        note(&format!("{verb} {count} event{} to {place}.", if count == 1 { "" } else { "s" }));
        Ok(())
    }
}
