//! From the table's stream to the bus.

mod stream;

use std::process::ExitCode;
use std::time::Duration;

use chathooks_cloud::aws::Aws;
use chathooks_cloud::budget::Budget;
use chathooks_cloud::bus::{Bus, Publication, Published};
use chathooks_cloud::lambda::{self, BatchResponse};
use chathooks_cloud::log::{Line, Reporter};
use chathooks_cloud::queue::Queue;
use chathooks_cloud::settings::{self, variable};
use tokio::time::timeout_at;

use self::stream::StreamEvent;

/// Under the function's timeout, so that progress is reported and not lost.
const BUDGET: Duration = Duration::from_secs(25);
const DEAD_LETTER_VARIABLE: &str = "CHATHOOKS_DEAD_LETTER_QUEUE_URL";

struct Relay {
    bus: Bus,
    dead_letters: Option<Queue>,
    reporter: Reporter,
}

/// How far a batch of the stream got.
#[derive(Default)]
struct Progress {
    /// `published` or `parked`, for each event from the start that needs no retry.
    done: Vec<&'static str>,
    reasons: Vec<String>,
}

fn main() -> ExitCode {
    lambda::main(async {
        let bus = settings::required(
            &variable,
            "CHATHOOKS_EVENT_BUS",
            "the EventBridge bus's name",
            settings::is_resource,
        )?;
        let dead_letters = settings::url(&variable, DEAD_LETTER_VARIABLE)?;
        let (reporter, aws) = (Reporter::read(&variable)?, Aws::read(&variable)?);
        lambda::require_lambda()?;
        let relay = Relay {
            bus: Bus::new(aws.eventbridge(), &bus),
            dead_letters: dead_letters.map(|url| Queue::new(&aws, &url)),
            reporter,
        };
        lambda::serve(async |event| relay.handle(event.payload, &event.context.request_id).await)
            .await
    })
}

impl Relay {
    /// Lambda retries from the reported record on, so this goes in order and stops at the first failure.
    async fn handle(&self, event: StreamEvent, request_id: &str) -> BatchResponse {
        let budget = Budget::start(BUDGET);
        let (sequence_numbers, events): (Vec<_>, Vec<_>) = event.into_new_events().unzip();
        let mut progress = Progress::default();
        let relayed = timeout_at(budget.end(), self.relay(&events, &mut progress, budget)).await;
        progress
            .reasons
            .extend(relayed.unwrap_or_else(|_| Err("the relay ran out of time".to_owned())).err());

        let retry_from = sequence_numbers.into_iter().nth(progress.done.len());
        let reason = progress.reasons.join("; ");
        let line = Line {
            platform: "relay",
            event_ids: events.iter().map(|event| event.id.as_str()).collect(),
            outcome: match retry_from {
                Some(_) => "failed",
                None if progress.done.contains(&"parked") => "parked",
                None => "published",
            },
            reason: Some(reason.as_str()).filter(|reason| !reason.is_empty()),
            request_id,
            ..Line::default()
        };
        self.reporter.write(
            line,
            progress.done.into_iter().chain(retry_from.as_ref().map(|_| "failed")),
            budget.elapsed(),
        );
        retry_from.into_iter().collect()
    }

    async fn relay(
        &self,
        events: &[Publication],
        progress: &mut Progress,
        budget: Budget,
    ) -> Result<(), String> {
        for batch in Bus::batches(events) {
            for (event, result) in batch.iter().zip(self.bus.publish(batch).await) {
                let outcome = match result {
                    Published::Yes => "published",
                    Published::NotYet(error) => return Err(error.to_string()),
                    Published::Never(reason) => {
                        progress
                            .reasons
                            .push(format!("the bus will never take {}: {reason}", event.id));
                        self.park(event, budget).await?;
                        "parked"
                    }
                };
                progress.done.push(outcome);
            }
        }
        Ok(())
    }

    async fn park(&self, event: &Publication, budget: Budget) -> Result<(), String> {
        let queue = self
            .dead_letters
            .as_ref()
            .ok_or_else(|| format!("set {DEAD_LETTER_VARIABLE} to park it"))?;
        let results = queue.send(std::slice::from_ref(&event.detail), budget.end()).await;
        results.into_iter().collect::<Result<(), _>>().map_err(|error| error.to_string())
    }
}
