//! What `chat` and the Chat view show of an Adaptive Card: its elements in order, without their layout.

use chathooks_protocol::internal::{BUTTON_VALUE, SubmitAction};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The members that hold further elements, in the order in which a card shows them.
const CHILDREN: [&str; 8] =
    ["body", "items", "columns", "images", "actions", "card", "selectAction", "inlineAction"];

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub(crate) enum Element {
    Text { text: String },
    Image { url: String },
    Link { label: String, url: String },
    Input(Input),
    Submit(Submit),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Input {
    pub(crate) id: String,
    /// `text`, `number`, `date`, `time`, `toggle` or `choiceset`.
    #[serde(rename = "type")]
    pub(crate) input_type: String,
    pub(crate) label: String,
    /// What it holds. Several choices are joined by commas.
    pub(crate) value: String,
    /// The values that it can have, unless it takes any. A toggle has its "on" and then its "off".
    pub(crate) choices: Vec<Choice>,
    pub(crate) is_required: bool,
    /// Whether it takes several lines, or several choices.
    pub(crate) is_multiple: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Choice {
    pub(crate) title: String,
    pub(crate) value: String,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Submit {
    pub(crate) label: String,
    /// What the bot gets as `pressed`.
    pub(crate) value: String,
    pub(crate) data: Map<String, Value>,
    /// Whether it checks and sends the card's inputs. An action such as "Cancel" may not.
    pub(crate) sends_inputs: bool,
}

/// The elements of a card, or of any part of one.
pub(super) fn elements(json: &Value) -> Vec<Element> {
    match json {
        Value::Array(items) => items.iter().flat_map(elements).collect(),
        Value::Object(_) => {
            let children = CHILDREN.iter().flat_map(|name| elements(&json[name]));
            own_elements(json).into_iter().chain(children).collect()
        }
        _ => Vec::new(),
    }
}

fn own_elements(json: &Value) -> Vec<Element> {
    let line = |text| Element::Text { text };
    let link = |label, url| Element::Link { label, url };
    match json["type"].as_str().unwrap_or_default() {
        "TextBlock" => vec![line(text(&json["text"]))],
        "RichTextBlock" => {
            let words = |run: &Value| text(run.get("text").unwrap_or(run));
            vec![line(items(&json["inlines"]).map(words).collect())]
        }
        "FactSet" => {
            let words = |fact: &Value| format!("{} {}", text(&fact["title"]), text(&fact["value"]));
            items(&json["facts"]).map(words).map(line).collect()
        }
        "Image" => vec![Element::Image { url: text(&json["url"]) }],
        "Media" => {
            let source = |source: &Value| link("media".to_owned(), text(&source["url"]));
            items(&json["sources"]).map(source).collect()
        }
        "Action.OpenUrl" => vec![link(text(&json["title"]), text(&json["url"]))],
        "Action.Submit" => Vec::from_iter(read_submit(json).map(Element::Submit)),
        other => match other.strip_prefix("Input.") {
            Some(input_type) => vec![Element::Input(read_input(json, input_type))],
            None => Vec::new(),
        },
    }
}

fn read_submit(json: &Value) -> Option<Submit> {
    let SubmitAction { label, data, .. } = SubmitAction::of(json)?;
    let value = text(&json["data"][BUTTON_VALUE]);
    let sends_inputs = !text(&json["associatedInputs"]).eq_ignore_ascii_case("none");
    Some(Submit { label, value, data, sends_inputs })
}

fn read_input(json: &Value, input_type: &str) -> Input {
    let read_choice = |it: &Value| Choice { title: text(&it["title"]), value: text(&it["value"]) };
    let label = ["label", "title", "placeholder", "id"].iter().find_map(|it| json[it].as_str());
    let mut input = Input {
        id: text(&json["id"]),
        input_type: input_type.to_lowercase(),
        label: label.unwrap_or_default().to_owned(),
        value: text(&json["value"]),
        choices: items(&json["choices"]).map(read_choice).collect(),
        is_required: json["isRequired"] == true,
        is_multiple: json["isMultiline"] == true || json["isMultiSelect"] == true,
    };
    if input_type == "Toggle" {
        let on = json["valueOn"].as_str().unwrap_or("true").to_owned();
        let off = json["valueOff"].as_str().unwrap_or("false").to_owned();
        if input.value != on {
            input.value.clone_from(&off);
        }
        input.choices = vec![
            Choice { title: "on".to_owned(), value: on },
            Choice { title: "off".to_owned(), value: off },
        ];
    }
    input
}

/// A string, a number or a boolean as text, or else nothing.
fn text(json: &Value) -> String {
    match json {
        Value::String(text) => text.clone(),
        Value::Number(_) | Value::Bool(_) => json.to_string(),
        _ => String::new(),
    }
}

fn items(json: &Value) -> impl Iterator<Item = &Value> {
    json.as_array().into_iter().flatten()
}
