//! Checks what `notify` is asked. An error names the member, and never quotes a value.

use std::time::SystemTime;

use chathooks_bot::internal::{FURTHEST_AHEAD, parse_within_limit, read_data, read_replies};
use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::{
    Due, Invalid, Json, Notice, Utterance, check_members, echoes_text, is_app_name,
    read_destination, read_id, read_string,
};
use serde_json::value::{RawValue, to_raw_value};

const REQUEST: &str = "the request";
/// The members that a caller may give.
pub const MEMBERS: [&str; 8] =
    ["to", "replies", "data", "key", "at", "expiresIn", "sensitive", "author"];
/// Our own, which a bot's engine sets to true.
const REMINDER: &str = "reminder";
/// Our own, and alone in a request from one of our schedules. It holds the first request as text.
const DUE: &str = "due";

/// A request that has been checked.
#[derive(Debug)]
pub struct Request {
    /// What it asks for. The replies of a sensitive one are still in it.
    pub notice: Notice,
    /// When it is to be done, unless that is now.
    pub(crate) wait_until: Option<Timestamp>,
}

impl Request {
    /// Checks the JSON of a request that arrives at `now`.
    pub fn read(text: &str, now: Timestamp) -> Result<Self, Invalid> {
        let json = parse_within_limit(text, REQUEST)?;
        // Whatever the clocks say, this must not wait again: its schedule is about to be deleted.
        if let Some(first) = read_string(json.get(DUE), DUE)? {
            let notice = read_notice(&parse_within_limit(&first, REQUEST)?, now)?;
            return Ok(Self { notice, wait_until: None });
        }
        let notice = read_notice(&json, now)?;
        let furthest = Timestamp::from(SystemTime::from(now) + FURTHEST_AHEAD);
        if notice.due.time().is_some_and(|at| at > furthest) {
            return Err(Invalid::new("at", "is over a year ahead"));
        }
        // A reminder with a delay waits even if that is over by now. Or the shortest delays would make a
        // chain of invocations that the limit on those of 0 seconds does not see.
        let wait_until = notice.due.time().filter(|at| notice.is_reminder || *at > now);
        Ok(Self { notice, wait_until })
    }

    /// What a schedule is to invoke `notify` with. Scheduler replaces `<aws.scheduler.…>` in that, even
    /// in a person's words, so the `<` is spelt as an escape.
    pub(crate) fn when_due(&self) -> String {
        serde_json::json!({DUE: self.notice.to_json().get()})
            .to_string()
            .replace("<aws", r"\u003caws")
    }
}

fn read_notice(json: &Json<'_>, now: Timestamp) -> Result<Notice, Invalid> {
    if json.get(REMINDER).raw() == "true" {
        read_reminder(json, now)
    } else {
        read_notification(json)
    }
}

/// The engine made its `to` from a real conversation, so that is not checked for a person's mistakes.
fn read_reminder(json: &Json<'_>, now: Timestamp) -> Result<Notice, Invalid> {
    let Notice { to, key, due, .. } = serde_json::from_str(json.raw())
        .map_err(|_| Invalid::new(REQUEST, "is not a reminder that a bot has set"))?;
    let reminder = Notice::reminder(to, key, due, read_data(json.get("data"), "data")?);
    if !is_app_name(&reminder.to.app) || Utterance::of(&reminder.envelope(now)).is_empty() {
        return Err(Invalid::new("to", "names no conversation"));
    }
    Ok(reminder)
}

fn read_notification(json: &Json<'_>) -> Result<Notice, Invalid> {
    check_members(json, REQUEST, &MEMBERS)?;
    let to = read_destination(json.get("to"))?;
    // A schedule may fire twice, so every request needs a key.
    let key = read_id(json.get("key"), "key")?.unwrap_or_else(|| uuid::Uuid::new_v4().to_string());
    let due = read_time(json.get("at"))?.map_or(Due::NOW, Due::At);

    let mut notice = Notice {
        expires_in: read_expires_in(json.get("expiresIn"))?,
        is_sensitive: read_flag(json.get("sensitive"), "sensitive")?,
        author: read_id(json.get("author"), "author")?,
        ..Notice::new(to, key, due)
    };
    let (replies, data) = (json.get("replies"), json.get("data"));
    match (replies.is_null(), data.is_null()) {
        (false, true) => notice.replies = Some(checked_replies(replies)?),
        (true, false) => notice.data = Some(read_data(data, "data")?),
        _ => {
            return Err(Invalid::new(
                REQUEST,
                "must have either `replies` or `data`, but not both",
            ));
        }
    }
    if notice.is_sensitive {
        check_sensitive(&notice)?;
    }
    Ok(notice)
}

fn check_sensitive(notice: &Notice) -> Result<(), Invalid> {
    let complaint = if notice.replies.is_none() {
        "needs `replies`, and cannot be used with `data`"
    } else if notice.expires_in.is_none() {
        "needs `expiresIn`, so that a text which cannot be sent is erased too"
    } else if notice.due.time().is_some() {
        "cannot be used with `at`, since the schedule would hold the text"
    } else if echoes_text(&notice.to.platform) {
        "is not possible on this platform, which sends the text back to your own webhook"
    } else {
        return Ok(());
    };
    Err(Invalid::new("sensitive", complaint))
}

fn read_expires_in(json: &Json<'_>) -> Result<Option<u32>, Invalid> {
    if json.is_null() {
        return Ok(None);
    }
    let is_in_range = |seconds: &u32| (1..=FURTHEST_AHEAD.as_secs()).contains(&u64::from(*seconds));
    // Python writes the seconds of a time span as `120.0`.
    let seconds = json.raw().trim_end_matches(".0").parse().ok().filter(is_in_range);
    let complaint = "must be a whole number of seconds, from one second to a year";
    seconds.map(Some).ok_or_else(|| Invalid::new("expiresIn", complaint))
}

fn read_flag(json: &Json<'_>, place: &str) -> Result<bool, Invalid> {
    if json.is_null() {
        return Ok(false);
    }
    json.raw().parse().map_err(|_| Invalid::new(place, "must be true or false"))
}

fn checked_replies(json: &Json<'_>) -> Result<Box<RawValue>, Invalid> {
    let replies = read_replies(json)?.list;
    if replies.is_empty() {
        return Err(Invalid::new("replies", "must hold a text, an image or a button"));
    }
    to_raw_value(&replies).map_err(|_| Invalid::new("replies", "are not JSON"))
}

fn read_time(json: &Json<'_>) -> Result<Option<Timestamp>, Invalid> {
    if json.is_null() {
        return Ok(None);
    }
    // A bare number could as well be a delay, and would then be a time long past.
    let time = read_string(json, "at").ok().flatten().and_then(|text| text.parse().ok());
    let complaint = "must be a time with its zone, such as 2026-05-28T09:00:00Z";
    time.map(Some).ok_or_else(|| Invalid::new("at", complaint))
}
