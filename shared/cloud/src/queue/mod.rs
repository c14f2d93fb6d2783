//! Sending JSON to SQS, for the spill and for what the relay parks.

pub mod spill;

use std::borrow::Cow;
use std::sync::OnceLock;

use aws_sdk_sqs::types::SendMessageBatchRequestEntry;
use futures_util::future::join_all;
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout_at};

use crate::aws::{Aws, AwsError, batches};

const SERVICE: &str = "SQS";
const CONCURRENT_CALLS: usize = 10;
/// SQS can fail single entries inside a 200, which the SDK does not retry.
const ENTRY_ATTEMPTS: usize = 3;

/// An SQS queue for JSON messages. Its client is built on first use, which most instances never see.
#[derive(Debug)]
pub struct Queue {
    aws: Aws,
    client: OnceLock<aws_sdk_sqs::Client>,
    url: String,
}

impl Queue {
    /// The queue at `url`.
    pub fn new(aws: &Aws, url: &str) -> Self {
        Self { aws: aws.clone(), client: OnceLock::new(), url: url.to_owned() }
    }

    /// Sends every message, and gives each one's result, in order.
    pub async fn send(&self, messages: &[String], deadline: Instant) -> Vec<Result<(), AwsError>> {
        let bodies: Vec<_> = messages.iter().map(|json| queueable(json)).collect();
        let permits = Semaphore::new(CONCURRENT_CALLS);
        let calls = batches(&bodies, |body| body.len()).map(async |batch| {
            let mut results = vec![Err(AwsError::Timeout(SERVICE)); batch.len()];
            let call = async {
                let _permit = permits.acquire().await;
                self.send_batch(batch, &mut results).await;
            };
            let _ = timeout_at(deadline, call).await;
            results
        });
        join_all(calls).await.concat()
    }

    async fn send_batch(&self, bodies: &[Cow<'_, str>], results: &mut [Result<(), AwsError>]) {
        let client = self.client.get_or_init(|| self.aws.sqs());
        for _ in 0..ENTRY_ATTEMPTS {
            let unsent =
                bodies.iter().zip(&*results).enumerate().filter(|(_, (_, result))| result.is_err());
            let entry = |(index, (body, _)): (usize, (&Cow<'_, str>, _))| {
                SendMessageBatchRequestEntry::builder()
                    .id(index.to_string())
                    .message_body(&**body)
                    .build()
                    .ok()
            };
            let entries: Vec<_> = unsent.filter_map(entry).collect();
            if entries.is_empty() {
                return;
            }
            let output = match client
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
