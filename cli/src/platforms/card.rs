//! What `chat` and the Chat view show of an Adaptive Card: its elements in order, without their layout.

use chathooks_protocol::internal::{BUTTON_VALUE, SubmitAction};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The members that hold further elements of the same card, in the order in which it shows them.
const CHILDREN: [&str; 7] =
    ["body", "items", "columns", "images", "actions", "selectAction", "inlineAction"];
/// The types that only hold other elements.
const CONTAINERS: [&str; 6] =
    ["AdaptiveCard", "Container", "ColumnSet", "Column", "ImageSet", "ActionSet"];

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
    /// The ids of the inputs that it checks and sends.
    pub(crate) inputs: Vec<String>,
}

/// The elements of `card`, with those of each card that one of its actions would show.
pub(super) fn elements(card: &Value) -> Vec<Element> {
    elements_within(card, &[])
}

/// An action sends the inputs of its own card, and the `outer_inputs` of the cards around that.
fn elements_within(card: &Value, outer_inputs: &[String]) -> Vec<Element> {
    let parts = parts_of(card);
    let own_inputs = parts.iter().filter(|part| text(&part["type"]).starts_with("Input."));
    let mut inputs = outer_inputs.to_vec();
    inputs.extend(own_inputs.map(|input| text(&input["id"])));

    let mut elements = Vec::new();
    for part in parts {
        elements.extend(own_elements(part, &inputs));
        if part["card"].is_object() {
            elements.extend(elements_within(&part["card"], &inputs));
        }
    }
    elements
}

/// `json` and every object under it that belongs to the same card.
fn parts_of(json: &Value) -> Vec<&Value> {
    match json {
        Value::Array(items) => items.iter().flat_map(parts_of).collect(),
        Value::Object(_) => {
            let children = CHILDREN.iter().flat_map(|name| parts_of(&json[name]));
            std::iter::once(json).chain(children).collect()
        }
        _ => Vec::new(),
    }
}

fn own_elements(json: &Value, inputs: &[String]) -> Vec<Element> {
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
        "Action.Submit" => Vec::from_iter(read_submit(json, inputs).map(Element::Submit)),
        "Action.ShowCard" | "Action.ToggleVisibility" => {
            vec![line(format!("({})", text(&json["title"])))]
        }
        kind if kind.is_empty() || CONTAINERS.contains(&kind) => Vec::new(),
        kind => match kind.strip_prefix("Input.") {
            Some(input_type) => vec![Element::Input(read_input(json, input_type))],
            None => vec![line(format!("({kind} is not in Adaptive Cards 1.3)"))],
        },
    }
}

fn read_submit(json: &Value, inputs: &[String]) -> Option<Submit> {
    let SubmitAction { label, data, .. } = SubmitAction::of(json)?;
    let value = text(&json["data"][BUTTON_VALUE]);
    let sends_none = text(&json["associatedInputs"]).eq_ignore_ascii_case("none");
    let inputs = if sends_none { Vec::new() } else { inputs.to_vec() };
    Some(Submit { label, value, data, inputs })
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
        if let (Some(label), Some(title)) = (json["label"].as_str(), json["title"].as_str()) {
            input.label = format!("{label}: {title}");
        }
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
