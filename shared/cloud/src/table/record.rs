//! An event ready to be written.

use chathooks_protocol::Envelope;
use chathooks_protocol::internal::InstallChange;
use chathooks_protocol::limits::ENVELOPE_BYTES;

/// An envelope, serialised once for the table, the queue and a reply function.
#[derive(Debug, Clone)]
pub struct Record {
    /// The event.
    pub envelope: Envelope,
    /// The envelope as JSON text.
    pub json: String,
    /// What must be written in the same transaction.
    pub install: Option<InstallChange>,
}

impl Record {
    /// Serialises `envelope`.
    pub fn new(envelope: Envelope, install: Option<InstallChange>) -> Self {
        // Text, numbers and maps with text keys always serialise.
        let json = serde_json::to_string(&envelope).unwrap_or_default();
        Self { envelope, json, install }
    }

    /// Reads an envelope that was serialised before, and keeps its text.
    pub fn parse(json: String) -> Option<Self> {
        Some(Self { envelope: serde_json::from_str(&json).ok()?, json, install: None })
    }

    /// Whether it is over the envelope limit.
    pub fn is_too_large(&self) -> bool {
        self.json.len() > ENVELOPE_BYTES
    }

    /// An install carries a token, which must never reach the queue.
    pub(crate) fn may_spill(&self) -> bool {
        !matches!(self.install, Some(InstallChange::Installed { .. }))
    }
}
