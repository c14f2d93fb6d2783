//! What Tencent's errors mean. Nearly all of them come inside a 200.

use std::time::Duration;

use chathooks_protocol::internal::Json;

use crate::error::ErrorKind::{self, Credentials, DailyCap, Outage, RateLimit, Undeliverable};
use crate::http::{AFTER_FAULT, Refusal};

/// Tencent counts calls by the second.
const AFTER_RATE_LIMIT: Duration = Duration::from_secs(1);
/// The `MsgDropReason` of a group that gets too many messages.
const DROPPED_FOR_RATE: &str = "MsgFreqCtrl";

/// The values of `ErrorCode` that have one meaning.
struct Row {
    codes: &'static [i64],
    kind: ErrorKind,
    /// Stands in for Tencent's own text where that does not lead to the fix.
    advice: Option<&'static str>,
}

const CODES: &[Row] = &[
    // Too many calls, or too many messages in one group.
    Row {
        codes: &[10_006, 10_023, 22_006, 60_007, 60_011, 60_018, 60_019],
        kind: RateLimit,
        advice: None,
    },
    Row {
        codes: &[60_028],
        kind: DailyCap,
        advice: Some("the plan's REST quota is used up for today"),
    },
    // An internal error, a timeout, or an edit that met another.
    Row {
        codes: &[
            10_002, 20_004, 20_005, 20_028, 60_008, 60_014, 70_169, 70_500, 90_992, 90_994, 91_000,
        ],
        kind: Outage,
        advice: None,
    },
    // The app is unknown, or the account is no administrator.
    Row { codes: &[60_006, 60_010, 90_009], kind: Credentials, advice: None },
    // The UserSig is refused.
    Row {
        codes: &[60_004, 60_005, 70_001, 70_002, 70_003, 70_005, 70_009, 70_013, 70_014],
        kind: Credentials,
        advice: None,
    },
    Row {
        codes: &[60_026, 70_016, 70_020],
        kind: Credentials,
        advice: Some("the app is not in this data centre; check the Region and the SDKAppID"),
    },
    Row {
        codes: &[80_001, 80_004],
        kind: Undeliverable,
        advice: Some("moderation refused the content"),
    },
];

/// Only a fault in the network changes the status.
pub(super) fn read_refusal(_status: u16, body: &str) -> Refusal {
    Refusal::from_json(&Json::reparse(body))
}

/// The refusal inside a 200, if there is one.
pub(super) fn refusal_in(result: &Json<'_>) -> Option<Refusal> {
    let code = result.get("ErrorCode").number::<i64>();
    let has_failed = result.get("ActionStatus").text().as_deref() == Some("FAIL");
    if code != Some(0) || has_failed {
        let row = code.and_then(|code| CODES.iter().find(|row| row.codes.contains(&code)));
        let advice = row.and_then(|row| row.advice);
        return Some(Refusal {
            code: result.get("ErrorCode").text(),
            description: advice.map(str::to_owned).or_else(|| result.get("ErrorInfo").name()),
            kind: row.map(|row| row.kind),
        });
    }
    let reason = result.get("MsgDropReason").name()?;
    Some(Refusal {
        kind: (reason == DROPPED_FOR_RATE).then_some(RateLimit),
        code: Some(reason),
        description: Some("the message was dropped".to_owned()),
    })
}

/// How long to wait after a refusal inside a 200.
pub(super) fn retry_after(kind: ErrorKind) -> Option<Duration> {
    match kind {
        RateLimit => Some(AFTER_RATE_LIMIT),
        Outage => Some(AFTER_FAULT),
        Undeliverable | Credentials | DailyCap => None,
    }
}
