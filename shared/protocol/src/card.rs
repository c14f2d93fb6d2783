//! A bot's own Adaptive Card, and the marker by which a press on it finds its way back to the bot.

use serde_json::{Map, Value};

use crate::json::Json;
use crate::shape::Invalid;

/// The member of a submit action's `data` that holds what the bot gets as `pressed`.
pub const BUTTON_VALUE: &str = "chathooks";
const SUBMIT: &str = "Action.Submit";
/// No limit is documented. This leaves half of a turn's 64 KiB for its other replies.
const MAX_BYTES: usize = 32 * 1024;

/// An `Action.Submit` of a card.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SubmitAction {
    /// What the person sees: its `title`, or else its `id`.
    pub label: String,
    /// What the bot gets as `pressed`: its `id`, or else its `title`.
    pub value: String,
    /// Its own `data`, without our marker.
    pub data: Map<String, Value>,
}

impl SubmitAction {
    /// `None` for any other element, and for a submit action with neither an `id` nor a `title`.
    pub fn of(element: &Value) -> Option<Self> {
        if element["type"] != SUBMIT {
            return None;
        }
        let words = |name| element[name].as_str().filter(|text| !text.trim().is_empty());
        let mut data = element["data"].as_object().cloned().unwrap_or_default();
        data.remove(BUTTON_VALUE);
        Some(Self {
            label: words("title").or(words("id"))?.to_owned(),
            value: words("id").or(words("title"))?.to_owned(),
            data,
        })
    }

    /// Every submit action of `card`, however deeply it is nested.
    pub fn all_of(card: &Value) -> Vec<Self> {
        elements(card).into_iter().filter_map(Self::of).collect()
    }
}

/// Reads a reply's `card`, and refuses one whose presses could not reach the bot.
pub fn read_card(json: &Json<'_>, place: &str) -> Result<Option<Value>, Invalid> {
    if json.is_null() {
        return Ok(None);
    }
    if !json.is_object() {
        return Err(Invalid::new(place, "must be an object, which is an Adaptive Card"));
    }
    let card: Value = serde_json::from_str(json.raw())
        .map_err(|_| Invalid::new(place, "holds a number out of range, or half of a character"))?;
    if card.to_string().len() > MAX_BYTES {
        return Err(Invalid::new(place, "is over 32 KiB"));
    }
    match elements(&card).into_iter().find_map(complaint_about) {
        Some(complaint) => Err(Invalid::new(place, complaint)),
        None => Ok(Some(card)),
    }
}

/// The `id` and the first `value` of each input of `card`.
pub fn card_inputs(card: &Value) -> Map<String, Value> {
    let mut inputs = Map::new();
    for input in elements(card).into_iter().filter(|element| is_input(element)) {
        if let Some(id) = input["id"].as_str() {
            inputs.insert(id.to_owned(), input["value"].clone());
        }
    }
    inputs
}

/// Puts our marker into the `data` of each submit action of a card that [`read_card`] has accepted.
pub fn mark_submit_actions(element: &mut Value) {
    if let Some(SubmitAction { value, mut data, .. }) = SubmitAction::of(element) {
        data.insert(BUTTON_VALUE.to_owned(), value.into());
        element["data"] = data.into();
        return;
    }
    match element {
        Value::Array(items) => items.iter_mut().for_each(mark_submit_actions),
        Value::Object(members) => members.values_mut().for_each(mark_submit_actions),
        _ => {}
    }
}

fn complaint_about(element: &Value) -> Option<&'static str> {
    if is_input(element) && element["id"] == BUTTON_VALUE {
        return Some("has an input with the `id` chathooks, which is reserved");
    }
    if element["type"] != SUBMIT {
        return None;
    }
    if !element["data"].is_null() && !element["data"].is_object() {
        return Some("has an Action.Submit whose `data` is not an object");
    }
    if SubmitAction::of(element).is_none() {
        return Some("has an Action.Submit with neither an `id` nor a `title`");
    }
    None
}

fn is_input(element: &Value) -> bool {
    element["type"].as_str().is_some_and(|kind| kind.starts_with("Input."))
}

/// `json` and every value in it. A submit action's `data` is the bot's own, and holds no elements.
fn elements(json: &Value) -> Vec<&Value> {
    let mut found = vec![json];
    match json {
        Value::Array(items) => found.extend(items.iter().flat_map(elements)),
        Value::Object(members) if json["type"] != SUBMIT => {
            found.extend(members.values().flat_map(elements));
        }
        _ => {}
    }
    found
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn every_submit_action_is_marked_and_nothing_else_changes() {
        let card = |[nested, tapped, top]: [Value; 3]| {
            json!({
                "body": [{"type": "Container",
                          "items": [{"type": "ActionSet", "actions": [{"type": SUBMIT, "title": "A", "data": nested}]}],
                          "selectAction": {"type": SUBMIT, "id": "b", "data": tapped}}],
                "actions": [{"type": SUBMIT, "id": "c", "title": "C", "data": top},
                            {"type": "Action.OpenUrl", "title": "D", "url": "https://a.example"}],
            })
        };
        let own = json!({"type": SUBMIT, "title": "only data"});
        let mut marked = card([Value::Null, json!({"own": own}), json!({"chathooks": "old"})]);
        mark_submit_actions(&mut marked);
        let markers = [
            json!({"chathooks": "A"}),
            json!({"chathooks": "b", "own": own}),
            json!({"chathooks": "c"}),
        ];
        assert_eq!(marked, card(markers));
    }
}
