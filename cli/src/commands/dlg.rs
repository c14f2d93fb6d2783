//! `chathooks dlg status`.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, bail};
use chathooks_cloud::table::{Order, Selection};
use chathooks_protocol::dlg::{self, Dlg, Event};
use chathooks_protocol::{Envelope, Platform, Timestamp};
use serde_json::json;

use super::stored::{CANNOT_READ, Stored};
use crate::output::{Output, Row, or_dash};
use crate::target::Target;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Show whether each message to a user is sent, delivered or read
    #[command(after_help = "Example:\n  chathooks dlg status --user 2000001 --mid m-1")]
    Status {
        /// The user: `recipient.id` in Dlg's events
        #[arg(long, allow_negative_numbers = true)]
        user: String,
        /// Only this message
        #[arg(long, allow_negative_numbers = true)]
        mid: Option<String>,
    },
}

impl Command {
    pub(crate) async fn run(self, target: &Target, out: Output) -> Result<()> {
        let Self::Status { user, mid } = self;
        let selection = Selection {
            providers: vec![Dlg::NAME.to_owned()],
            user: Some(user.clone()),
            ..Selection::default()
        };
        let entries = target
            .store
            .timeline(selection, Order::OldestFirst)
            .take(usize::MAX)
            .await
            .context(CANNOT_READ)?;
        let events = Stored::all(target, &entries).await?;

        let mut statuses = statuses(events.iter().map(|event| &event.envelope));
        statuses.retain(|status| mid.as_ref().is_none_or(|mid| *mid == status.mid));
        if let Some(mid) = &mid
            && statuses.is_empty()
        {
            bail!(
                "no stored event of the user {user} names the message {mid}; leave out --mid to see the others"
            );
        }
        out.table(&statuses, "No stored event names a message to this user.")
    }
}

#[derive(Debug, PartialEq)]
struct Status {
    bot: String,
    mid: String,
    sent: Option<Timestamp>,
    delivered: Option<Timestamp>,
    read: Option<Timestamp>,
}

/// What one bot's receipts of one kind say.
#[derive(Default)]
struct Receipts {
    /// When each id was first listed.
    listed: BTreeMap<String, Timestamp>,
    watermarks: BTreeSet<Timestamp>,
}

/// What one bot's events say of its messages.
#[derive(Default)]
struct Stages {
    echoes: Receipts,
    deliveries: Receipts,
    reads: Receipts,
}

impl Receipts {
    fn add(&mut self, mids: Vec<String>, watermark: Option<Timestamp>, time: Timestamp) {
        // The watermark is the time of the receipt; `timestamp` can be that of the message.
        let time = watermark.unwrap_or(time);
        for mid in mids.into_iter().filter(|mid| !mid.is_empty()) {
            self.listed.entry(mid).and_modify(|first| *first = time.min(*first)).or_insert(time);
        }
        self.watermarks.extend(watermark);
    }

    /// The first receipt that lists `mid`, or whose watermark is after it was known to exist.
    fn first(&self, mid: &str, existed_at: Timestamp) -> Option<Timestamp> {
        let covering =
            self.watermarks.range(existed_at..).find(|&&watermark| watermark > existed_at);
        self.listed.get(mid).into_iter().chain(covering).min().copied()
    }
}

