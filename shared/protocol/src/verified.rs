//! From a genuine request to its envelopes.

use std::fmt;

use serde_json::value::RawValue;

use crate::identity::Key;
use crate::install::InstallChange;
use crate::text::cut;
use crate::{Envelope, Failure, Platform, Request, Timestamp};

const PROOF: (&str, &str) = ("proof", "token");
const TEXT_BYTES: usize = 16 * 1024;
/// A `meta` value is copied into every event of its batch, so it must stay small.
const META_BYTES: usize = 1024;

/// A request that passed [`Platform::verify`], which is the only way to make one.
pub struct Verified<'r, P: Platform> {
    request: &'r Request,
    app: String,
    received_at: Timestamp,
    proof: P::Proof,
}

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

impl<'r, P: Platform> Verified<'r, P> {
    pub(crate) fn new(
        request: &'r Request,
        app: &str,
        received_at: Timestamp,
        proof: P::Proof,
    ) -> Self {
        Self { request, app: app.to_owned(), received_at, proof }
    }

    /// The app whose secret verified the request.
    pub fn app(&self) -> &str {
        &self.app
    }

    /// Parses the request into one or more events. `random` gives the ids of those that have no
    /// identity of their own.
    ///
    /// # Errors
    /// When the request holds no JSON object, is over a limit, or contradicts its token.
    pub fn into_events(
        self,
        mut random: impl FnMut() -> [u8; 16],
    ) -> Result<Vec<Arrival>, Failure> {
        let drafts = P::split(self.request, &self.proof)?;
        drafts.into_iter().map(|draft| self.seal(draft, &mut random)).collect()
    }

    fn seal(&self, draft: Draft, random: impl FnOnce() -> [u8; 16]) -> Result<Arrival, Failure> {
        let kind = draft.kind.unwrap_or_else(|| "unknown".to_owned());
        let id = match draft.key {
            Some(key) => {
                hex::encode(&key.bytes(P::NAME).bytes(&self.app).bytes(&kind).finish()[..16])
            }
            None => hex::encode(random()),
        };
        let envelope = Envelope {
            version: 1,
            id,
            provider: P::NAME.to_owned(),
            app: self.app.clone(),
            kind,
            occurred_at: draft.occurred_at,
            received_at: self.received_at,
            user: draft.user,
            chat: draft.chat,
            text: draft.text.map(|text| cut(&text, TEXT_BYTES).to_owned()),
            meta: draft.meta,
            data: RawValue::from_string(draft.data)
                .map_err(|error| Failure::unreadable(error.to_string()))?,
        };
        Ok(Arrival { envelope, install: draft.install })
    }
}

impl<P: Platform> fmt::Debug for Verified<'_, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verified")
            .field("platform", &P::NAME)
            .field("app", &self.app)
            .finish_non_exhaustive()
    }
}

impl Envelope {
    pub(crate) fn came_by_token(&self) -> bool {
        self.meta.get(PROOF.0).is_some_and(|proof| proof == PROOF.1)
    }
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
    pub(crate) fn odd(json: &crate::json::Json<'_>) -> Self {
        Self { data: json.compact(), ..Self::default() }
    }

    /// Marks an event that a fixed token vouches for.
    pub(crate) fn by_token(self) -> Self {
        self.with_meta(PROOF.0, Some(PROOF.1))
    }

    pub(crate) fn with_meta(mut self, name: &str, value: Option<&str>) -> Self {
        if let Some(value) = value {
            self.meta.insert(name.to_owned(), cut(value, META_BYTES).into());
        }
        self
    }
}
