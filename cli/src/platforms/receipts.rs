//! What a platform's receipts say of a bot's messages, in the same terms for every platform.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Unbounded};

use chathooks_protocol::Timestamp;

/// How far a message has got.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Sent,
    Delivered,
    Read,
}

/// One event's news of the messages from a bot to a person.
#[derive(Debug)]
pub(crate) struct Receipt {
    pub(crate) bot: String,
    pub(crate) user: String,
    pub(super) stage: Stage,
    /// When the messages reached that stage.
    pub(super) at: Timestamp,
    /// The messages that it names.
    pub(super) ids: Vec<String>,
    /// It also covers every message from before this time.
    pub(super) watermark: Option<Timestamp>,
}

/// When a message reached each stage, as far as receipts say.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Times {
    pub(crate) sent: Option<Timestamp>,
    pub(crate) delivered: Option<Timestamp>,
    pub(crate) read: Option<Timestamp>,
}

/// The receipts of one conversation. Only minimums are taken, so their order cannot matter.
#[derive(Default)]
pub(crate) struct Receipts {
    sent: OfStage,
    delivered: OfStage,
    read: OfStage,
}

#[derive(Default)]
struct OfStage {
    /// When each id was first named.
    named: BTreeMap<String, Timestamp>,
    /// The time of each watermark's receipt.
    watermarks: BTreeMap<Timestamp, Timestamp>,
}

impl Receipts {
    pub(crate) fn add(&mut self, Receipt { stage, at, ids, watermark, .. }: Receipt) {
        let OfStage { named, watermarks } = match stage {
            Stage::Sent => &mut self.sent,
            Stage::Delivered => &mut self.delivered,
            Stage::Read => &mut self.read,
        };
        let keep_first = |first: &mut Timestamp| *first = at.min(*first);
        for id in ids.into_iter().filter(|id| !id.is_empty()) {
            named.entry(id).and_modify(keep_first).or_insert(at);
        }
        if let Some(watermark) = watermark {
            watermarks.entry(watermark).and_modify(keep_first).or_insert(at);
        }
    }

    /// The ids of the messages that any receipt names.
    pub(crate) fn ids(&self) -> BTreeSet<&str> {
        self.stages().into_iter().flat_map(|it| it.named.keys()).map(String::as_str).collect()
    }

    /// `sent_at` is used only if no receipt names the message, since it may be from another clock.
    pub(crate) fn times(&self, id: &str, sent_at: Option<Timestamp>) -> Times {
        let first_named = self.stages().into_iter().filter_map(|it| it.named.get(id)).min();
        let Some(existed_at) = first_named.copied().or(sent_at) else { return Times::default() };
        let read = self.read.first(id, existed_at);
        // What is read was delivered, receipt or no receipt.
        let delivered = self.delivered.first(id, existed_at).into_iter().chain(read).min();
        Times { sent: self.sent.named.get(id).copied(), delivered, read }
    }

    fn stages(&self) -> [&OfStage; 3] {
        [&self.sent, &self.delivered, &self.read]
    }
}

impl OfStage {
    /// The first receipt that names `id`, or whose watermark is after it was known to exist.
    fn first(&self, id: &str, existed_at: Timestamp) -> Option<Timestamp> {
        let covering = self.watermarks.range((Excluded(existed_at), Unbounded)).next();
        self.named.get(id).into_iter().chain(covering.map(|(_, at)| at)).min().copied()
    }
}

impl Times {
    pub(crate) fn stage(&self) -> Stage {
        match (self.read, self.delivered) {
            (Some(_), _) => Stage::Read,
            (None, Some(_)) => Stage::Delivered,
            (None, None) => Stage::Sent,
        }
    }
}

impl Stage {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Sent => "sent",
            Self::Delivered => "delivered",
            Self::Read => "read",
        }
    }
}
