//! What a caller should do about each `ErrorCode`.

use std::time::Duration;

use crate::http::AFTER_FAULT;

/// Tencent counts calls by the second.
pub(super) const AFTER_RATE_LIMIT: Duration = Duration::from_secs(1);

pub(super) fn retry_after(code: i64) -> Option<Duration> {
    match code {
        10_006 | 10_023 | 22_006 | 60_007 | 60_011 | 60_018 | 60_019 => Some(AFTER_RATE_LIMIT),
        10_002 | 20_004 | 20_005 | 20_028 | 60_008 | 60_014 | 70_169 | 70_500 | 90_992 | 90_994
        | 91_000 => Some(AFTER_FAULT),
        _ => None,
    }
}

/// Stands in for Tencent's own text where that does not lead to the fix.
pub(super) fn advice(code: i64) -> Option<&'static str> {
    match code {
        60_026 | 70_016 | 70_020 => {
            Some("the app is not in this data centre; check the Region and the SDKAppID")
        }
        60_028 => Some("the plan's REST quota is used up for today"),
        80_001 | 80_004 => Some("moderation refused the content"),
        _ => None,
    }
}
