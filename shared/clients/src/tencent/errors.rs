//! What Tencent's errors mean. Nearly all of them come inside a 200.

use std::ops::RangeInclusive;
use std::time::Duration;

use chathooks_protocol::internal::Json;

use crate::error::Error;
use crate::error::ErrorKind::{
    self, App, Credentials, DailyCap, Outage, RateLimit, Undeliverable, Unknown,
};
use crate::http::{AFTER_FAULT, Refusal};

/// Tencent counts calls by the second.
const AFTER_RATE_LIMIT: Duration = Duration::from_secs(1);
/// The `MsgDropReason` of a group that gets too many messages.
const DROPPED_FOR_RATE: &str = "MsgFreqCtrl";
/// After too many bad UserSigs, even a good one is refused for a minute.
const LOCKED_OUT: i64 = 70_050;
const AFTER_LOCK_OUT: Duration = Duration::from_secs(60);
/// The codes with which an app's own before-webhook may refuse a message.
const REFUSED_BY_WEBHOOK: [RangeInclusive<i64>; 2] = [10_100..=10_200, 120_001..=130_000];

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
            10_002, 20_004, 20_005, 20_027, 20_028, 60_008, 60_014, 70_169, 70_500, 90_992, 90_994,
            91_000,
        ],
        kind: Outage,
        advice: None,
    },
    Row {
        codes: &[80_003],
        kind: Outage,
        advice: Some("the app's before-webhook failed or did not answer in time"),
    },
    // The app is unknown, or the account is no administrator.
    Row { codes: &[60_006, 60_010, 90_009], kind: Credentials, advice: None },
    // The UserSig is refused.
    Row {
        codes: &[
            20_002, 60_004, 60_005, 70_001, 70_002, 70_003, 70_005, 70_009, 70_013, 70_014,
            LOCKED_OUT,
        ],
        kind: Credentials,
        advice: None,
    },
    Row {
        codes: &[60_026, 70_016, 70_020],
        kind: Credentials,
        advice: Some("the app is not in this data centre; check the Region and the SDKAppID"),
    },
    Row {
        codes: &[60_016, 60_017, 70_051],
        kind: App,
        advice: Some("the app is disabled or blacklisted; see Tencent's console"),
    },
    Row {
        codes: &[60_020],
        kind: App,
        advice: Some("the app's plan has expired; renew it in Tencent's console"),
    },
    Row {
        codes: &[60_021],
        kind: App,
        advice: Some("the app does not allow calls from this IP address"),
    },
    // There is no such account or group, or the bot may not speak in the group.
    Row {
        codes: &[10_007, 10_010, 10_015, 10_017, 20_003, 90_012, 90_048],
        kind: Undeliverable,
        advice: None,
    },
    // There is no such message to edit.
    Row { codes: &[20_026, 90_054], kind: Undeliverable, advice: None },
    // The message is malformed or too large, or the app's own before-webhook refused it.
    Row {
        codes: &[
            10_004, 10_016, 20_006, 80_002, 90_001, 90_002, 90_003, 90_005, 90_007, 90_010, 93_000,
        ],
        kind: Undeliverable,
        advice: None,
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
        let row = code.and_then(row_of);
        let advice = row.and_then(|row| row.advice);
        return Some(Refusal {
            code: result.get("ErrorCode").text(),
            description: advice.map(str::to_owned).or_else(|| result.get("ErrorInfo").name()),
            kind: row.map(|row| row.kind),
            advice,
        });
    }
    let reason = result.get("MsgDropReason").name()?;
    Some(Refusal {
        kind: (reason == DROPPED_FOR_RATE).then_some(RateLimit),
        code: Some(reason),
        description: Some("the message was dropped".to_owned()),
        advice: None,
    })
}

fn row_of(code: i64) -> Option<&'static Row> {
    if REFUSED_BY_WEBHOOK.iter().any(|range| range.contains(&code)) {
        return Some(&Row { codes: &[], kind: Undeliverable, advice: None });
    }
    CODES.iter().find(|row| row.codes.contains(&code))
}

/// How long to wait after a refusal inside a 200.
pub(super) fn retry_after(error: &Error) -> Option<Duration> {
    if error.code().and_then(|code| code.parse().ok()) == Some(LOCKED_OUT) {
        return Some(AFTER_LOCK_OUT);
    }
    match error.kind {
        RateLimit => Some(AFTER_RATE_LIMIT),
        Outage => Some(AFTER_FAULT),
        Undeliverable | Credentials | App | DailyCap | Unknown => None,
    }
}
