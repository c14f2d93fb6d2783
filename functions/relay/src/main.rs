//! From the table's stream to the bus, and to the bot's inbox in case a receiver's own send failed.

mod stream;

use std::process::ExitCode;
use std::time::Duration;

use chathooks_cloud::aws::Aws;
use chathooks_cloud::budget::Budget;
use chathooks_cloud::bus::{Bus, Publication, Published};
use chathooks_cloud::lambda::{self, BatchResponse};
use chathooks_cloud::log::{Line, Reporter};
use chathooks_cloud::queue::Queue;
use chathooks_cloud::queue::inbox::Inbox;
use chathooks_cloud::settings::{self, variable};
use chathooks_cloud::table::Record;
use tokio::time::{Instant, timeout_at};

use self::stream::StreamEvent;

/// Under the function's timeout, so that progress is reported and not lost.
const BUDGET: Duration = Duration::from_secs(25);
/// The longest that the inbox may hold up the bus.
const FOR_INBOX: Duration = Duration::from_secs(3);
const DEAD_LETTER_VARIABLE: &str = "CHATHOOKS_DEAD_LETTER_QUEUE_URL";

struct Relay {
    bus: Bus,
    inbox: Option<Inbox>,
    dead_letters: Option<Queue>,
    reporter: Reporter,
}

/// How far a batch of the stream got.
#[derive(Default)]
struct Progress {
    /// `published` or `parked`, for each event from the start that needs no retry.
    done: Vec<&'static str>,
    /// Whether an event has reached neither the inbox nor the dead-letter queue.
    is_held: bool,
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
        let inbox = settings::url(&variable, settings::INBOX_VARIABLE)?;
        let (reporter, aws) = (Reporter::read(&variable)?, Aws::read(&variable)?);
        lambda::require_lambda()?;
        let relay = Relay {
            bus: Bus::new(aws.eventbridge(), &bus),
            inbox: inbox.map(|url| Inbox(Queue::new(&aws, &url))),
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
        let (parked, unplaced) = self.tell_bot(events, &mut progress.reasons).await;
        for batch in Bus::batches(events) {
            for (event, result) in batch.iter().zip(self.bus.publish(batch).await) {
                let outcome = match result {
                    Published::Yes if parked.contains(&event.id) => "parked",
                    Published::Yes => "published",
                    Published::NotYet(error) => return Err(error.to_string()),
                    Published::Never(reason) => {
                        progress
                            .reasons
                            .push(format!("the bus will never take {}: {reason}", event.id));
                        self.park(std::slice::from_ref(&event.detail), budget.end()).await?;
                        "parked"
                    }
                };
                // The rest is still published, and then Lambda tries again from here.
                progress.is_held |= unplaced.contains(&event.id);
                progress.done.extend((!progress.is_held).then_some(outcome));
            }
        }
        Ok(())
    }

    /// Gives the ids of the events that the inbox did not take: those parked, and those not even that.
    async fn tell_bot(
        &self,
        events: &[Publication],
        reasons: &mut Vec<String>,
    ) -> (Vec<String>, Vec<String>) {
        let Some(inbox) = &self.inbox else { return Default::default() };
        let records: Vec<_> =
            events.iter().filter_map(|it| Record::parse(it.detail.clone())).collect();
        let refused = inbox.send(&records, Instant::now() + FOR_INBOX).await;
        let Some((_, error)) = refused.first() else { return Default::default() };

        let (ids, envelopes): (Vec<_>, Vec<_>) = refused
            .iter()
            .map(|(record, _)| (record.envelope.id.clone(), record.json.clone()))
            .unzip();
        reasons.push(format!("the inbox did not take {} events: {error}", ids.len()));
        match self.park(&envelopes, Instant::now() + FOR_INBOX).await {
            Ok(()) => (ids, Vec::new()),
            Err(reason) => {
                reasons.push(reason);
                (Vec::new(), ids)
            }
        }
    }

    async fn park(&self, envelopes: &[String], deadline: Instant) -> Result<(), String> {
        let queue = self
            .dead_letters
            .as_ref()
            .ok_or_else(|| format!("set {DEAD_LETTER_VARIABLE} to park it"))?;
        let results = queue.send(envelopes, deadline).await;
        results.into_iter().collect::<Result<(), _>>().map_err(|error| error.to_string())
    }
}
