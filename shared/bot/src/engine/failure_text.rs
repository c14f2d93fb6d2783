//! `BotFailureText`: telling a person that the bot could not answer them.

use chathooks_protocol::internal::{Due, Notice};
use serde_json::json;
use serde_json::value::to_raw_value;

use super::failure::Failure;
use super::incoming::Incoming;
use super::notifications::hand_over;
use super::receive::Receive;

/// It goes as a notification, since the message's own turn must stay open for a retry of the dead
/// letter. Its key makes sure that it is said once, even if that retry fails too.
pub(super) async fn say(receive: &Receive<'_>, failure: &Failure, incoming: &Incoming) {
    let Some(text) = &receive.engine.failure_text else { return };
    if !failure.leaves_person_waiting() {
        return;
    }
    let to = incoming.utterance.destination(incoming.event());
    let key = format!("{}/failure", incoming.utterance.turn_id);
    let notice = Notice {
        replies: to_raw_value(&json!([{"text": text}])).ok(),
        is_from_turn: true,
        is_failure_text: true,
        ..Notice::new(to, key, Due::AtOnce { depth: 1 })
    };
    match receive.until(receive.half_the_time(), hand_over(receive, &notice)).await {
        Some(Ok(())) => {}
        Some(Err(failure)) => receive.fault(format!("BotFailureText is not sent: {failure}")),
        None => receive.fault("BotFailureText may not be sent: notify did not answer".to_owned()),
    }
}
