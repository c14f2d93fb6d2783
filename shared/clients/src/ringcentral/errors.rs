//! What RingCentral's errors mean.

use chathooks_protocol::internal::Json;

use crate::error::ErrorKind;
use crate::http::Refusal;

/// Past its daily cap on posts, RingCentral answers 500 with these words and no code.
const DAILY_CAP: &str = "exceeded your limits";

pub(super) fn read_refusal(status: u16, body: &str) -> Refusal {
    let json = Json::reparse(body);
    // There is a list of errors, or one at the top.
    let mut refusal = Refusal::from_json(json.get("errors").items().first().unwrap_or(&json));
    if status == 500 && body.to_ascii_lowercase().contains(DAILY_CAP) {
        refusal.kind = Some(ErrorKind::DailyCap);
    }
    refusal
}
