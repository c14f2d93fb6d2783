//! What Flock's errors mean.

use chathooks_protocol::internal::Json;

use crate::error::ErrorKind;
use crate::http::Refusal;

const INVALID_TOKEN: &str = "InvalidToken";

pub(super) fn read_refusal(_status: u16, body: &str) -> Refusal {
    let refusal = Refusal::from_json(&Json::reparse(body));
    let kind = match refusal.code.as_deref() {
        Some(INVALID_TOKEN) => Some(ErrorKind::Credentials),
        _ => None,
    };
    Refusal { kind, ..refusal }
}
