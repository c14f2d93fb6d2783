//! Checks the handler's response. An error says where the fault is, and never quotes a value.

use std::time::Duration;

use chathooks_clients::internal::Button;
use chathooks_protocol::internal::{
    Invalid, Json, check_members, decode, is_https, read_list, read_string, read_words,
};
use serde_json::value::RawValue;

use crate::Reply;

/// How far off a reminder or a notification may be.
pub const FURTHEST_AHEAD: Duration = Duration::from_secs(366 * 24 * 3600);

const ANSWER: &str = "the answer";
/// Room for the most replies, state and reminders, however they are escaped and indented.
pub const MAX_JSON_BYTES: usize = 1024 * 1024;
const MAX_BYTES: usize = 64 * 1024;
const MAX_REMINDERS: usize = 10;
/// Of the replies that are left out.
const MAX_PLACES_NAMED: usize = 10;
/// The data of ten reminders must fit into a turn's item, beside its replies.
const MAX_DATA_BYTES: usize = 16 * 1024;
/// Under half of the least that a message holds, so that a long text is never cut inside a URL.
const MAX_URL_BYTES: usize = 1900;

#[derive(Default)]
pub(crate) struct CheckedResponse {
    pub(crate) replies: Replies,
    /// The new state as JSON, which may be `null`; `None` leaves it as it is.
    pub(crate) state: Option<String>,
    pub(crate) reminders: Vec<CheckedReminder>,
}

/// Checked replies.
#[derive(Debug, Default)]
pub struct Replies {
    /// Those to send.
    pub list: Vec<Reply>,
    /// The first places of those that had nothing in them.
    pub left_out: Vec<String>,
}

pub(crate) struct CheckedReminder {
    pub(crate) delay: Duration,
    pub(crate) data: Box<RawValue>,
}

pub(crate) fn check(bytes: &[u8]) -> Result<CheckedResponse, Invalid> {
    let text = decode(bytes).map_err(|_| Invalid::new(ANSWER, "is not UTF-8"))?;
    if matches!(text.trim(), "" | "null") {
        return Ok(CheckedResponse::default());
    }
    let json = parse_within_limit(&text, ANSWER)?;
    check_members(&json, ANSWER, &["replies", "state", "reminders"])?;

    let replies = read_replies(json.get("replies"))?;
    let has_state = json.members().any(|(name, _)| *name == *b"state");
    let state = has_state.then(|| json.get("state").compact());
    if state.as_ref().is_some_and(|state| state.len() > MAX_BYTES) {
        return Err(Invalid::new("the state", "is over 64 KiB"));
    }
    if json.get("reminders").items().len() > MAX_REMINDERS {
        return Err(Invalid::new("reminders", "may hold at most ten"));
    }
    let reminders = read_list(json.get("reminders"), "reminders", read_reminder)?;
    Ok(CheckedResponse { replies, state, reminders })
}

/// Parses a response or a request to `notify`. The size is checked first, since the parsed form of
/// many tiny values takes dozens of times their size.
pub fn parse_within_limit<'a>(text: &'a str, place: &str) -> Result<Json<'a>, Invalid> {
    if text.len() > MAX_JSON_BYTES {
        return Err(Invalid::new(place, "is over 1 MiB"));
    }
    Json::parse(text).map_err(|_| Invalid::new(place, "is not JSON, or is over 100 levels deep"))
}

/// Reads the `replies` of a response or of a notification.
pub fn read_replies(json: &Json<'_>) -> Result<Replies, Invalid> {
    let mut replies = Replies::default();
    for (index, reply) in read_list(json, "replies", read_reply)?.into_iter().enumerate() {
        if reply != Reply::default() {
            replies.list.push(reply);
        } else if replies.left_out.len() < MAX_PLACES_NAMED {
            replies.left_out.push(format!("replies[{index}]"));
        }
    }
    if serde_json::to_string(&replies.list).is_ok_and(|json| json.len() > MAX_BYTES) {
        return Err(Invalid::new("the replies", "are over 64 KiB"));
    }
    Ok(replies)
}

/// Reads the `data` of a reminder or of a notification, and keeps its spelling.
pub fn read_data(json: &Json<'_>, place: &str) -> Result<Box<RawValue>, Invalid> {
    let data = json.compact();
    if data.len() > MAX_DATA_BYTES {
        return Err(Invalid::new(place, "is over 16 KiB"));
    }
    // A Rust bot gets it as a `Value`.
    let readable = serde_json::from_str::<serde_json::Value>(&data);
    readable
        .and_then(|_| RawValue::from_string(data))
        .map_err(|_| Invalid::new(place, "holds a number out of range, or half of a character"))
}

fn read_reply(json: &Json<'_>, place: &str) -> Result<Reply, Invalid> {
    check_members(json, place, &["text", "image", "buttons"])?;
    let text = read_string(json.get("text"), &format!("{place}.text"))?;
    // A model may well answer with nothing, or with white space.
    let text = text.filter(|text| !text.trim().is_empty()).unwrap_or_default();
    let image = read_url(json.get("image"), &format!("{place}.image"))?;
    let buttons = read_list(json.get("buttons"), &format!("{place}.buttons"), read_button)?;
    Ok(Reply { text, buttons, image })
}