/// One user's messages, oldest first. Only minimums are taken, so arrival order cannot matter.
fn statuses<'a>(events: impl IntoIterator<Item = &'a Envelope>) -> Vec<Status> {
    // Another bot's watermark says nothing of this bot's messages.
    let mut bots = BTreeMap::<_, Stages>::new();
    for event in events {
        let time = |context: &dlg::Context| context.timestamp.unwrap_or(event.received_at);
        let bot = |context: &dlg::Context| (&event.app, context.bot_id.clone());
        match Dlg::event(event) {
            Event::Echo(dlg::Echo { context, mid, .. }) => {
                let stages = bots.entry(bot(&context)).or_default();
                stages.echoes.add(vec![mid], None, time(&context));
            }
            Event::Delivery(dlg::Delivery { context, mids, watermark, .. }) => {
                let stages = bots.entry(bot(&context)).or_default();
                stages.deliveries.add(mids, watermark, time(&context));
            }
            Event::Read(dlg::Read { context, mids, watermark, .. }) => {
                let stages = bots.entry(bot(&context)).or_default();
                stages.reads.add(mids, watermark, time(&context));
            }
            _ => {}
        }
    }

    let mut statuses = Vec::new();
    for ((_, bot), Stages { echoes, deliveries, reads }) in &bots {
        let stages = [echoes, deliveries, reads];
        for mid in stages.iter().flat_map(|stage| stage.listed.keys()).collect::<BTreeSet<_>>() {
            let existed_at = stages
                .iter()
                .filter_map(|stage| stage.listed.get(mid))
                .min()
                .copied()
                .unwrap_or_default();
            let read = reads.first(mid, existed_at);
            // What is read was delivered, receipt or no receipt.
            let delivered = deliveries.first(mid, existed_at).into_iter().chain(read).min();
            statuses.push(Status {
                bot: bot.clone(),
                mid: mid.clone(),
                sent: echoes.listed.get(mid).copied(),
                delivered,
                read,
            });
        }
    }
    statuses.sort_by_key(|status| status.sent.or(status.delivered));
    statuses
}

impl Status {
    fn state(&self) -> &'static str {
        self.read.and(Some("read")).or(self.delivered.and(Some("delivered"))).unwrap_or("sent")
    }
}

impl Row for Status {
    const HEADINGS: &'static [&'static str] =
        &["MID", "BOT", "STATUS", "SENT", "DELIVERED", "READ"];

    fn cells(&self) -> Vec<String> {
        vec![
            self.mid.clone(),
            self.bot.clone(),
            self.state().to_owned(),
            or_dash(self.sent),
            or_dash(self.delivered),
            or_dash(self.read),
        ]
    }

    fn json(&self) -> String {
        json!({
            "mid": self.mid,
            "bot": self.bot,
            "status": self.state(),
            "sentAt": self.sent,
            "deliveredAt": self.delivered,
            "readAt": self.read,
        })
        .to_string()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    const BASE: i64 = 1_780_000_000_000;

    fn event(bot: &str, kind: &str, time: i64, content: Value) -> Envelope {
        let data = json!({"sender": {"id": bot}, "timestamp": BASE + time, kind: content});
        let envelope = json!({
            "version": 1,
            "id": "",
            "provider": "dlg",
            "app": "a",
            "type": kind,
            "receivedAt": "2027-01-01T00:00:00Z",
            "meta": {},
            "data": data,
        });
        serde_json::from_value(envelope).unwrap()
    }

    fn status(mid: &str, times: [Option<i64>; 3]) -> Status {
        let [sent, delivered, read] = times.map(|time| Timestamp::from_millis(BASE + time?));
        Status { bot: "bot".to_owned(), mid: mid.to_owned(), sent, delivered, read }
    }

    #[test]
    fn ids_and_watermarks_give_the_same_statuses_in_any_order() {
        let echo = |mid, time| event("bot", "messageEcho", time, json!({"mid": mid}));
        let mut events = [
            echo("covered", 10),
            echo("read-only", 32),
            echo("delivered", 50),
            echo("at-watermark", 60),
            event("bot", "delivery", 10, json!({"mids": ["no-echo"], "watermark": BASE + 30})),
            event("bot", "reads", 40, json!({"watermark": BASE + 40})),
            event("bot", "delivery", 60, json!({"mids": ["delivered"], "watermark": BASE + 60})),
            event("other-bot", "reads", 90, json!({"watermark": BASE + 90})),
        ];
        let expected = [
            status("covered", [Some(10), Some(30), Some(40)]),
            status("no-echo", [None, Some(30), Some(40)]),
            status("read-only", [Some(32), Some(40), Some(40)]),
            status("delivered", [Some(50), Some(60), None]),
            status("at-watermark", [Some(60), None, None]),
        ];
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..200 {
            random.shuffle(&mut events);
            assert_eq!(statuses(&events), expected);
        }
    }
}
