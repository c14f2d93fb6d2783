//! The subscription channel: a handshake, and then events that carry a fixed token.

use std::time::Duration;

use crate::draft::Draft;
use crate::identity::Key;
use crate::json::Json;
use crate::{Answer, Failure, Request};

pub(super) const TOKEN_HEADER: &str = "Verification-Token";
const HANDSHAKE_HEADER: &str = "validation-token";
const HANDSHAKE_BYTES: usize = 256;

/// RingCentral blacklists an address that is slower than this.
pub(super) const DEADLINE: Duration = Duration::from_secs(3);
pub(super) const BUDGET: Duration = Duration::from_secs(2);

/// Our own name for the event that has none.
pub(super) const REMINDER: &str = "RenewalReminder";
pub(super) const KINDS: [&str; 11] = [
    "PostAdded",
    "PostChanged",
    "PostRemoved",
    "GroupJoined",
    "GroupLeft",
    "GroupChanged",
    "GroupRenamed",
    "Create",
    "Update",
    "Delete",
    REMINDER,
];

pub(super) fn handshake(request: &Request) -> Option<Result<Answer, Failure>> {
    let token = request.header(HANDSHAKE_HEADER).filter(|_| request.body.is_empty())?;
    let is_echoable = (1..=HANDSHAKE_BYTES).contains(&token.len())
        && token.bytes().all(|byte| byte.is_ascii_graphic());
    let echo = Answer::empty(200).with_header("content-type", "application/json");
    Some(if is_echoable {
        Ok(echo.with_header(HANDSHAKE_HEADER, token))
    } else {
        Err(Failure::Misplaced("Validation-Token must be 1 to 256 visible ASCII characters"))
    })
}

pub(super) fn draft(event: &Json<'_>) -> Draft {
    let body = event.get("body");
    let kind = body.get("eventType").name().filter(|kind| kind != "button_submit");
    let name = kind.as_deref().unwrap_or_default();
    // A post's own id also absorbs the copy from a second subscription.
    let id = if name == "PostAdded" { "body.id" } else { "uuid" };
    let draft = Draft {
        key: Key::default().fields(event, &["ownerId", id]),
        occurred_at: event.get("timestamp").time(),
        user: body.get("creatorId").name(),
        chat: body
            .get("groupId")
            .name()
            .or_else(|| body.get("id").name().filter(|_| name.starts_with("Group"))),
        text: body.get("text").text(),
        data: event.compact(),
        kind,
        ..Draft::default()
    };
    draft.by_token()
}
