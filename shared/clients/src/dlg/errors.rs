//! What Dlg's errors mean.

use chathooks_protocol::internal::Json;

use crate::http::Refusal;

pub(super) fn read_refusal(_status: u16, body: &str) -> Refusal {
    Refusal::from_json(&Json::reparse(body))
}
