//! A bot's conversations, and its turns: what it decided for one event. Neither is indexed.

use std::time::SystemTime;

use aws_sdk_dynamodb::operation::transact_write_items::TransactWriteItemsError;
use aws_sdk_dynamodb::types::{AttributeValue, Put, TransactWriteItem};
use chathooks_protocol::Timestamp;

use super::layout::{self, AT, EXPIRES, FORMAT, Item, KEY, number, string};
use super::{IF_NEW, Store, StoreError};

const VERSION: &str = "version";
const STATE: &str = "state";
const HISTORY: &str = "history";
const OFFER: &str = "offer";
const DIRECT: &str = "direct";
const PARTS: &str = "parts";
const SENT: &str = "sent";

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
}

/// A bot's result for one event.
#[derive(Clone)]
pub struct Turn {
    /// When it was saved.
    pub at: Timestamp,
    /// The messages to send, as JSON, until the last is sent.
    pub parts: Option<String>,
    /// How many of them are sent.
    pub sent: usize,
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

fn turn_key(event_id: &str) -> String {
    format!("turn#{event_id}")
}

fn integer(item: &Item, name: &str) -> Result<i64, StoreError> {
    let found = item.get(name).and_then(|value| value.as_n().ok()?.parse().ok());
    found.ok_or_else(|| layout::missing(name))
}

impl Store {
    /// A conversation. One that was never saved, or has expired, reads as new.
    pub async fn conversation(&self, id: &str) -> Result<Conversation, StoreError> {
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
            history: text(HISTORY),
            offer: text(OFFER),
            direct,
        })
    }

    /// The turn that was saved for an event.
    pub async fn turn(&self, event_id: &str) -> Result<Option<Turn>, StoreError> {
        let Some(item) = self.get(turn_key(event_id)).await? else { return Ok(None) };
        Ok(Some(Turn {
            at: layout::time(&item)?,
            parts: layout::text(&item, PARTS).ok(),
            sent: usize::try_from(integer(&item, SENT)?).unwrap_or_default(),
        }))
    }

    /// Saves a new turn and the conversation after it, both or neither. `conversation` has the
    /// version that was read.
    pub async fn save_turn(
        &self,
        (id, conversation): (&str, Conversation),
        (event_id, turn): (&str, &Turn),
    ) -> Result<Saved, StoreError> {
        let put = |key, own: Vec<(&str, Option<AttributeValue>)>| {
            let expires = turn.at.seconds().saturating_add_unsigned(self.retention.as_secs());
            let common = [
                (KEY, string(key)),
                (FORMAT, number(1)),
                (AT, number(turn.at.millis())),
                (EXPIRES, number(expires)),
            ];
            let attributes =
                own.into_iter().filter_map(|(name, value)| Some((name, value?))).chain(common);
            let item = attributes.map(|(name, value)| (name.to_owned(), value)).collect();
            Put::builder().table_name(&self.table).set_item(Some(item))
        };
        let Conversation { version, state, history, offer, direct } = conversation;
        let own = vec![
            (VERSION, Some(number(version + 1))),
            (STATE, state.map(string)),
            (HISTORY, history.map(string)),
            (OFFER, offer.map(string)),
            (DIRECT, direct.map(AttributeValue::Bool)),
        ];
        let remembered = match put(conversation_key(id), own) {
            put if version == 0 => put.condition_expression(IF_NEW),
            put => put
                .condition_expression("#version = :read")
                .expression_attribute_names("#version", VERSION)
                .expression_attribute_values(":read", number(version)),
        };
        let own = vec![(PARTS, turn.parts.as_ref().map(string)), (SENT, Some(number(0)))];
        let decided = put(turn_key(event_id), own).condition_expression(IF_NEW);

        let mut transaction = self.client.transact_write_items();
        for put in [decided, remembered] {
            transaction =
                transaction.transact_items(TransactWriteItem::builder().put(put.build()?).build());
        }
        let Err(error) = transaction.send().await else { return Ok(Saved::Yes) };
        if let Some(TransactWriteItemsError::TransactionCanceledException(cancelled)) =
            error.as_service_error()
        {
            let code =
                |index: usize| cancelled.cancellation_reasons().get(index).and_then(|it| it.code());
            match (code(0), code(1)) {
                // In a conflict on the turn, another try is saving it at this moment.
                (Some("ConditionalCheckFailed" | "TransactionConflict"), _) => {
                    return Ok(Saved::Already);
                }
                (_, Some("ConditionalCheckFailed")) => return Ok(Saved::Outdated),
                _ => {}
            }
        }
        Err(error.into())
    }

    /// Records that `sent` parts of a turn are sent. With the last, their text is dropped.
    pub async fn record_sent(
        &self,
        event_id: &str,
        sent: usize,
        is_last: bool,
    ) -> Result<(), StoreError> {
        let update = self
            .client
            .update_item()
            .table_name(&self.table)
            .set_key(Some(layout::key_item(turn_key(event_id))))
            .update_expression(if is_last {
                "SET sent = :sent REMOVE parts"
            } else {
                "SET sent = :sent"
            })
            .condition_expression("sent < :sent")
            .expression_attribute_values(":sent", AttributeValue::N(sent.to_string()));
        match update.send().await {
            Err(error)
                if !error
                    .as_service_error()
                    .is_some_and(|it| it.is_conditional_check_failed_exception()) =>
            {
                Err(error.into())
            }
            _ => Ok(()),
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
