//! From what a platform knows of an event to its envelope.

use serde_json::value::RawValue;

use crate::envelope::{BY_TOKEN, FAILED, NOTIFICATION, PROOF, REMINDER, SENT};
use crate::identity::Key;
use crate::install::InstallChange;
use crate::json::Json;
use crate::text::cut;
use crate::{Envelope, Failure, Timestamp};

pub(crate) const TEXT_BYTES: usize = 16 * 1024;
/// A `meta` value is copied into every event of its batch, so it must stay small.
const META_BYTES: usize = 1024;

/// One event of a genuine request.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Arrival {
    /// The event.
    pub envelope: Envelope,
    /// The change to its user's install that must be recorded with it.
    #[doc(hidden)]
    pub install: Option<InstallChange>,
}

/// What a platform knows of one event.
#[derive(Debug, Default)]
pub struct Draft {
    pub(crate) kind: Option<String>,
    /// `None` for an event that is never suppressed.
    pub(crate) key: Option<Key>,
    pub(crate) occurred_at: Option<Timestamp>,
    pub(crate) user: Option<String>,
    pub(crate) chat: Option<String>,
    pub(crate) text: Option<String>,
    pub(crate) meta: serde_json::Map<String, serde_json::Value>,
    pub(crate) data: String,
    pub(crate) install: Option<InstallChange>,
}

impl Draft {
    /// Something genuine in which no event can be made out. It is kept, and never suppressed.
    pub(crate) fn odd(json: &Json<'_>) -> Self {
        Self { data: json.compact(), ..Self::default() }
    }

    /// Marks an event that a fixed token vouches for.
    pub(crate) fn by_token(self) -> Self {
        self.with_meta(PROOF, Some(BY_TOKEN))
    }

    pub(crate) fn with_meta(mut self, name: &str, value: Option<&str>) -> Self {
        if let Some(value) = value {
            self.meta.insert(name.to_owned(), cut(value, META_BYTES).into());
        }
        self
    }

    /// Gives the event its id and its envelope. `random` is for one with no identity of its own.
    pub(crate) fn into_arrival(
        self,
        provider: &str,
        app: &str,
        received_at: Timestamp,
        random: impl FnOnce() -> [u8; 16],
    ) -> Result<Arrival, Failure> {
        // A consumer's rule on one of our own types must match no webhook.
        let kind = self.kind.filter(|kind| !is_ours(kind)).unwrap_or_else(|| "unknown".to_owned());
        let id = match self.key {
            Some(key) => key.bytes(provider).bytes(app).bytes(&kind).id(),
            None => hex::encode(random()),
        };
        let data = RawValue::from_string(self.data)
            .map_err(|error| Failure::unreadable(error.to_string()))?;
        let envelope = Envelope {
            version: 1,
            id,
            provider: provider.to_owned(),
            app: app.to_owned(),
            kind,
            occurred_at: self.occurred_at,
            received_at,
            user: self.user,
            chat: self.chat,
            text: self.text.map(|text| cut(&text, TEXT_BYTES).to_owned()),
            meta: self.meta,
            data,
        };
        Ok(Arrival { envelope, install: self.install })
    }
}

fn is_ours(kind: &str) -> bool {
    [NOTIFICATION, REMINDER, SENT, FAILED].iter().any(|ours| ours.eq_ignore_ascii_case(kind))
}
