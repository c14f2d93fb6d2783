//! Publishing to EventBridge, within PutEvents' limits and past its failures inside a 200.

use std::time::Duration;

use aws_sdk_eventbridge::Client;
use aws_sdk_eventbridge::types::{PutEventsRequestEntry, PutEventsResultEntry};
use chathooks_protocol::Envelope;
use chathooks_protocol::internal::{Json, cut};

use crate::aws::{AwsError, batches};

const SERVICE: &str = "EventBridge";
const DETAIL_TYPE_BYTES: usize = 128;
const ENTRY_ATTEMPTS: u32 = 3;
/// Codes that blame the event. Any other, a denied permission included, may pass.
const PERMANENT: [&str; 4] =
    ["MalformedDetail", "InvalidArgument", "RedactionFailure", "ValidationException"];

/// A stored envelope, addressed for the bus.
#[derive(Debug, Clone)]
pub struct Publication {
    /// The event's id.
    pub id: String,
    /// `chathooks.<provider>`.
    pub source: String,
    /// The event's type, cut to what the bus takes.
    pub detail_type: String,
    /// The envelope, exactly as stored.
    pub detail: String,
    /// Why it can be seen that the bus would never take it.
    flaw: Option<&'static str>,
}

/// What the bus did with a [`Publication`].
#[derive(Debug, Clone)]
pub enum Published {
    /// It took it.
    Yes,
    /// It never will, for this reason.
    Never(String),
    /// It may later.
    NotYet(AwsError),
}

impl Publication {
    /// Addresses the envelope in `detail`.
    pub fn new(detail: String) -> Self {
        let Ok(envelope) = serde_json::from_str::<Envelope>(&detail) else {
            let flaw = Some("the stored text is not an envelope");
            return Self {
                id: String::new(),
                source: String::new(),
                detail_type: String::new(),
                detail,
                flaw,
            };
        };
        let is_too_big = has_huge_integer(&Json::reparse(envelope.data.get()));
        Self {
            source: format!("chathooks.{}", envelope.provider),
            detail_type: cut(&envelope.kind, DETAIL_TYPE_BYTES).to_owned(),
            id: envelope.id,
            detail,
            flaw: is_too_big.then_some("it holds an integer past 64 bits"),
        }
    }

    fn size(&self) -> usize {
        self.source.len() + self.detail_type.len() + self.detail.len()
    }
}

/// EventBridge documents this limit, but not the error code that enforces it.
fn has_huge_integer(json: &Json<'_>) -> bool {
    if json.is_object() {
        json.members().any(|(_, member)| has_huge_integer(member))
    } else if json.is_array() {
        json.items().iter().any(has_huge_integer)
    } else {
        json.raw().bytes().all(|byte| byte.is_ascii_digit() || byte == b'-')
            && json.raw().parse::<i64>().is_err()
    }
}

/// An EventBridge bus.
#[derive(Debug, Clone)]
pub struct Bus {
    client: Client,
    name: String,
}

impl Bus {
    /// The bus called `name`. EventBridge reports success for a bus that does not exist.
    pub fn new(client: Client, name: &str) -> Self {
        Self { client, name: name.to_owned() }
    }

    /// Groups `events` into what one [`publish`](Self::publish) takes.
    pub fn batches(events: &[Publication]) -> impl Iterator<Item = &[Publication]> {
        batches(events, Publication::size)
    }

    /// Publishes one batch, and gives each event's result, in order.
    pub async fn publish(&self, batch: &[Publication]) -> Vec<Published> {
        let untried = || Published::NotYet(AwsError::Timeout(SERVICE));
        let mut results: Vec<_> = batch
            .iter()
            .map(|event| event.flaw.map_or_else(untried, |flaw| Published::Never(flaw.to_owned())))
            .collect();
        for attempt in 0..ENTRY_ATTEMPTS {
            let pending = batch
                .iter()
                .zip(&mut results)
                .filter(|(_, result)| matches!(result, Published::NotYet(_)));
            let (events, slots): (Vec<_>, Vec<_>) = pending.unzip();
            if events.is_empty() {
                break;
            }
            if attempt > 0 {
                tokio::time::sleep(Duration::from_millis(50) * attempt).await;
            }
            for (slot, result) in slots.into_iter().zip(self.put(&events).await) {
                *slot = result;
            }
        }
        results
    }

    async fn put(&self, events: &[&Publication]) -> Vec<Published> {
        match self.call(events).await {
            Ok(results) => results,
            // One bad entry can fail the whole call, so find out which.
            Err(error) if events.len() > 1 && is_permanent(&error) => {
                let mut results = Vec::new();
                for event in events {
                    results.extend(
                        self.call(&[event]).await.unwrap_or_else(|error| vec![failed(error)]),
                    );
                }
                results
            }
            Err(error) => vec![failed(error); events.len()],
        }
    }

    async fn call(&self, events: &[&Publication]) -> Result<Vec<Published>, AwsError> {
        let entry = |event: &&Publication| {
            PutEventsRequestEntry::builder()
                .event_bus_name(&self.name)
                .source(&event.source)
                .detail_type(&event.detail_type)
                .detail(&event.detail)
                .build()
        };
        let put = self.client.put_events().set_entries(Some(events.iter().map(entry).collect()));
        let output = put.send().await.map_err(|error| AwsError::new(SERVICE, &error))?;
        let result = |index| {
            let code = match output.entries().get(index) {
                Some(entry) => PutEventsResultEntry::error_code(entry),
                None => Some("with no result"),
            };
            match code {
                Some(code) => failed(AwsError::Service { service: SERVICE, code: code.to_owned() }),
                None => Published::Yes,
            }
        };
        Ok((0..events.len()).map(result).collect())
    }
}

fn is_permanent(error: &AwsError) -> bool {
    error.code().is_some_and(|code| PERMANENT.contains(&code))
}

fn failed(error: AwsError) -> Published {
    if is_permanent(&error) {
        Published::Never(error.to_string())
    } else {
        Published::NotYet(error)
    }
}
