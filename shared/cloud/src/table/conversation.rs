//! A bot's conversations, and its turns: what it decided for one event. Neither is indexed.

use std::time::SystemTime;

use aws_sdk_dynamodb::operation::transact_write_items::TransactWriteItemsError;
use aws_sdk_dynamodb::types::{AttributeValue, Put, TransactWriteItem};
use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::Utterance;

use super::layout::{self, AT, EXPIRES, FORMAT, Item, integer, number, set, string};
use super::{CONDITION_FAILED, CONFLICT, IF_NEW, Store, StoreError, history, is_condition_failure};

const CONVERSATION_FORMAT: i64 = 2;

const VERSION: &str = "version";
const STATE: &str = "state";
const OFFER: &str = "offer";
const DIRECT: &str = "direct";
const PARTS: &str = "parts";
const REMINDERS: &str = "reminders";
const SENT: &str = "sent";
const UNREADABLE: &str = "unreadable";

/// What is remembered between turns. The texts are JSON.
#[derive(Clone, Default)]
pub struct Conversation {
    /// How many times it has been saved.
    pub version: i64,
    /// The bot's own state.
    pub state: Option<String>,
    /// The latest messages.
    pub history: Option<String>,
    /// The buttons that were offered last.
    pub offer: Option<String>,
    /// Whether it is one-to-one, once that is known.
    pub direct: Option<bool>,
    /// The count of the bot's reminders.
    pub reminders: Option<String>,
}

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
    /// What this turn replaced in its conversation because it could not be read.
    pub unreadable: Option<String>,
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
    /// Both items are written.
    Yes,
    /// Nothing is written, since another try has saved a turn for this event.
    Already,
    /// Nothing is written, since the conversation has changed since it was read.
    Outdated,
}

fn conversation_key(id: &str) -> String {
    format!("conversation#{id}")
}

fn turn_key(id: &str) -> String {
    format!("turn#{id}")
}

impl Store {
    /// The conversation that `utterance` belongs to. Until a bot has had a turn in a group, that is
    /// a copy of what format 1 kept for the whole group.
    pub async fn conversation_of(&self, utterance: &Utterance) -> Result<Conversation, StoreError> {
        let own = self.conversation(&utterance.conversation);
        let Some(shared) = &utterance.shared_conversation else { return own.await };
        let (own, shared) = tokio::try_join!(own, self.conversation(shared))?;
        if own.history.is_some() {
            return Ok(own);
        }
        Ok(Conversation { version: own.version, ..shared })
    }

    /// One that was never saved, or has expired, reads as new.
    async fn conversation(&self, id: &str) -> Result<Conversation, StoreError> {
        let Some(item) = self.get(conversation_key(id)).await? else {
            return Ok(Conversation::default());
        };
        let version = integer(&item, VERSION)?;
        // DynamoDB takes days to delete it.
        if integer(&item, EXPIRES)? <= Timestamp::from(SystemTime::now()).seconds() {
            return Ok(Conversation { version, ..Conversation::default() });
        }
        let text = |name| layout::text(&item, name).ok();
        let direct = item.get(DIRECT).and_then(|value| value.as_bool().ok()).copied();
        Ok(Conversation {
            version,
            state: text(STATE),
            history: history::read(&item),
            offer: text(OFFER),
            direct,
            reminders: text(REMINDERS),
        })
    }

    /// A turn that was saved.
    pub async fn turn(&self, turn_id: &str) -> Result<Option<Turn>, StoreError> {
        let Some(item) = self.get(turn_key(turn_id)).await? else { return Ok(None) };
        Ok(Some(Turn {
            at: layout::time(&item)?,
            parts: layout::text(&item, PARTS).ok(),
            reminders: layout::text(&item, REMINDERS).ok(),
            sent: usize::try_from(integer(&item, SENT)?).unwrap_or_default(),
            unreadable: layout::text(&item, UNREADABLE).ok(),
        }))
    }

    /// Saves a new turn and the conversation after it, both or neither. `conversation` has the
    /// version that was read, and is retained from `busy_until` on.
    pub async fn save_turn(
        &self,
        turn_id: &str,
        turn: &Turn,
        conversation_id: &str,
        conversation: Conversation,
        busy_until: Timestamp,
    ) -> Result<Saved, StoreError> {
        let put_turn = self.put_turn(turn_id, turn)?;
        let put_conversation =
            self.put_conversation(conversation_id, conversation, turn.at, busy_until)?;
        let transaction = self
            .client
            .transact_write_items()
            .transact_items(TransactWriteItem::builder().put(put_turn).build())
            .transact_items(TransactWriteItem::builder().put(put_conversation).build());
        let Err(error) = transaction.send().await else { return Ok(Saved::Yes) };

        if let Some(TransactWriteItemsError::TransactionCanceledException(cancelled)) =
            error.as_service_error()
            && let [of_turn, of_conversation] = cancelled.cancellation_reasons()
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
        let mut item = self.new_item(turn_key(id), turn.at);
        set(&mut item, SENT, number(0));
        if let Some(parts) = &turn.parts {
            set(&mut item, PARTS, string(parts));
        }
        if let Some(reminders) = &turn.reminders {
            set(&mut item, REMINDERS, string(reminders));
        }
        if let Some(unreadable) = &turn.unreadable {
            set(&mut item, UNREADABLE, string(unreadable));
        }
        let put = Put::builder().table_name(&self.table).set_item(Some(item));
        Ok(put.condition_expression(IF_NEW).build()?)
    }

    fn put_conversation(
        &self,
        id: &str,
        conversation: Conversation,
        at: Timestamp,
        busy_until: Timestamp,
    ) -> Result<Put, StoreError> {
        let mut item = self.new_item(conversation_key(id), at);
        set(&mut item, FORMAT, number(CONVERSATION_FORMAT));
        set(&mut item, EXPIRES, layout::expiry(busy_until, self.retention));
        set(&mut item, VERSION, number(conversation.version + 1));
        if let Some(state) = conversation.state {
            set(&mut item, STATE, string(state));
        }
        if let Some(json) = conversation.history {
            history::write(&mut item, &json);
        }
        if let Some(offer) = conversation.offer {
            set(&mut item, OFFER, string(offer));
        }
        if let Some(reminders) = conversation.reminders {
            set(&mut item, REMINDERS, string(reminders));
        }
        if let Some(direct) = conversation.direct {
            set(&mut item, DIRECT, AttributeValue::Bool(direct));
        }

        let put = Put::builder().table_name(&self.table).set_item(Some(item));
        let put = if conversation.version == 0 {
            put.condition_expression(IF_NEW)
        } else {
            put.condition_expression("#version = :read")
                .expression_attribute_names("#version", VERSION)
                .expression_attribute_values(":read", number(conversation.version))
        };
        Ok(put.build()?)
    }

    /// What each of a bot's items has.
    pub(super) fn new_item(&self, key: String, at: Timestamp) -> Item {
        let mut item = layout::key_item(key);
        set(&mut item, FORMAT, number(1));
        set(&mut item, AT, number(at.millis()));
        set(&mut item, EXPIRES, layout::expiry(at, self.retention));
        item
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

    /// Erases a conversation. Its turns stay, so that no event is answered again.
    pub async fn forget(&self, id: &str) -> Result<(), StoreError> {
        let key = layout::key_item(conversation_key(id));
        self.client.delete_item().table_name(&self.table).set_key(Some(key)).send().await?;
        Ok(())
    }
}

// Both hold what people wrote.
impl std::fmt::Debug for Conversation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Conversation").field("version", &self.version).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for Turn {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Turn").field("sent", &self.sent).finish_non_exhaustive()
    }
}