fn read_button(json: &Json<'_>, place: &str) -> Result<Button, Invalid> {
    check_members(json, place, &["label", "value", "url"])?;
    let label = read_words(json.get("label"), &format!("{place}.label"))?;
    let value = json.get("value");
    match read_url(json.get("url"), &format!("{place}.url"))? {
        None => Ok(Button::new(label, read_words(value, &format!("{place}.value"))?)),
        Some(url) if value.is_null() => Ok(Button::link(label, url)),
        Some(_) => Err(Invalid::new(place, "must have a `value` or a `url`, but not both")),
    }
}

fn read_url(json: &Json<'_>, place: &str) -> Result<Option<String>, Invalid> {
    let Some(url) = read_string(json, place)? else { return Ok(None) };
    // The parser would pass over these, but in a line of text they would end the URL.
    let has_gap = url.contains(|it: char| it.is_whitespace() || it.is_control());
    if !is_https(&url) || has_gap || url::Url::parse(&url).is_err() {
        return Err(Invalid::new(place, "must be an https URL, with no space in it"));
    }
    if url.len() > MAX_URL_BYTES {
        return Err(Invalid::new(place, "is over 1,900 bytes"));
    }
    Ok(Some(url))
}

fn read_reminder(json: &Json<'_>, place: &str) -> Result<CheckedReminder, Invalid> {
    check_members(json, place, &["seconds", "data"])?;
    let seconds = json.get("seconds").raw().parse::<f64>().ok();
    // A time that has just passed gives a negative delay, and is due at once.
    let delay = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds.max(0.0)).ok());
    let Some(delay) = delay.filter(|delay| *delay <= FURTHEST_AHEAD) else {
        let complaint = "must be a number of at most 31622400, which is a year";
        return Err(Invalid::new(format!("{place}.seconds"), complaint));
    };
    let data = read_data(json.get("data"), &format!("{place}.data"))?;
    Ok(CheckedReminder { delay, data })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_member_is_optional_and_only_null_clears_the_state() {
        for (json, state) in [
            ("", None),
            (" null", None),
            (r#"{"replies":null}"#, None),
            (r#"{"state": null}"#, Some("null")),
        ] {
            let answer = check(json.as_bytes()).unwrap();
            assert_eq!((answer.replies.list.len(), answer.state.as_deref()), (0, state));
        }
    }

    #[test]
    fn a_reminder_for_a_time_that_has_passed_is_due_at_once() {
        for seconds in ["-1", "-0.0", "-0.003", "-1e999"] {
            let json = format!(r#"{{"reminders":[{{"seconds":{seconds}}}]}}"#);
            assert_eq!(check(json.as_bytes()).unwrap().reminders[0].delay, Duration::ZERO);
        }
    }

    #[test]
    fn a_complaint_names_the_place_and_quotes_nothing() {
        let long = "private".repeat(10_000);
        for (json, complaint) in [
            ("private", "is not JSON"),
            (r#""private""#, "the answer must be an object"),
            (r#"{"reply":"private"}"#, "unknown member `reply`"),
            (r#"{"replies":"private"}"#, "replies must be an array"),
            (r#"{"replies":["private"]}"#, "replies[0] must be an object"),
            (r#"{"replies":[{"text":"private"},{"text":[]}]}"#, "replies[1].text must be"),
            (r#"{"replies":[{"text":1}]}"#, "replies[0].text must be"),
            (
                r#"{"replies":[{"text":"a","buttons":[{"label":"private"}]}]}"#,
                "buttons[0].value must be",
            ),
            (&format!(r#"{{"replies":[{{"text":"{long}"}}]}}"#), "replies are over 64 KiB"),
            (&format!(r#"{{"state":"{long}"}}"#), "state is over 64 KiB"),
            (r#"{"replies":[{"image":"http://private.example/a"}]}"#, "[0].image must be an https"),
            (r#"{"replies":[{"image":"https://private.example/a\nb"}]}"#, "image must be an https"),
            (r#"{"replies":[{"image":"https://"}]}"#, "image must be an https"),
            (&format!(r#"{{"replies":[{{"image":"https://a/{long}"}}]}}"#), "image is over 1,900"),
            (
                r#"{"replies":[{"buttons":[{"label":"a","url":"javascript:private()"}]}]}"#,
                "buttons[0].url must be an https",
            ),
            (
                r#"{"replies":[{"buttons":[{"label":"a","value":"private","url":"https://a"}]}]}"#,
                "buttons[0] must have a `value` or a `url`",
            ),
            (r#"{"reminders":[{"data":"private"}]}"#, "reminders[0].seconds must be"),
            (r#"{"reminders":[{"seconds":"60"}]}"#, "reminders[0].seconds must be"),
            (r#"{"reminders":[{"seconds":31622401}]}"#, "reminders[0].seconds must be"),
            (r#"{"reminders":[{"seconds":1,"data":1e999}]}"#, "reminders[0].data holds"),
            (&format!(r#"{{"reminders":[{{"seconds":1,"data":"{long}"}}]}}"#), "data is over 16"),
            (
                &format!(r#"{{"reminders":[{}]}}"#, [r#"{"seconds":1}"#; 11].join(",")),
                "reminders may hold at most ten",
            ),
        ] {
            let said = check(json.as_bytes()).err().unwrap().to_string();
            assert!(said.contains(complaint) && !said.contains("private"), "{said}");
        }
    }
}
