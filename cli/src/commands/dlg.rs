//! `chathooks dlg status`.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use chathooks_cloud::table::{Order, Selection};
use chathooks_protocol::Envelope;
use chathooks_protocol::dlg::Dlg;
use serde_json::json;

use super::stored::{CANNOT_READ, Stored};
use crate::output::{Output, Row, or_dash};
use crate::platforms::Platform;
use crate::platforms::receipts::{Receipts, Times};
use crate::target::Target;

const DLG: Platform = Platform::of::<Dlg>();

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
            providers: vec![DLG.name.to_owned()],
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
    times: Times,
}

/// One user's messages, oldest first.
fn statuses<'a>(events: impl IntoIterator<Item = &'a Envelope>) -> Vec<Status> {
    // Another bot's watermark says nothing of this bot's messages.
    let mut bots = BTreeMap::<_, Receipts>::new();
    for event in events {
        if let Some(receipt) = (DLG.receipt)(event) {
            bots.entry((&event.app, receipt.bot.clone())).or_default().add(receipt);
        }
    }

    let mut statuses = Vec::new();
    for ((_, bot), receipts) in &bots {
        for mid in receipts.ids() {
            let times = receipts.times(mid, None);
            statuses.push(Status { bot: bot.clone(), mid: mid.to_owned(), times });
        }
    }
    statuses.sort_by_key(|status| status.times.sent.or(status.times.delivered));
    statuses
}

impl Row for Status {
    const HEADINGS: &'static [&'static str] =
        &["MID", "BOT", "STATUS", "SENT", "DELIVERED", "READ"];

    fn cells(&self) -> Vec<String> {
        vec![
            self.mid.clone(),
            self.bot.clone(),
            self.times.stage().name().to_owned(),
            or_dash(self.times.sent),
            or_dash(self.times.delivered),
            or_dash(self.times.read),
        ]
    }

    fn json(&self) -> String {
        json!({
            "mid": self.mid,
            "bot": self.bot,
            "status": self.times.stage().name(),
            "sentAt": self.times.sent,
            "deliveredAt": self.times.delivered,
            "readAt": self.times.read,
        })
        .to_string()
    }
}

#[cfg(test)]
mod tests {
    use chathooks_protocol::Timestamp;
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
        Status {
            bot: "bot".to_owned(),
            mid: mid.to_owned(),
            times: Times { sent, delivered, read },
        }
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
