//! Keys, attributes and indexes: format 1, described in `docs/reference/storage.md`.

use std::borrow::Cow;
use std::collections::HashMap;
use std::time::Duration;

use aws_sdk_dynamodb::types::{
    AttributeDefinition, AttributeValue, BillingMode, GlobalSecondaryIndex, KeySchemaElement,
    KeyType, Projection, ProjectionType, ScalarAttributeType, StreamSpecification, StreamViewType,
    TimeToLiveSpecification,
};
use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::{cut, digest_hex};

use super::{Record, Store, StoreError};

pub(super) type Item = HashMap<String, AttributeValue>;

/// The format of an event's item, and of an install's.
pub(super) const EVENT_FORMAT: i64 = 1;

pub(super) const KEY: &str = "pk";
pub(super) const ENVELOPE: &str = "envelope";
pub(super) const AT: &str = "at";
pub(super) const KIND: &str = "type";
pub(super) const APP: &str = "app";
pub(super) const FORMAT: &str = "format";
pub(super) const EXPIRES: &str = "expires";

/// An index and its partition key. Both sort by [`AT`].
#[derive(Debug, Clone, Copy)]
pub(super) struct Index {
    pub(super) name: &'static str,
    pub(super) key: &'static str,
    /// Just enough to filter and count without reading the items.
    projected: &'static [&'static str],
}

pub(super) const BY_TIME: Index =
    Index { name: "byTime", key: "timeKey", projected: &[KIND, APP, BY_USER.key] };
pub(super) const BY_USER: Index = Index { name: "byUser", key: "userKey", projected: &[KIND, APP] };

/// A partition takes 1,000 writes a second, so each platform's timeline is spread over this many.
/// It may grow, since readers would then read the old shards too, but must never shrink.
pub(super) const SHARDS: u32 = 32;

const EVENT_PREFIX: &str = "event#";
/// A sender chooses user ids and types, and a key may hold 2,048 bytes at most.
const PART_BYTES: usize = 256;

pub(super) fn event_key(id: &str) -> String {
    [EVENT_PREFIX, id].concat()
}

/// Whether `key` is that of an event.
pub fn is_event_key(key: &str) -> bool {
    key.starts_with(EVENT_PREFIX)
}

/// What stands in place of the platform's name in the keys of its install state.
pub(super) fn install_scope(provider: &str) -> String {
    format!("install#{provider}")
}

pub(super) fn install_key(provider: &str, app: &str, user: &str) -> String {
    format!("{}#{app}#{}", install_scope(provider), bounded(user))
}

pub(super) fn time_key(scope: &str, shard: u32) -> String {
    format!("{scope}#{shard}")
}

pub(super) fn user_key(scope: &str, user: &str) -> String {
    format!("{scope}#{}", bounded(user))
}

fn bounded(part: &str) -> Cow<'_, str> {
    if part.len() <= PART_BYTES {
        part.into()
    } else {
        format!("sha256:{}", digest_hex(part)).into()
    }
}

pub(super) fn key_item(key: String) -> Item {
    Item::from([(KEY.to_owned(), AttributeValue::S(key))])
}

/// What both kinds of item have besides their key. `seed` picks the shard.
pub(super) fn common_attributes(
    scope: &str,
    seed: &str,
    app: &str,
    user: Option<&str>,
    at: Timestamp,
) -> Item {
    let shard =
        seed.bytes().fold(0_u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()))
            % SHARDS;
    let mut item = Item::new();
    set(&mut item, FORMAT, number(EVENT_FORMAT));
    set(&mut item, AT, number(at.millis()));
    set(&mut item, APP, string(app));
    set(&mut item, BY_TIME.key, string(time_key(scope, shard)));
    if let Some(user) = user {
        set(&mut item, BY_USER.key, string(user_key(scope, user)));
    }
    item
}

pub(super) fn event_item(record: &Record, retention: Duration) -> Item {
    let event = &record.envelope;
    let mut item = common_attributes(
        &event.provider,
        &event.id,
        &event.app,
        event.user.as_deref(),
        event.received_at,
    );
    set(&mut item, KEY, string(event_key(&event.id)));
    set(&mut item, KIND, string(cut(&event.kind, PART_BYTES)));
    set(&mut item, EXPIRES, expiry(event.received_at, retention));
    set(&mut item, ENVELOPE, string(&record.json));
    item
}

