//! From the spill queue to the table, by the same write that the receiver tried.

use std::process::ExitCode;
use std::time::Duration;

use chathooks_cloud::aws::Aws;
use chathooks_cloud::budget::Budget;
use chathooks_cloud::lambda::{self, BatchResponse, QueueEvent};
use chathooks_cloud::log::{Line, Reporter};
use chathooks_cloud::queue::spill;
use chathooks_cloud::settings::{Settings, variable};
use chathooks_cloud::table::Store;
use chathooks_cloud::writer::{Fate, Writer};

/// Under the function's timeout, so that one slow write does not fail the whole batch.
const BUDGET: Duration = Duration::from_secs(8);

fn main() -> ExitCode {
    lambda::main(async {
        let settings = Settings::read(&variable)?;
        let reporter = Reporter::read(&variable)?;
        let aws = Aws::read(&variable)?;
        lambda::require_lambda()?;
        let writer = Writer {
            store: Store::new(aws.dynamodb(Budget::table_attempt(BUDGET)), &settings),
            spill: None,
            skip_types: Vec::new(),
        };
        lambda::serve(async |event| {
            drain(&writer, &reporter, event.payload, &event.context.request_id).await
        })
        .await
    })
}

/// A message that cannot be read is failed like any other, so that it ends in the dead-letter queue.
async fn drain(
    writer: &Writer,
    reporter: &Reporter,
    event: QueueEvent,
    request_id: &str,
) -> BatchResponse {
    let budget = Budget::start(BUDGET);
    let mut message_ids = Vec::new();
    let mut records = Vec::new();
    let mut failed = Vec::new();
    for message in event.messages {
        match spill::decode(&message.body) {
            Some(record) => {
                message_ids.push(message.message_id);
                records.push(record);
            }
            None => failed.push(message.message_id),
        }
    }

    let mut kept = writer.keep(&records, budget).await;
    if !failed.is_empty() {
        kept.faults
            .push(format!("not a spilled event in a known format: message {}", failed.join(", ")));
    }
    let is_kept = |fate: &Fate| matches!(fate, Fate::Stored | Fate::Repeat);
    for (id, fate) in message_ids.into_iter().zip(&kept.fates) {
        if !is_kept(fate) {
            failed.push(id);
        }
    }

    let reason = kept.faults.join("; ");
    let line = Line {
        platform: "drain",
        event_ids: records.iter().map(|record| record.envelope.id.as_str()).collect(),
        outcome: if failed.is_empty() { "stored" } else { "failed" },
        reason: Some(reason.as_str()).filter(|reason| !reason.is_empty()),
        request_id,
        ..Line::default()
    };
    let counted = kept
        .fates
        .iter()
        .copied()
        .filter(is_kept)
        .map(Fate::name)
        .chain(failed.iter().map(|_| "failed"));
    reporter.write(line, counted, budget.elapsed());
    failed.into_iter().collect()
}
