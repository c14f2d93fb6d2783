//! Deciding which messages a turn may edit: only those that the bot sent, in the same conversation.

use std::collections::HashMap;

use chathooks_clients::internal::Messenger;
use chathooks_cloud::table::{Store, StoreError};
use chathooks_protocol::internal::message_id::{self, InTurn};

use super::receive::Receive;
use crate::Reply;

/// The platform's own id for each message id that has passed the check.
pub(crate) type Editable = HashMap<String, String>;

/// Checks the `replaces` of each of `replies`.
pub(super) async fn check(
    receive: &Receive<'_>,
    messenger: &dyn Messenger,
    conversation: &str,
    replies: &[Reply],
) -> Result<Editable, StoreError> {
    let mut editable = Editable::new();
    let Some(editor) = messenger.editor() else { return Ok(editable) };
    for id in replies.iter().filter_map(|reply| reply.replaces.as_deref()) {
        if editable.contains_key(id) {
            continue;
        }
        let platform_id = match editor.signing_key() {
            Some(key) => message_id::verify(key, conversation, id),
            None => find_in_turn(&receive.engine.store, conversation, id).await?,
        };
        match platform_id {
            Some(platform_id) => {
                editable.insert(id.to_owned(), platform_id.to_owned());
            }
            None => receive.warn(
                "`replaces` names no known message of this conversation, so a new message is sent"
                    .to_owned(),
            ),
        }
    }
    Ok(editable)
}

/// The platform's id in `id`, if the turn that it names did send that message in `conversation`.
async fn find_in_turn<'a>(
    store: &Store,
    conversation: &str,
    id: &'a str,
) -> Result<Option<&'a str>, StoreError> {
    let Some(InTurn { turn_id, index, platform_id }) = InTurn::parse(id) else { return Ok(None) };
    let Some(turn) = store.turn(turn_id).await? else { return Ok(None) };
    let sent = turn.results.get(index).and_then(|result| result.to_message(turn_id, index));
    let is_same_message = sent.is_some_and(|sent| sent.message_id.as_deref() == Some(id));
    let is_same_conversation = turn.conversation.as_deref() == Some(conversation);
    Ok((is_same_message && is_same_conversation).then_some(platform_id))
}
