//! The replies of a sensitive notification. They go from their own item to the platform, and nowhere else.

use chathooks_clients::internal::{Messenger, Part};
use chathooks_cloud::table::StoreError;
use chathooks_protocol::internal::Json;

use super::edits::Editable;
use super::failure::Failure;
use super::incoming::Incoming;
use super::parts::Parts;
use super::receive::Receive;
use super::replies::read_replies;

/// The messages to send. There are none once TTL has erased the replies.
pub(super) async fn parts(
    receive: &Receive<'_>,
    incoming: &Incoming,
    messenger: &(dyn Messenger + 'static),
) -> Result<Vec<Part>, Failure> {
    let json = receive.engine.store.sensitive_replies(&incoming.event().id).await?;
    let Some(json) = json else { return Ok(Vec::new()) };
    let replies = read_replies(&Json::reparse(&json)).map_err(Failure::InvalidNotification)?;
    Ok(Parts::of(messenger, &incoming.utterance.address, &replies.list, &Editable::new()).list)
}

pub(super) async fn erase(receive: &Receive<'_>, incoming: &Incoming) -> Result<(), StoreError> {
    receive.engine.store.erase_sensitive_replies(&incoming.event().id).await
}