pub(super) fn set(item: &mut Item, name: &str, value: AttributeValue) {
    item.insert(name.to_owned(), value);
}

/// The value of [`EXPIRES`] for an item that is kept for `retention` after `at`.
pub(super) fn expiry(at: Timestamp, retention: Duration) -> AttributeValue {
    number(at.seconds().saturating_add_unsigned(retention.as_secs()))
}

pub(super) fn string(text: impl Into<String>) -> AttributeValue {
    AttributeValue::S(text.into())
}

pub(super) fn number(value: i64) -> AttributeValue {
    AttributeValue::N(value.to_string())
}

pub(super) fn text(item: &Item, name: &str) -> Result<String, StoreError> {
    item.get(name).and_then(|value| value.as_s().ok()).cloned().ok_or_else(|| missing(name))
}

pub(super) fn integer(item: &Item, name: &str) -> Result<i64, StoreError> {
    let found = item.get(name).and_then(|value| value.as_n().ok()?.parse().ok());
    found.ok_or_else(|| missing(name))
}

/// An attribute that may be absent. One of the wrong type is an error.
pub(super) fn optional<T>(
    item: &Item,
    name: &str,
    read: fn(&Item, &str) -> Result<T, StoreError>,
) -> Result<Option<T>, StoreError> {
    item.contains_key(name).then(|| read(item, name)).transpose()
}

pub(super) fn check_format(item: Item, newest: i64) -> Result<Item, StoreError> {
    match optional(&item, FORMAT, integer)? {
        Some(format) if format > newest => Err(StoreError::NewerFormat),
        _ => Ok(item),
    }
}

pub(super) fn time(item: &Item) -> Result<Timestamp, StoreError> {
    Timestamp::from_millis(integer(item, AT)?).ok_or_else(|| missing(AT))
}

pub(super) fn missing(name: &str) -> StoreError {
    StoreError::Malformed(format!("the attribute `{name}` is missing or has the wrong type"))
}

impl Store {
    /// Creates the table as `template.yaml` does, unless it exists. For local databases only.
    pub async fn create_table(&self) -> Result<(), StoreError> {
        let key = |name: &str, kind| {
            KeySchemaElement::builder().attribute_name(name).key_type(kind).build()
        };
        let stream = StreamSpecification::builder()
            .stream_enabled(true)
            .stream_view_type(StreamViewType::NewImage)
            .build()?;
        let mut create = self
            .client
            .create_table()
            .table_name(&self.table)
            .billing_mode(BillingMode::PayPerRequest)
            .stream_specification(stream)
            .key_schema(key(KEY, KeyType::Hash)?);
        for name in [KEY, AT, BY_TIME.key, BY_USER.key] {
            let kind = if name == AT { ScalarAttributeType::N } else { ScalarAttributeType::S };
            create = create.attribute_definitions(
                AttributeDefinition::builder().attribute_name(name).attribute_type(kind).build()?,
            );
        }
        for index in [BY_TIME, BY_USER] {
            let projected = index.projected.iter().map(ToString::to_string).collect();
            let projection = Projection::builder()
                .projection_type(ProjectionType::Include)
                .set_non_key_attributes(Some(projected))
                .build();
            let index = GlobalSecondaryIndex::builder()
                .index_name(index.name)
                .key_schema(key(index.key, KeyType::Hash)?)
                .key_schema(key(AT, KeyType::Range)?);
            create = create.global_secondary_indexes(index.projection(projection).build()?);
        }
        match create.send().await {
            Err(error)
                if error
                    .as_service_error()
                    .is_some_and(|error| error.is_resource_in_use_exception()) =>
            {
                return Ok(());
            }
            result => result?,
        };

        let expiry =
            TimeToLiveSpecification::builder().enabled(true).attribute_name(EXPIRES).build()?;
        self.client
            .update_time_to_live()
            .table_name(&self.table)
            .time_to_live_specification(expiry)
            .send()
            .await?;
        Ok(())
    }
}
