//! Setting a saved turn's reminders.
//!
//! Each has a key made from its turn, so `notify` takes any try after the first for a repeat.

use chathooks_protocol::internal::{Due, Notice};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::failure::Failure;
use super::incoming::Incoming;
use super::receive::Receive;
use crate::notification::invoke_notify;

/// A reminder, as a turn saves it.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedReminder {
    #[serde(flatten)]
    pub(crate) due: Due,
    pub(crate) data: Box<RawValue>,
}

/// Sets them one after another, so that those of 0 seconds come in order.
pub(super) async fn set(
    receive: &Receive<'_>,
    incoming: &Incoming,
    saved: &str,
) -> Result<(), Failure> {
    let notify = receive.engine.notify.as_ref().ok_or(Failure::NoNotifyFunction)?;
    let reminders: Vec<SavedReminder> =
        serde_json::from_str(saved).map_err(|_| Failure::UnreadableTurn)?;
    let utterance = &incoming.utterance;
    for (index, SavedReminder { due, data }) in reminders.into_iter().enumerate() {
        let key = format!("{}/{index}", utterance.turn_id);
        let request =
            Notice::reminder(utterance.destination(incoming.event()), key, due, data).to_json();
        let invoke = invoke_notify(notify, request.get());
        receive.until(receive.deadlines.for_platform(), invoke).await.ok_or(Failure::Timeout)??;
    }
    Ok(())
}
