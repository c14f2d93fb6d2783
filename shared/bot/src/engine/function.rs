//! The engine as a Lambda function on the inbox.

use std::time::{Duration, SystemTime};

use chathooks_cloud::aws::Aws;
use chathooks_cloud::lambda::{self, BatchResponse, QueueEvent};
use chathooks_cloud::log::{Line, Reporter};
use chathooks_cloud::settings::{INBOX_VARIABLE, Settings, variable};
use chathooks_protocol::SettingError;

use super::{Brain, Engine, Letter, Tried};
use crate::Error;

/// For `cargo lambda watch`, whose deadline is in 1970.
const USUAL_TIMEOUT: Duration = Duration::from_secs(60);

/// Serves the inbox with the brain that `start` makes.
pub async fn serve(
    start: impl FnOnce(&Aws, &Settings) -> Result<Box<dyn Brain>, Error>,
) -> Result<(), Error> {
    let settings = Settings::read(&variable)?;
    let missing = || SettingError::new(INBOX_VARIABLE, "the stack's InboxQueueUrl");
    let inbox_url = settings.inbox_queue_url.as_deref().ok_or_else(missing)?;
    let (reporter, aws) = (Reporter::read(&variable)?, Aws::read(&variable)?);
    let engine = Engine::new(&aws, &settings, inbox_url, start(&aws, &settings)?);
    lambda::require_lambda()?;

    lambda::serve(async |event: lambda::Event<QueueEvent>| {
        let (now, deadline) = (SystemTime::now(), event.context.deadline());
        let deadline = if deadline > now { deadline } else { now + USUAL_TIMEOUT };
        let mut failed = Vec::new();
        for message in event.payload.messages {
            let time = deadline.duration_since(SystemTime::now()).unwrap_or_default();
            let tries = message.attributes.approximate_receive_count.parse().unwrap_or(1);
            let letter = Letter { body: message.body, receipt: message.receipt_handle, tries };
            // A batch should hold one. If not, what follows a failure must wait behind it.
            if failed.is_empty() {
                let tried = engine.handle(&letter, time).await;
                log(&reporter, &tried, &event.context.request_id);
                if tried.outcome.is_done() {
                    continue;
                }
            }
            failed.push(message.message_id);
        }
        BatchResponse::from_iter(failed)
    })
    .await
}

fn log(reporter: &Reporter, tried: &Tried, request_id: &str) {
    let event = tried.event.as_ref();
    let reason =
        tried.undeliverable.iter().chain(&tried.reason).cloned().collect::<Vec<_>>().join("; ");
    let line = Line {
        platform: "bot",
        app: event.map(|event| event.app.as_str()),
        kind: event.map(|event| event.kind.clone()),
        event_ids: event.iter().map(|event| event.id.as_str()).collect(),
        outcome: tried.outcome.name(),
        reason: Some(reason.as_str()).filter(|reason| !reason.is_empty()),
        request_id,
        ..Line::default()
    };
    let undeliverable = tried.undeliverable.iter().map(|_| "undeliverable");
    reporter.write(line, undeliverable.chain([tried.outcome.name()]), tried.duration);
}
