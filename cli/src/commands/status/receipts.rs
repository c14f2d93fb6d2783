//! Matching the stored receipts with the messages that were sent.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Context, Result};
use chathooks_cloud::table::{Order, Selection};
use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::Destination;

use super::turn::{Status, TurnStatus};
use crate::commands::stored::{CANNOT_READ, Stored};
use crate::platforms::receipts::Receipts;
use crate::platforms::{self, Platform};
use crate::target::Target;

const PAGE: usize = 1000;
/// The functions' clocks may differ a little, and a notification may be stored just before it is due.
const MARGIN_MILLIS: i64 = 60_000;

/// A message's id may go to several users, and another bot's watermark says nothing of it.
#[derive(PartialEq, Eq, Hash)]
struct Conversation {
    app: String,
    bot: String,
    user: String,
}

impl Conversation {
    fn of(to: &Destination) -> Option<Self> {
        Some(Self { app: to.app.clone(), bot: to.bot.clone()?, user: to.user.clone()? })
    }
}

/// Turns `sent` into `delivered` or `read` wherever a receipt says so.
pub(super) async fn apply(target: &Target, statuses: &mut [TurnStatus]) -> Result<()> {
    for platform in platforms::ALL.iter().filter(|it| !it.receipt_kinds.is_empty()) {
        let mut sent = Vec::new();
        for status in statuses.iter_mut() {
            let has_sent = status.messages.iter().any(|it| it.status == Status::Sent);
            let to = status.to.as_ref().filter(|to| has_sent && to.platform == platform.name);
            if let Some(conversation) = to.and_then(Conversation::of) {
                sent.push((conversation, status));
            }
        }
        let Some(first_due) = sent.iter().filter_map(|(_, status)| status.due).min() else {
            continue;
        };
        let users = sent.iter().map(|(conversation, _)| conversation.user.as_str()).collect();
        let receipts = read(target, platform, &users, first_due).await?;
        for (conversation, status) in sent {
            if let Some(receipts) = receipts.get(&conversation) {
                status.messages.iter_mut().for_each(|message| message.apply(receipts));
            }
        }
    }
    Ok(())
}

/// For more than one user, one pass over all the platform's events is quicker than a query for each.
async fn read(
    target: &Target,
    platform: &Platform,
    users: &BTreeSet<&str>,
    first_due: Timestamp,
) -> Result<HashMap<Conversation, Receipts>> {
    let selection = Selection {
        providers: vec![platform.name.to_owned()],
        user: users.first().filter(|_| users.len() == 1).map(ToString::to_string),
        since: Timestamp::from_millis(first_due.millis() - MARGIN_MILLIS),
        ..Selection::default()
    };
    let mut timeline = target.store.timeline(selection, Order::OldestFirst);
    let mut found = HashMap::<_, Receipts>::new();
    loop {
        let mut entries = timeline.take(PAGE).await.context(CANNOT_READ)?;
        if entries.is_empty() {
            return Ok(found);
        }
        entries.retain(|entry| platform.receipt_kinds.contains(&entry.kind.as_str()));
        for Stored { envelope, .. } in Stored::all(target, &entries).await? {
            let receipt = (platform.receipt)(&envelope);
            if let Some(receipt) = receipt.filter(|it| users.contains(it.user.as_str())) {
                let (bot, user) = (receipt.bot.clone(), receipt.user.clone());
                found
                    .entry(Conversation { app: envelope.app, bot, user })
                    .or_default()
                    .add(receipt);
            }
        }
    }
}
