//! An inbox message, read once for all the steps that need it.

use chathooks_cloud::table::{Lane, Record};
use chathooks_protocol::Envelope;
use chathooks_protocol::internal::{Invalid, Json, Notice, Utterance};

use super::response::{Replies, read_replies};

pub(crate) struct Incoming {
    pub(super) record: Record,
    pub(super) utterance: Utterance,
    /// The notification or the reminder, unless it came from a webhook.
    pub(super) notice: Option<Notice>,
}

impl Incoming {
    pub(crate) fn new(record: Record, utterance: Utterance) -> Self {
        let notice = Notice::of(&record.envelope);
        Self { record, utterance, notice }
    }

    pub(super) fn event(&self) -> &Envelope {
        &self.record.envelope
    }

    /// Whether it is a notification that brings its own replies.
    pub(super) fn skips_bot(&self) -> bool {
        self.notice.as_ref().is_some_and(|notice| notice.replies.is_some())
    }

    /// The replies of such a notification.
    pub(super) fn own_replies(&self) -> Option<Result<Replies, Invalid>> {
        let replies = self.notice.as_ref()?.replies.as_ref()?;
        Some(read_replies(&Json::reparse(replies.get())))
    }

    /// A reminder of 0 seconds goes with people's messages, since it is how a slow bot finishes its answer.
    pub(super) fn lane(&self) -> Lane {
        match &self.notice {
            Some(notice) if !notice.is_immediate_reminder() => Lane::General,
            _ => Lane::People,
        }
    }
}
