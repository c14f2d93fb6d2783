//! Checks the handler's response. An error says where the fault is, and never quotes a value.

use chathooks_clients::internal::Button;
use chathooks_protocol::internal::{Json, cut, decode};

use crate::Reply;

const MAX_BYTES: usize = 64 * 1024;
/// How much of an unknown member's name is shown.
const NAME_BYTES: usize = 32;

#[derive(Default)]
pub(super) struct CheckedResponse {
    pub(super) replies: Vec<Reply>,
    /// The places of the replies that had neither words nor buttons.
    pub(super) left_out: Vec<String>,
    /// The new state as JSON, which may be `null`; `None` leaves it as it is.
    pub(super) state: Option<String>,
}

/// A `place` is a path such as `replies[0].text`.
#[derive(Debug, thiserror::Error)]
pub(super) enum InvalidResponse {
    #[error("the answer is not UTF-8")]
    NotUtf8,
    #[error("the answer is not JSON, or is over 100 levels deep")]
    NotJson,
    #[error("{place} must be an object with {members}")]
    NotObject { place: String, members: String },
    #[error("{place} has the unknown member `{name}`, and takes only {members}")]
    UnknownMember { place: String, name: String, members: String },
    #[error("{place} must be an array")]
    NotArray { place: String },
    #[error("{place} must be a string that is not empty")]
    NotText { place: String },
    #[error("{place} must be a string")]
    NotString { place: String },
    #[error("the replies are over 64 KiB")]
    RepliesTooLarge,
    #[error("the state is over 64 KiB")]
    StateTooLarge,
}

pub(super) fn check(bytes: &[u8]) -> Result<CheckedResponse, InvalidResponse> {
    let text = decode(bytes).map_err(|_| InvalidResponse::NotUtf8)?;
    if matches!(text.trim(), "" | "null") {
        return Ok(CheckedResponse::default());
    }
    let json = Json::parse(&text).map_err(|_| InvalidResponse::NotJson)?;
    check_members(&json, "the answer", &["replies", "state"])?;

    let listed = read_list(json.get("replies"), "replies", read_reply)?;
    let mut replies = Vec::new();
    let mut left_out = Vec::new();
    for (index, reply) in listed.into_iter().enumerate() {
        if reply.text.is_empty() && reply.buttons.is_empty() {
            left_out.push(format!("replies[{index}]"));
        } else {
            replies.push(reply);
        }
    }
    if serde_json::json!(replies).to_string().len() > MAX_BYTES {
        return Err(InvalidResponse::RepliesTooLarge);
    }
    let has_state = json.members().any(|(name, _)| *name == *b"state");
    let state = has_state.then(|| json.get("state").compact());
    if state.as_ref().is_some_and(|state| state.len() > MAX_BYTES) {
        return Err(InvalidResponse::StateTooLarge);
    }
    Ok(CheckedResponse { replies, left_out, state })
}

fn read_reply(json: &Json<'_>, place: &str) -> Result<Reply, InvalidResponse> {
    check_members(json, place, &["text", "buttons"])?;
    let text = json.get("text");
    if !text.is_null() && !is_string(text) {
        return Err(InvalidResponse::NotString { place: format!("{place}.text") });
    }
    // A model may well answer with nothing, or with white space.
    let text = text.text().filter(|text| !text.trim().is_empty()).unwrap_or_default();
    let buttons = read_list(json.get("buttons"), &format!("{place}.buttons"), read_button)?;
    Ok(Reply { text, buttons })
}

fn read_button(json: &Json<'_>, place: &str) -> Result<Button, InvalidResponse> {
    check_members(json, place, &["label", "value"])?;
    let label = read_text(json, place, "label")?;
    let value = read_text(json, place, "value")?;
    Ok(Button::new(label, value))
}

/// Checks that `json` is an object with no member but those `known`.
fn check_members(json: &Json<'_>, place: &str, known: &[&str]) -> Result<(), InvalidResponse> {
    let members = || format!("`{}`", known.join("` and `"));
    if !json.is_object() {
        return Err(InvalidResponse::NotObject { place: place.to_owned(), members: members() });
    }
    for (name, _) in json.members() {
        let name = String::from_utf8_lossy(&name);
        if !known.contains(&&*name) {
            return Err(InvalidResponse::UnknownMember {
                place: place.to_owned(),
                name: cut(&name, NAME_BYTES).to_owned(),
                members: members(),
            });
        }
    }
    Ok(())
}

fn read_list<T>(
    json: &Json<'_>,
    place: &str,
    read_item: fn(&Json<'_>, &str) -> Result<T, InvalidResponse>,
) -> Result<Vec<T>, InvalidResponse> {
    if !json.is_array() && !json.is_null() {
        return Err(InvalidResponse::NotArray { place: place.to_owned() });
    }
    let mut items = Vec::new();
    for (index, item) in json.items().iter().enumerate() {
        items.push(read_item(item, &format!("{place}[{index}]"))?);
    }
    Ok(items)
}

fn read_text(object: &Json<'_>, place: &str, name: &str) -> Result<String, InvalidResponse> {
    let json = object.get(name);
    match json.text() {
        Some(text) if is_string(json) && !text.trim().is_empty() => Ok(text),
        _ => Err(InvalidResponse::NotText { place: format!("{place}.{name}") }),
    }
}

fn is_string(json: &Json<'_>) -> bool {
    json.raw().starts_with('"')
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
            assert_eq!((answer.replies.len(), answer.state.as_deref()), (0, state));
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
        ] {
            let said = check(json.as_bytes()).err().unwrap().to_string();
            assert!(said.contains(complaint) && !said.contains("private"), "{said}");
        }
    }
}
