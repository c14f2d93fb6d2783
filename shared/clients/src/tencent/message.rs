//! A message to send, and its options.

use chathooks_protocol::tencent::MsgBody;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

/// Within a second Tencent sorts a conversation by `MsgSeq`, and its web clients start as high as
/// 3,959,590,001. This leaves just room for 24 bits of digest and an index.
const LEAST_SEQ: u32 = u32::MAX - 0x00FF_FFFF - u16::MAX as u32;
const SKIP_BEFORE_WEBHOOK: &str = "ForbidBeforeSendMsgCallback";
const SKIP_AFTER_WEBHOOK: &str = "ForbidAfterSendMsgCallback";

/// A message to send because of an event.
///
/// Its random number comes from the event's id, so Tencent can drop a second send of it: within
/// five minutes in a group, but only within one second one-to-one.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Message {
    event_id: String,
    index: u16,
    /// Stands in for the digest in the sequence number.
    rank: Option<u32>,
    from: String,
    body: MsgBody,
    cloud_custom_data: Option<String>,
    mentions: Vec<String>,
    is_online_only: bool,
    /// The values of `ForbidCallbackControl`.
    skipped_webhooks: &'static [&'static str],
}

impl Message {
    /// A message from the account `from`, usually a bot, in answer to the event with this id.
    pub fn new(event_id: &str, from: &str, body: MsgBody) -> Self {
        Self {
            event_id: event_id.to_owned(),
            index: 0,
            rank: None,
            from: from.to_owned(),
            body,
            cloud_custom_data: None,
            mentions: Vec::new(),
            is_online_only: false,
            skipped_webhooks: &[],
        }
    }

    /// Numbers the messages that answer one event, from 0, so that they differ and keep their order.
    pub fn with_index(self, index: u16) -> Self {
        Self { index, ..self }
    }

    /// Attaches your own data.
    pub fn with_cloud_custom_data(self, data: &str) -> Self {
        Self { cloud_custom_data: Some(data.to_owned()), ..self }
    }

    /// Mentions these members of the group, in the order that the text names them.
    pub fn with_mentions(self, accounts: &[&str]) -> Self {
        Self { mentions: accounts.iter().map(ToString::to_string).collect(), ..self }
    }

    /// Delivers it only to those who are online, and keeps it out of the history.
    pub fn online_only(self) -> Self {
        Self { is_online_only: true, ..self }
    }

    /// Keeps it from raising your own before- and after-webhooks.
    pub fn without_webhooks(self) -> Self {
        Self { skipped_webhooks: &[SKIP_BEFORE_WEBHOOK, SKIP_AFTER_WEBHOOK], ..self }
    }

    /// Tencent's refusal does not say whether the before-webhook objected or merely failed, so a
    /// passing fault there would lose the message.
    #[cfg(feature = "internal")]
    pub(super) fn without_before_webhook(self) -> Self {
        Self { skipped_webhooks: &[SKIP_BEFORE_WEBHOOK], ..self }
    }

    /// Makes the answers to several events within one second sort by when they were decided.
    #[cfg(feature = "internal")]
    pub(super) fn decided_at(self, time: chathooks_protocol::Timestamp) -> Self {
        // Four to a millisecond, an hour fits the 24 bits.
        Self { rank: u32::try_from(time.millis() % 3_600_000 * 4).ok(), ..self }
    }

    pub(super) fn to_user(&self, to: &str) -> Value {
        let (random, seq) = self.numbers();
        // Tencent would fill a missing `MsgSeq` at random, and then see no repeat.
        let mut json = self.to_json(json!({"To_Account": to, "MsgRandom": random, "MsgSeq": seq}));
        if self.is_online_only {
            json["MsgLifeTime"] = 0.into();
        }
        json
    }

    pub(super) fn to_group(&self, mut group: Value) -> Value {
        group["Random"] = self.numbers().0.into();
        if self.is_online_only {
            group["OnlineOnlyFlag"] = 1.into();
        }
        if !self.mentions.is_empty() {
            let mention = |account| json!({"GroupAtAllFlag": 0, "GroupAt_Account": account});
            group["GroupAtInfo"] = self.mentions.iter().map(mention).collect();
        }
        self.to_json(group)
    }

    /// A random number and a sequence number, the same each time.
    fn numbers(&self) -> (u32, u32) {
        let digest: [u8; 32] = Sha256::new()
            .chain_update(&self.event_id)
            .chain_update([0])
            .chain_update(&self.from)
            .finalize()
            .into();
        let [a, b, c, d, e, f, g, ..] = digest;
        (
            u32::from_be_bytes([a, b, c, d]).wrapping_add(self.index.into()),
            LEAST_SEQ
                + self.rank.unwrap_or(u32::from_be_bytes([0, e, f, g]))
                + u32::from(self.index),
        )
    }

    fn to_json(&self, mut addressed: Value) -> Value {
        addressed["From_Account"] = self.from.as_str().into();
        addressed["MsgBody"] = json!(self.body);
        if let Some(data) = &self.cloud_custom_data {
            addressed["CloudCustomData"] = data.as_str().into();
        }
        if !self.skipped_webhooks.is_empty() {
            addressed["ForbidCallbackControl"] = json!(self.skipped_webhooks);
        }
        addressed
    }
}
