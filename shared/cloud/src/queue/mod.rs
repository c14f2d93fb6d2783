//! Sending JSON to SQS, for the spill, the inbox and what the relay parks.

pub mod inbox;
pub mod spill;

use std::borrow::Cow;
use std::sync::LazyLock;

use aws_sdk_sqs::types::SendMessageBatchRequestEntry;
use futures_util::future::join_all;
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout_at};

use crate::aws::{Aws, AwsError, batches};

const SERVICE: &str = "SQS";
const CONCURRENT_CALLS: usize = 10;
/// SQS can fail single entries inside a 200, which the SDK does not retry.
const ENTRY_ATTEMPTS: usize = 3;

type MakeClient = Box<dyn FnOnce() -> aws_sdk_sqs::Client + Send>;

/// An SQS queue for JSON messages.
#[derive(Debug)]
pub struct Queue {
    client: LazyLock<aws_sdk_sqs::Client, MakeClient>,
    url: String,
}

/// A message on its way.
struct Outgoing<'a> {
    body: Cow<'a, str>,
    /// For a FIFO queue: the group, and the deduplication id.
    fifo: Option<(&'a str, &'a str)>,
}

impl Queue {
    /// The queue at `url`. Its client is built on first use, which most instances never see.
    pub fn new(aws: &Aws, url: &str) -> Self {
        let aws = aws.clone();
        Self { client: LazyLock::new(Box::new(move || aws.sqs())), url: url.to_owned() }
    }

    /// The queue at `url`, through a client that is set up elsewhere.
    pub fn with_client(client: aws_sdk_sqs::Client, url: &str) -> Self {
        Self { client: LazyLock::new(Box::new(|| client)), url: url.to_owned() }
    }

    /// Sends every message, and gives each one's result, in order.
    pub async fn send(&self, messages: &[String], deadline: Instant) -> Vec<Result<(), AwsError>> {
        let messages: Vec<_> =
            messages.iter().map(|json| Outgoing { body: queueable(json), fifo: None }).collect();
        self.send_all(&messages, CONCURRENT_CALLS, deadline).await
    }

    /// The permits are given out in order, so with one the calls go one after another.
    async fn send_all(
        &self,
        messages: &[Outgoing<'_>],
        permits: usize,
        deadline: Instant,
    ) -> Vec<Result<(), AwsError>> {
        let permits = Semaphore::new(permits);
        let calls = batches(messages, |message| message.body.len()).map(async |batch| {
            let mut results = vec![Err(AwsError::Timeout(SERVICE)); batch.len()];
            let call = async {
                let _permit = permits.acquire().await;
                // A timeout polls once more before it fires, and would start every waiting call.
                if Instant::now() < deadline {
                    Box::pin(self.send_batch(batch, &mut results)).await;
                }
            };
            let _ = timeout_at(deadline, call).await;
            results
        });
        join_all(calls).await.concat()
    }

    async fn send_batch(&self, messages: &[Outgoing<'_>], results: &mut [Result<(), AwsError>]) {
        for _ in 0..ENTRY_ATTEMPTS {
            let unsent = messages
                .iter()
                .zip(&*results)
                .enumerate()
                .filter(|(_, (_, result))| result.is_err());
            let entry = |(index, (message, _)): (usize, (&Outgoing<'_>, _))| {
                SendMessageBatchRequestEntry::builder()
                    .id(index.to_string())
                    .message_body(&*message.body)
                    .set_message_group_id(message.fifo.map(|(group, _)| group.to_owned()))
                    .set_message_deduplication_id(message.fifo.map(|(_, id)| id.to_owned()))
                    .build()
                    .ok()
            };
            let entries: Vec<_> = unsent.filter_map(entry).collect();
            if entries.is_empty() {
                return;
            }
            let output = match self
                .client
                .send_message_batch()
                .queue_url(&self.url)
                .set_entries(Some(entries))
                .send()
                .await
            {
                Ok(output) => output,
                Err(error) => {
                    let error = AwsError::new(SERVICE, &error);
                    return results
                        .iter_mut()
                        .filter(|result| result.is_err())
                        .for_each(|result| *result = Err(error.clone()));
                }
            };
            let sent = output.successful().iter().map(|entry| (entry.id(), Ok(())));
            let failed = output.failed().iter().map(|entry| {
                (
                    entry.id(),
                    Err(AwsError::Service { service: SERVICE, code: entry.code().to_owned() }),
                )
            });
            for (id, outcome) in sent.chain(failed) {
                if let Some(result) =
                    id.parse().ok().and_then(|index: usize| results.get_mut(index))
                {
                    *result = outcome;
                }
            }
        }
    }
}

/// SQS refuses two characters that JSON allows unescaped.
fn queueable(json: &str) -> Cow<'_, str> {
    if json.contains(['\u{FFFE}', '\u{FFFF}']) {
        json.replace('\u{FFFE}', r"\ufffe").replace('\u{FFFF}', r"\uffff").into()
    } else {
        json.into()
    }
}

/// Undoes [`queueable`], so that an envelope that was within the size limit still is.
fn restored(json: &str) -> String {
    let between_backslashes = json
        .split(r"\\")
        .map(|part| part.replace(r"\ufffe", "\u{FFFE}").replace(r"\uffff", "\u{FFFF}"));
    between_backslashes.collect::<Vec<_>>().join(r"\\")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escaping_for_the_queue_is_undone_exactly() {
        let json = serde_json::json!("\u{FFFE} \\\u{FFFF} \\uffff").to_string();
        assert!(queueable(&json).is_ascii());
        assert_eq!(restored(&queueable(&json)), json);
    }
}
