//! Gives a sample new ids and times, so that it is no repeat of the last one sent.

use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::LEAST_MILLIS;
use serde_json::Value;

/// A platform's new value for a member with this name and this old value, if it needs one.
pub(crate) type FreshValue = fn(&Fresh, &str, &Value) -> Option<Value>;

/// The new values for one sample.
pub(crate) struct Fresh {
    pub(super) now: Timestamp,
    pub(super) seq: u32,
    pub(super) random: u32,
    id: String,
    fresh_value: FreshValue,
}

impl Fresh {
    pub(crate) fn new(now: Timestamp, fresh_value: FreshValue) -> Self {
        Self {
            now,
            seq: fastrand::u32(1..1_000_000_000),
            random: fastrand::u32(..),
            id: uuid::Uuid::new_v4().to_string(),
            fresh_value,
        }
    }

    /// `sample` with the new values in it.
    pub(crate) fn copy(&self, sample: &Value) -> Value {
        self.member("", sample)
    }

    fn member(&self, name: &str, old: &Value) -> Value {
        if let Value::Array(items) = old {
            return items.iter().map(|item| self.member(name, item)).collect();
        }
        if let Some(new) = (self.fresh_value)(self, name, old) {
            return new;
        }
        let Value::Object(members) = old else { return old.clone() };
        members.iter().map(|(name, value)| (name.clone(), self.member(name, value))).collect()
    }

    pub(super) fn id(&self) -> Value {
        self.id.as_str().into()
    }

    /// Now, spelled as `old` is.
    pub(super) fn time(&self, old: &Value) -> Value {
        match old {
            Value::String(text) if text.contains('T') => self.now.to_string().into(),
            Value::String(_) => self.now.millis().to_string().into(),
            _ if old.as_i64() < Some(LEAST_MILLIS) => self.now.seconds().into(),
            _ => self.now.millis().into(),
        }
    }
}
