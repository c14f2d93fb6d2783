//! A reply as lines of text, and the buttons and inputs that it offers.

use anyhow::{Result, bail};
use serde_json::{Map, Value, json};

use crate::output::safe;
use crate::platforms::card::{Element, Input, Submit};
use crate::platforms::stand_in::Reply;

/// The command that fills in an input.
pub(super) const SET: &str = ":set";

/// What one reply lets a person press and fill in.
#[derive(Default)]
pub(super) struct Form {
    /// The platform's id of its message.
    pub(super) message_id: Option<String>,
    /// The lines that show the reply. Its actions are numbered from 1.
    pub(super) lines: Vec<String>,
    /// Whether it is the bot's own card, and not a reply with buttons.
    pub(super) is_card: bool,
    actions: Vec<Submit>,
    inputs: Vec<Input>,
}

impl Form {
    pub(super) fn of(reply: &Reply) -> Self {
        let is_card = reply.card.is_some();
        let mut form = Self { message_id: reply.id.clone(), is_card, ..Self::default() };
        let mut lines = Vec::new();
        for element in reply.card.clone().unwrap_or_else(|| elements_of(reply)) {
            match element {
                Element::Text { text } => lines.extend(text.lines().map(str::to_owned)),
                Element::Image { url } => lines.push(format!("[image] {url}")),
                Element::Link { label, url } => lines.push(format!("[{label}] {url}")),
                Element::Input(input) => {
                    lines.push(describe(&input));
                    form.inputs.push(input);
                }
                Element::Submit(action) => {
                    lines.push(format!("[{}] {}", form.actions.len() + 1, action.label));
                    form.actions.push(action);
                }
            }
        }
        form.lines = lines.iter().map(|line| safe(line)).collect();
        form
    }

    pub(super) fn has_actions(&self) -> bool {
        !self.actions.is_empty()
    }

    /// Fills in an input. `line` is its id, which may have spaces in it, and then what is typed.
    pub(super) fn set(&mut self, line: &str) -> Result<()> {
        let ids = Vec::from_iter(self.inputs.iter().map(|input| input.id.as_str())).join(", ");
        let named = self
            .inputs
            .iter_mut()
            .filter(|it| format!("{line} ").starts_with(&format!("{} ", it.id)));
        let Some(input) = named.max_by_key(|input| input.id.len()) else {
            if ids.is_empty() {
                bail!("`{SET}` fills in a card, and no card with inputs is open");
            }
            bail!("type `{SET} ID VALUE`, where ID is one of the card's inputs: {ids}");
        };
        let typed = line.get(input.id.len()..).unwrap_or_default().trim();
        input.value = match (input.choices.is_empty() || typed.is_empty(), input.is_multiple) {
            (true, _) => typed.to_owned(),
            (false, false) => chosen(input, typed)?.to_owned(),
            (false, true) => {
                let values = typed.split(',').map(|one| chosen(input, one.trim()));
                values.collect::<Result<Vec<_>>>()?.join(",")
            }
        };
        Ok(())
    }

    /// The press of the action that `line` names by its label or its number, if it names one.
    pub(super) fn press(&self, line: &str) -> Result<Option<Value>> {
        let by_label =
            self.actions.iter().find(|it| it.label.to_lowercase() == line.to_lowercase());
        let by_number = || self.actions.get(line.parse::<usize>().ok()?.checked_sub(1)?);
        let Some(action) = by_label.or_else(by_number) else { return Ok(None) };

        let mut values = Map::new();
        for input in self.inputs.iter().filter(|input| action.inputs.contains(&input.id)) {
            if input.is_required && !is_filled_in(input) {
                bail!("`{0}` is required; type `{SET} {0} {1}` first", input.id, takes(input));
            }
            if !input.value.is_empty() {
                values.insert(input.id.clone(), input.value.as_str().into());
            }
        }
        values.extend(action.data.clone());
        let on = &self.message_id;
        Ok(Some(json!({"text": line, "pressed": action.value, "values": values, "on": on})))
    }
}

/// A reply that has no card of its own, as if it had one.
fn elements_of(reply: &Reply) -> Vec<Element> {
    let mut elements = vec![Element::Text { text: reply.text.clone() }];
    elements.extend(reply.image.clone().map(|url| Element::Image { url }));
    for button in reply.buttons.iter().cloned() {
        let (label, value) = (button.label, button.value);
        elements.push(match button.url {
            Some(url) => Element::Link { label, url },
            None => Element::Submit(Submit { label, value, data: Map::new(), inputs: Vec::new() }),
        });
    }
    elements
}

/// A toggle counts only when it is on.
fn is_filled_in(input: &Input) -> bool {
    match input.choices.first() {
        Some(on) if input.input_type == "toggle" => input.value == on.value,
        _ => !input.value.is_empty(),
    }
}

/// Such as `Floor (required): ____  [:set floor First|Second]`.
fn describe(input: &Input) -> String {
    let Input { id, label, value, .. } = input;
    let required = if input.is_required { " (required)" } else { "" };
    let chosen = input.choices.iter().find(|choice| choice.value == *value);
    let value = chosen.map_or(value, |choice| &choice.title);
    let value = if value.is_empty() { "____" } else { value };
    format!("{label}{required}: {value}  [{SET} {id} {}]", takes(input))
}

/// What to type into `input`.
fn takes(input: &Input) -> String {
    let titles: Vec<_> = input.choices.iter().map(|choice| choice.title.as_str()).collect();
    match input.input_type.as_str() {
        _ if !titles.is_empty() => titles.join(if input.is_multiple { "," } else { "|" }),
        "date" => "YYYY-MM-DD".to_owned(),
        "time" => "HH:MM".to_owned(),
        other => other.to_uppercase(),
    }
}

/// The value of the choice that has `typed` as its title or its value.
fn chosen<'a>(input: &'a Input, typed: &str) -> Result<&'a str> {
    let by_title = input.choices.iter().find(|it| it.title.to_lowercase() == typed.to_lowercase());
    match by_title.or_else(|| input.choices.iter().find(|it| it.value == typed)) {
        Some(choice) => Ok(&choice.value),
        None => bail!("`{}` takes {}", input.id, takes(input)),
    }
}
