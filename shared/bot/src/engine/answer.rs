//! Checks what a bot gave back. A complaint says where the fault is, and never quotes a value.

use chathooks_clients::internal::Button;
use chathooks_protocol::internal::{Json, cut, decode};

use crate::Reply;

const MOST_BYTES: usize = 64 * 1024;

#[derive(Default)]
pub(super) struct Answer {
    pub(super) replies: Vec<Reply>,
    /// The new state as JSON, which may be `null`; `None` leaves it as it is.
    pub(super) state: Option<String>,
}

pub(super) fn read(bytes: &[u8]) -> Result<Answer, String> {
    let text = decode(bytes).map_err(|_| "the answer is not UTF-8")?;
    if matches!(text.trim(), "" | "null") {
        return Ok(Answer::default());
    }
    let json =
        Json::parse(&text).map_err(|_| "the answer is not JSON, or is over 100 levels deep")?;
    object(&json, "the answer", ["replies", "state"])?;

    let replies = list(json.get("replies"), "replies", reply)?;
    if serde_json::to_vec(&replies).unwrap_or_default().len() > MOST_BYTES {
        return Err("the replies are over 64 KiB".to_owned());
    }
    let has_state = json.members().any(|(name, _)| *name == *b"state");
    let state = has_state.then(|| json.get("state").compact());
    if state.as_ref().is_some_and(|state| state.len() > MOST_BYTES) {
        return Err("the state is over 64 KiB".to_owned());
    }
    Ok(Answer { replies, state })
}

fn reply(json: &Json<'_>, place: &str) -> Result<Reply, String> {
    object(json, place, ["text", "buttons"])?;
    let buttons = list(json.get("buttons"), &format!("{place}.buttons"), |json, place| {
        object(json, place, ["label", "value"])?;
        Ok(Button::new(words(json, place, "label")?, words(json, place, "value")?))
    });
    Ok(Reply { text: words(json, place, "text")?, buttons: buttons? })
}

fn object(json: &Json<'_>, place: &str, known: [&str; 2]) -> Result<(), String> {
    let members = format!("`{}` and `{}`", known[0], known[1]);
    if !json.is_object() {
        return Err(format!("{place} must be an object with {members}"));
    }
    match json.members().find(|(name, _)| !known.iter().any(|it| it.as_bytes() == &**name)) {
        Some((name, _)) => {
            let name = String::from_utf8_lossy(&name);
            Err(format!(
                "{place} has the unknown member `{}`, and takes only {members}",
                cut(&name, 32)
            ))
        }
        None => Ok(()),
    }
}

fn list<T>(
    json: &Json<'_>,
    place: &str,
    item: impl Fn(&Json<'_>, &str) -> Result<T, String>,
) -> Result<Vec<T>, String> {
    if !json.is_array() && !json.is_null() {
        return Err(format!("{place} must be an array"));
    }
    json.items()
        .iter()
        .enumerate()
        .map(|(index, it)| item(it, &format!("{place}[{index}]")))
        .collect()
}

fn words(object: &Json<'_>, place: &str, name: &str) -> Result<String, String> {
    let json = object.get(name);
    let text = json.text().filter(|text| json.raw().starts_with('"') && !text.trim().is_empty());
    text.ok_or_else(|| format!("{place}.{name} must be a string that is not empty"))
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
            let answer = read(json.as_bytes()).unwrap();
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
            (r#"{"replies":[{"text":"private"},{"text":" "}]}"#, "replies[1].text must be"),
            (r#"{"replies":[{"text":1}]}"#, "replies[0].text must be"),
            (
                r#"{"replies":[{"text":"a","buttons":[{"label":"private"}]}]}"#,
                "buttons[0].value must be",
            ),
            (&format!(r#"{{"replies":[{{"text":"{long}"}}]}}"#), "replies are over 64 KiB"),
            (&format!(r#"{{"state":"{long}"}}"#), "state is over 64 KiB"),
        ] {
            let said = read(json.as_bytes()).err().unwrap();
            assert!(said.contains(complaint) && !said.contains("private"), "{said}");
        }
    }
}
