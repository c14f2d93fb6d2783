//! What every instance of a bot must know of a platform's rate limit. Neither item is indexed, and
//! neither is written until an app meets a limit.

use std::time::{Duration, SystemTime};

use aws_sdk_dynamodb::operation::update_item::builders::UpdateItemFluentBuilder;
use aws_sdk_dynamodb::types::{AttributeValue, ReturnValue};
use chathooks_protocol::{Envelope, Timestamp};

use super::layout::{self, EXPIRES, FORMAT, Item, integer, number, set};
use super::{Store, StoreError, is_condition_failure};

const HELD_UNTIL: &str = "heldUntil";
const NEXT_SLOT: &str = "nextSlot";
const STARTS_AT: &str = "startsAt";
const CALLS: &str = "calls";

/// One app's limit.
#[derive(Debug, Clone, Copy)]
pub struct RateLimit {
    /// Until when the platform must not be called at all.
    pub held_until: SystemTime,
    /// The earliest time to send that has not been given to a reply.
    pub next_slot: SystemTime,
}

/// A waiting reply's own time to send.
#[derive(Debug, Clone, Copy)]
pub struct Slot {
    /// When.
    pub starts_at: SystemTime,
    /// How many messages it has room for.
    pub calls: u32,
}

impl RateLimit {
    /// That of an app which has never met one.
    pub const NONE: Self =
        Self { held_until: SystemTime::UNIX_EPOCH, next_slot: SystemTime::UNIX_EPOCH };

    /// It lasts until every waiting reply has had its time.
    pub fn ends_at(&self) -> SystemTime {
        self.held_until.max(self.next_slot)
    }
}

fn limit_key(event: &Envelope) -> String {
    format!("limit#{}#{}", event.provider, event.app)
}

fn slot_key(turn_id: &str) -> String {
    format!("limit#slot#{turn_id}")
}

fn millis(time: SystemTime) -> AttributeValue {
    number(Timestamp::from(time).millis())
}

/// A time that was never set is long past.
fn time(item: &Item, name: &str) -> SystemTime {
    let millis = integer(item, name).unwrap_or_default();
    SystemTime::UNIX_EPOCH + Duration::from_millis(millis.unsigned_abs())
}

impl Store {
    /// The limit on the event's app.
    pub async fn rate_limit(&self, event: &Envelope) -> Result<RateLimit, StoreError> {
        let item = self.get(limit_key(event)).await?.unwrap_or_default();
        Ok(RateLimit { held_until: time(&item, HELD_UNTIL), next_slot: time(&item, NEXT_SLOT) })
    }

    /// Holds the event's app until `time`, unless it is held for longer.
    pub async fn hold_app(&self, event: &Envelope, time: SystemTime) -> Result<(), StoreError> {
        let hold = self.postpone(event, HELD_UNTIL, time);
        let first_slot = self.postpone(event, NEXT_SLOT, time);
        let (hold, first_slot) = tokio::join!(hold, first_slot);
        hold.and(first_slot)
    }

    async fn postpone(
        &self,
        event: &Envelope,
        name: &str,
        time: SystemTime,
    ) -> Result<(), StoreError> {
        let update = self
            .update_limit(event)
            .update_expression("SET #time = :time, #format = :format, #expires = :expires")
            .condition_expression("attribute_not_exists(#time) OR #time < :time")
            .expression_attribute_names("#time", name)
            .expression_attribute_names("#format", FORMAT)
            .expression_attribute_names("#expires", EXPIRES)
            .expression_attribute_values(":time", millis(time))
            .expression_attribute_values(":format", number(1))
            .expression_attribute_values(":expires", layout::expiry(time.into(), self.retention));
        match update.send().await {
            Ok(_) => Ok(()),
            // It is later already.
            Err(error) if is_condition_failure(&error) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    /// Takes the next `length` of a limit that is in force, and gives when that starts.
    pub async fn take_slot(
        &self,
        event: &Envelope,
        length: Duration,
    ) -> Result<SystemTime, StoreError> {
        let update = self
            .update_limit(event)
            .update_expression("SET #next = #next + :length")
            .expression_attribute_names("#next", NEXT_SLOT)
            .expression_attribute_values(
                ":length",
                AttributeValue::N(length.as_millis().to_string()),
            )
            .return_values(ReturnValue::UpdatedOld);
        let before = update.send().await?.attributes.unwrap_or_default();
        Ok(time(&before, NEXT_SLOT))
    }

    fn update_limit(&self, event: &Envelope) -> UpdateItemFluentBuilder {
        let key = layout::key_item(limit_key(event));
        self.client.update_item().table_name(&self.table).set_key(Some(key))
    }

    /// The slot that an earlier try of a turn was given.
    pub async fn slot(&self, turn_id: &str) -> Result<Option<Slot>, StoreError> {
        let Some(item) = self.get(slot_key(turn_id)).await? else { return Ok(None) };
        let calls = u32::try_from(integer(&item, CALLS)?).unwrap_or_default();
        Ok(Some(Slot { starts_at: time(&item, STARTS_AT), calls }))
    }

    /// Keeps a slot for the next try of a turn.
    pub async fn save_slot(&self, turn_id: &str, slot: Slot) -> Result<(), StoreError> {
        let mut item = self.new_item(slot_key(turn_id), SystemTime::now().into());
        set(&mut item, STARTS_AT, millis(slot.starts_at));
        set(&mut item, CALLS, number(slot.calls.into()));
        self.client.put_item().table_name(&self.table).set_item(Some(item)).send().await?;
        Ok(())
    }
}
