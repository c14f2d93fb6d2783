//! What became of a request's events, for `chathooks send`. A platform's answer does not say.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::pipeline::Delivery;

/// So that the header stays small.
const LISTED_IDS: usize = 10;

/// It tells a sender only of that sender's own request, and never why something failed.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Receipt {
    /// The gravest thing that happened, as the log has it.
    pub outcome: String,
    /// How many events met each fate.
    pub counts: BTreeMap<String, usize>,
    /// The ids of the first events.
    pub ids: Vec<String>,
    /// Whether the answer is the fallback.
    pub responder_failed: bool,
}

impl Receipt {
    /// A request with this header gets the receipt in a header of the same name.
    pub const HEADER: &str = "x-chathooks-receipt";

    pub(crate) fn of(delivery: &Delivery) -> Self {
        let mut counts = BTreeMap::new();
        for (_, fate) in &delivery.events {
            *counts.entry(fate.name().to_owned()).or_default() += 1;
        }
        let ids = delivery.events.iter().map(|(record, _)| record.envelope.id.clone());
        Self {
            outcome: delivery.outcome().to_owned(),
            counts,
            ids: ids.take(LISTED_IDS).collect(),
            responder_failed: delivery.responder_failed,
        }
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }
}
