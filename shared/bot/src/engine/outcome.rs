//! Storing what became of a turn's messages, as a `chathooks.sent` or a `chathooks.failed` event.

use chathooks_clients::internal::Part;
use chathooks_cloud::table::{Record, StepResult, StoreError};
use chathooks_protocol::outcome::{Message, Outcome, Reason, Status};

use super::incoming::Incoming;
use super::receive::Receive;

/// A part that has no result counts as dead-lettered. It is safe to repeat this after any failure.
pub(super) async fn publish(
    receive: &Receive<'_>,
    incoming: &Incoming,
    parts: &[Part],
    results: &[StepResult],
) -> Result<(), StoreError> {
    let mut outcome = Outcome::default();
    outcome.turn = incoming.utterance.turn_id.clone();
    outcome.to = incoming.utterance.destination(incoming.event());
    if let Some(notification) = incoming.notification() {
        outcome.key = Some(notification.key.clone());
        outcome.author = notification.author.clone();
    }
    for (index, part) in parts.iter().enumerate() {
        let message = results.get(index).and_then(|it| it.to_message(&outcome.turn, index));
        let mut message = message.unwrap_or_else(dead_lettered);
        message.text = Some(part.text.clone()).filter(|text| !text.is_empty());
        outcome.messages.push(message);
    }
    let record = Record::new(outcome.into_envelope(receive.now().into()), None);
    receive.engine.store.write(&record).await?;
    Ok(())
}

fn dead_lettered() -> Message {
    let mut message = Message::default();
    message.status = Status::Failed;
    message.reason = Some(Reason::DeadLettered);
    message
}
