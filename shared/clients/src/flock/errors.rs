//! What Flock's errors mean.

use chathooks_protocol::internal::Json;

use crate::error::ErrorKind;
use crate::http::Refusal;

const BAD_TOKEN: [&str; 3] = ["InvalidToken", "InvalidUserToken", "MissingUserToken"];
const APP_DISABLED: &str = "AppDisabled";

pub(super) fn read_refusal(_status: u16, body: &str) -> Refusal {
    let json = Json::reparse(body);
    let mut refusal = Refusal::from_json(&json);
    let code = refusal.code.as_deref().unwrap_or_default();
    let blames = |member: &str, value: &str| json.get(member).text().as_deref() == Some(value);
    if BAD_TOKEN.contains(&code) || blames("parameter", "token") {
        refusal.kind = Some(ErrorKind::Credentials);
    } else if code == APP_DISABLED && blames("disabledBy", "user") {
        refusal.kind = Some(ErrorKind::Undeliverable);
        refusal.advice = Some("the user has disabled the app");
    } else if code == APP_DISABLED {
        refusal.kind = Some(ErrorKind::App);
        refusal.advice = Some("the app is disabled; ask the team's administrator to enable it");
    }
    refusal
}
