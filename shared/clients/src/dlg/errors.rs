//! What Dlg's errors mean. Two of them come with the status of an outage, and have only words.

use chathooks_protocol::internal::Json;

use crate::error::ErrorKind;
use crate::http::Refusal;

const WRONG_TOKEN: &str = "wrong token";
/// As Dlg spells it, and as it may one day.
const UNKNOWN_RECIPIENT: [&str; 2] = ["recepient not found", "recipient not found"];

pub(super) fn read_refusal(status: u16, body: &str) -> Refusal {
    let mut refusal = Refusal::from_json(&Json::reparse(body));
    let words = body.to_ascii_lowercase();
    if status == 503 && words.contains(WRONG_TOKEN) {
        refusal.kind = Some(ErrorKind::Credentials);
        refusal.advice = Some("the token is wrong");
    } else if status == 500 && UNKNOWN_RECIPIENT.iter().any(|phrase| words.contains(phrase)) {
        refusal.kind = Some(ErrorKind::Undeliverable);
        refusal.advice = Some("there is no such recipient");
    }
    refusal
}
