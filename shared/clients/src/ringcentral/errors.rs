//! What RingCentral's errors mean.

use chathooks_protocol::internal::Json;

use crate::error::ErrorKind;
use crate::http::Refusal;

/// Past its daily cap on posts, RingCentral answers 500 with these words and no code.
const DAILY_CAP: &str = "exceeded your limits";
const NOT_FOUND: &str = "CMN-102";
const APP_LACKS_PERMISSION: &str = "CMN-401";
const USER_LACKS_PERMISSION: &str = "CMN-408";
const LOGIN_REQUIRED: &str = "CMN-405";
/// What the code of every fault in a token starts with.
const OAUTH: &str = "OAU-";

pub(super) fn read_refusal(status: u16, body: &str) -> Refusal {
    let json = Json::reparse(body);
    // There is a list of errors, or one at the top.
    let mut refusal = Refusal::from_json(json.get("errors").items().first().unwrap_or(&json));
    let code = refusal.code.as_deref().unwrap_or_default();
    if status == 500 && body.to_ascii_lowercase().contains(DAILY_CAP) {
        refusal.kind = Some(ErrorKind::DailyCap);
        refusal.advice = Some("the bot's posts for the day are used up");
    } else if code == NOT_FOUND {
        refusal.kind = Some(ErrorKind::Undeliverable);
    } else if code == APP_LACKS_PERMISSION || code == USER_LACKS_PERMISSION {
        refusal.kind = Some(ErrorKind::App);
        refusal.advice = Some("a permission is missing; check the app's scopes and the bot's role");
    } else if code == LOGIN_REQUIRED || (code.starts_with(OAUTH) && matches!(status, 400..=404)) {
        refusal.kind = Some(ErrorKind::Credentials);
    }
    refusal
}
