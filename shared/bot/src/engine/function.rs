//! The engine as a Lambda function on the inbox.

use std::time::SystemTime;

use chathooks_cloud::aws::Aws;
use chathooks_cloud::lambda::{self, BatchResponse, QueueEvent};
use chathooks_cloud::log::{Line, Reporter};
use chathooks_cloud::queue::inbox::InboxMessage;
use chathooks_cloud::settings::{Settings, variable};

use super::{Engine, Handler, Report};
use crate::Error;

/// Serves the inbox with the handler that `start` makes.
pub async fn serve(
    start: impl FnOnce(&Aws, &Settings) -> Result<Box<dyn Handler>, Error>,
) -> Result<(), Error> {
    let settings = Settings::read(&variable)?;
    let inbox_url = settings.required_inbox()?;
    let reporter = Reporter::read(&variable)?;
    let aws = Aws::read(&variable)?;
    let engine = Engine::new(&aws, &settings, inbox_url, start(&aws, &settings)?);
    lambda::require_lambda()?;
    lambda::serve(async |event| handle_batch(&engine, &reporter, event).await).await
}

async fn handle_batch(
    engine: &Engine,
    reporter: &Reporter,
    event: lambda::Event<QueueEvent>,
) -> BatchResponse {
    let deadline = lambda::deadline(&event.context);
    let mut failed = Vec::new();
    for received in event.payload.messages {
        // A batch should hold one. If not, what follows a failure must wait behind it.
        if !failed.is_empty() {
            failed.push(received.message_id);
            continue;
        }
        let message = InboxMessage {
            body: received.body,
            receipt_handle: received.receipt_handle,
            receive_count: received.attributes.approximate_receive_count.parse().unwrap_or(1),
        };
        let timeout = deadline.duration_since(SystemTime::now()).unwrap_or_default();
        let report = engine.handle(&message, timeout).await;
        log(reporter, &report, &event.context.request_id);
        if !report.outcome.is_done() {
            failed.push(received.message_id);
        }
    }
    BatchResponse::from_iter(failed)
}

fn log(reporter: &Reporter, report: &Report, request_id: &str) {
    let reason = report.reasons().join("; ");
    let line = Line {
        outcome: report.outcome.name(),
        reason: Some(reason.as_str()).filter(|reason| !reason.is_empty()),
        request_id,
        ..Line::about("bot", report.event.as_ref())
    };
    reporter.write(line, report.metrics(), report.duration);
}
