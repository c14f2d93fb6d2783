//! The FIFO queue of what people say to the bot. SQS keeps each conversation in order.

use std::time::Duration;

use chathooks_protocol::internal::Utterance;
use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::time::Instant;

use super::{FifoIds, Outgoing, Queue, SERVICE, queueable, restored};
use crate::aws::AwsError;
use crate::table::Record;

/// The most that SQS takes is 12 hours from the receive.
const LONGEST_VISIBILITY: Duration = Duration::from_secs(11 * 3600);

/// The inbox.
#[derive(Debug)]
pub struct Inbox {
    queue: Queue,
}

/// A message that was received from the inbox.
pub struct InboxMessage {
    /// What [`decode`] reads.
    pub body: String,
    /// What SQS knows this receive by.
    pub receipt_handle: String,
    /// How often it has been received, this time included.
    pub receive_count: usize,
}

/// An event that the inbox did not take.
#[derive(Debug)]
pub struct Unsent<'r> {
    /// The event.
    pub record: &'r Record,
    /// Why.
    pub error: AwsError,
}

/// Whether SQS is to drop a message that it has had in the last five minutes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Deduplication {
    /// It is, as for a platform's repeat or the relay's copy.
    On,
    /// It is not, as for a replay.
    Off,
}

#[derive(Deserialize)]
struct Body<'a> {
    format: u32,
    #[serde(borrow)]
    envelope: &'a RawValue,
}

fn encode(record: &Record) -> String {
    format!(r#"{{"format":1,"envelope":{}}}"#, record.json)
}

/// Reads an inbox message; `None` if it is in no format that this version knows.
pub fn decode(body: &str) -> Option<Record> {
    let body: Body<'_> = serde_json::from_str(body).ok()?;
    if body.format != 1 {
        return None;
    }
    Record::parse(restored(body.envelope.get()))
}

impl Inbox {
    /// The inbox that is `queue`.
    pub fn new(queue: Queue) -> Self {
        Self { queue }
    }

    /// Sends those of `records` that are for the bot, in the order they were said, and gives the
    /// ones that the queue did not take.
    pub async fn send<'r>(
        &self,
        records: impl IntoIterator<Item = &'r Record>,
        deduplication: Deduplication,
        deadline: Instant,
    ) -> Vec<Unsent<'r>> {
        let mut records: Vec<_> = records.into_iter().filter(|it| !it.is_too_large()).collect();
        records.sort_by_key(|record| (record.envelope.received_at, record.envelope.occurred_at));

        let mut sources = Vec::new();
        let mut messages = Vec::new();
        for record in records {
            let Some(utterance) = Utterance::of(&record.envelope) else { continue };
            let deduplication_id = match deduplication {
                Deduplication::On => record.envelope.id.clone(),
                Deduplication::Off => uuid::Uuid::new_v4().to_string(),
            };
            let ids = FifoIds { group_id: utterance.conversation, deduplication_id };
            messages.push(Outgoing { body: queueable(&encode(record)), fifo: Some(ids) });
            sources.push(record);
        }

        let results = self.queue.send_in_order(&messages, deadline).await;
        let unsent =
            |(record, result): (_, Result<(), _>)| Some(Unsent { record, error: result.err()? });
        sources.into_iter().zip(results).filter_map(unsent).collect()
    }

    /// Keeps a received message, and so its conversation, from being received for `timeout` from now.
    pub async fn change_visibility(
        &self,
        message: &InboxMessage,
        timeout: Duration,
    ) -> Result<(), AwsError> {
        let seconds = timeout.min(LONGEST_VISIBILITY).as_secs_f64().ceil() as i32;
        let request = self
            .queue
            .client
            .change_message_visibility()
            .queue_url(&self.queue.url)
            .receipt_handle(&message.receipt_handle)
            .visibility_timeout(seconds);
        request.send().await.map_err(|error| AwsError::new(SERVICE, &error))?;
        Ok(())
    }
}

impl std::fmt::Debug for InboxMessage {
    // It holds what a person wrote.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("InboxMessage")
            .field("receive_count", &self.receive_count)
            .finish_non_exhaustive()
    }
}
