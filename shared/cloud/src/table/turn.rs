//! A bot's turns: what it decided for one event. They are not indexed.

use aws_sdk_dynamodb::operation::transact_write_items::TransactWriteItemsError;
use aws_sdk_dynamodb::types::{AttributeValue, Put, TransactWriteItem};
use chathooks_protocol::Timestamp;

use super::layout::{self, EXPIRES, KEY, integer, number, set, string};
use super::{
    CONDITION_FAILED, CONFLICT, Conversation, IF_NEW, Store, StoreError, is_condition_failure,
};

const TURN_FORMAT: i64 = 1;

const PARTS: &str = "parts";
const REMINDERS: &str = "reminders";
const SENT: &str = "sent";
/// Where earlier releases kept a copy of a conversation's damaged sections.
const UNREADABLE: &str = "unreadable";

/// A bot's result for one event.
#[derive(Clone)]
pub struct Turn {
    /// When it was saved.
    pub at: Timestamp,
    /// The messages to send, as JSON, until the last is sent.
    pub parts: Option<String>,
    /// The reminders to set after them, as JSON, until all are set.
    pub reminders: Option<String>,
    /// How many steps are done. Each message is one, and then setting the reminders is one.
    pub sent: usize,
}

impl Turn {
    /// Whether nothing is left to send or to set.
    pub fn is_finished(&self) -> bool {
        self.parts.is_none() && self.reminders.is_none()
    }
}

/// How an attempt to save a turn ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Saved {
    /// The turn and its conversation are written.
    Yes,
    /// Nothing is written, since another try has saved a turn for this event.
    Already,
    /// Nothing is written, since the conversation has changed since it was read.
    Outdated,
}

fn turn_key(id: &str) -> String {
    format!("turn#{id}")
}

impl Store {
    /// A turn that was saved.
    pub async fn turn(&self, turn_id: &str) -> Result<Option<Turn>, StoreError> {
        let Some(item) = self.get(turn_key(turn_id), TURN_FORMAT).await? else { return Ok(None) };
        Ok(Some(Turn {
            at: layout::time(&item)?,
            parts: layout::optional(&item, PARTS, layout::text)?,
            reminders: layout::optional(&item, REMINDERS, layout::text)?,
            sent: usize::try_from(integer(&item, SENT)?).map_err(|_| layout::missing(SENT))?,
        }))
    }

    /// Saves a new turn and the conversation after it, both or neither. `conversation` has the
    /// version that was read, and is retained from `busy_until` on.
    pub async fn save_turn(
        &self,
        turn_id: &str,
        turn: &Turn,
        conversation_id: &str,
        conversation: &Conversation,
        busy_until: Timestamp,
    ) -> Result<Saved, StoreError> {
        let mut puts = vec![self.put_turn(turn_id, turn)?];
        puts.extend(self.conversation_writes(
            conversation_id,
            conversation,
            turn.at,
            busy_until,
        )?);
        let writes = puts.into_iter().map(|put| TransactWriteItem::builder().put(put).build());
        let transaction =
            self.client.transact_write_items().set_transact_items(Some(writes.collect()));
        let Err(error) = transaction.send().await else { return Ok(Saved::Yes) };

        if let Some(TransactWriteItemsError::TransactionCanceledException(cancelled)) =
            error.as_service_error()
            && let [of_turn, of_conversation, ..] = cancelled.cancellation_reasons()
        {
            // In a conflict on the turn, another try is saving it at this moment.
            if matches!(of_turn.code(), Some(CONDITION_FAILED | CONFLICT)) {
                return Ok(Saved::Already);
            }
            if of_conversation.code() == Some(CONDITION_FAILED) {
                return Ok(Saved::Outdated);
            }
        }
        Err(error.into())
    }

    fn put_turn(&self, id: &str, turn: &Turn) -> Result<Put, StoreError> {
        let mut item = self.new_item(turn_key(id), TURN_FORMAT, turn.at);
        // If it expired while its replies wait, the bot would be asked again.
        set(&mut item, EXPIRES, self.expiry_after_waiting(turn.at));
        set(&mut item, SENT, number(0));
        if let Some(parts) = &turn.parts {
            set(&mut item, PARTS, string(parts));
        }
        if let Some(reminders) = &turn.reminders {
            set(&mut item, REMINDERS, string(reminders));
        }
        let put = Put::builder().table_name(&self.table).set_item(Some(item));
        Ok(put.condition_expression(IF_NEW).build()?)
    }

    /// Records that `sent` steps of a turn are done. With the last, what they held is dropped.
    pub async fn record_sent(
        &self,
        turn_id: &str,
        sent: usize,
        is_last: bool,
    ) -> Result<(), StoreError> {
        let update = self
            .client
            .update_item()
            .table_name(&self.table)
            .set_key(Some(layout::key_item(turn_key(turn_id))))
            .update_expression(if is_last {
                "SET sent = :sent REMOVE parts, reminders"
            } else {
                "SET sent = :sent"
            })
            .condition_expression("sent < :sent")
            .expression_attribute_values(":sent", AttributeValue::N(sent.to_string()));
        match update.send().await {
            Ok(_) => Ok(()),
            // Another try has recorded as much, or more.
            Err(error) if is_condition_failure(&error) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    /// Erases the copies of damaged sections that an earlier release left in these turns.
    pub async fn erase_copies_in_turns(&self, turn_ids: &[String]) -> Result<(), StoreError> {
        let keys: Vec<_> = turn_ids.iter().map(|id| turn_key(id)).collect();
        let turns = self.get_all(&keys, TURN_FORMAT).await?;
        for turn in turns.iter().filter(|turn| turn.contains_key(UNREADABLE)) {
            let update = self
                .client
                .update_item()
                .table_name(&self.table)
                .set_key(Some(layout::key_item(layout::text(turn, KEY)?)))
                .update_expression(format!("REMOVE {UNREADABLE}"))
                .condition_expression("attribute_exists(pk)");
            match update.send().await {
                // If the condition fails, the turn has just expired.
                Err(error) if !is_condition_failure(&error) => return Err(error.into()),
                _ => {}
            }
        }
        Ok(())
    }
}

impl std::fmt::Debug for Turn {
    // It holds what the bot wrote.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Turn").field("sent", &self.sent).finish_non_exhaustive()
    }
}
