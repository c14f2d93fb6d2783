//! The FIFO queue of what people say to the bot. SQS keeps each conversation in order.

use std::time::Duration;

use chathooks_protocol::Envelope;
use chathooks_protocol::internal::Utterance;
use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::time::Instant;

use super::{Outgoing, Queue, SERVICE, queueable, restored};
use crate::aws::AwsError;
use crate::table::Record;

/// The most that SQS takes is 12 hours from the receive.
const LONGEST_VISIBILITY: u64 = 11 * 3600;

/// The inbox.
#[derive(Debug)]
pub struct Inbox(pub Queue);

#[derive(Deserialize)]
struct Message<'a> {
    format: u32,
    #[serde(borrow)]
    envelope: &'a RawValue,
}

fn conversation(record: &Record) -> Option<String> {
    Utterance::of(&record.envelope).filter(|_| !record.is_too_large()).map(|said| said.conversation)
}

/// Reads an inbox message; `None` if it is in no format that this version knows.
pub fn decode(body: &str) -> Option<Record> {
    let message = serde_json::from_str::<Message<'_>>(body).ok().filter(|it| it.format == 1)?;
    Record::parse(restored(message.envelope.get()))
}

impl Inbox {
    /// Sends those of `records` that are for the bot, in the order they were said, and gives the
    /// ones that the queue did not take.
    pub async fn send<'r>(
        &self,
        records: impl IntoIterator<Item = &'r Record>,
        deadline: Instant,
    ) -> Vec<(&'r Record, AwsError)> {
        let letter = |record: &'r Record| {
            Some((
                record,
                conversation(record)?,
                format!(r#"{{"format":1,"envelope":{}}}"#, record.json),
            ))
        };
        let mut letters: Vec<_> = records.into_iter().filter_map(letter).collect();
        letters.sort_by_key(
            |(Record { envelope: Envelope { received_at, occurred_at, .. }, .. }, ..)| {
                (*received_at, *occurred_at)
            },
        );
        let messages = letters.iter().map(|(record, conversation, body)| Outgoing {
            body: queueable(body),
            fifo: Some((conversation, &record.envelope.id)),
        });
        let results = self.0.send_all(&messages.collect::<Vec<_>>(), 1, deadline).await;
        letters
            .iter()
            .zip(results)
            .filter_map(|((record, ..), result)| Some((*record, result.err()?)))
            .collect()
    }

    /// Keeps a received message, and so its conversation, from being received for `time` from now.
    pub async fn hold(&self, receipt: &str, time: Duration) -> Result<(), AwsError> {
        let seconds = (time.as_secs_f64().ceil() as u64).min(LONGEST_VISIBILITY);
        let change = self.0.client.change_message_visibility().queue_url(&self.0.url);
        let changed =
            change.receipt_handle(receipt).visibility_timeout(seconds as i32).send().await;
        changed.map(drop).map_err(|error| AwsError::new(SERVICE, &error))
    }
}
