//! `parameter_overrides` and `tags`, in every form that SAM takes.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, bail};
use regex_lite::Regex;
use serde_json::Value;

use super::document::{self, items};

pub(crate) type Texts = BTreeMap<String, String>;

const QUOTED: &str = r#""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"#;
const BARE: &str = r#"(?:\\.|[^ "\\])+"#;
const NAME: &str = r#"[A-Za-z0-9"']+"#;
/// What a backslash stands before to be taken out. Any other backslash stays.
const ESCAPED: [char; 3] = [' ', '"', '\''];
const MAX_INCLUDES: usize = 20;
const OVERRIDES_FORM: &str = r#"write parameter_overrides as ["Name=value", 'Name="with spaces"']"#;

/// The values of `parameter_overrides`. A `file://` in it starts from `folder`.
pub(super) fn overrides(option: &Value, folder: &Path) -> Result<Texts> {
    read_overrides(option, folder, 0)
}

fn read_overrides(option: &Value, folder: &Path, includes: usize) -> Result<Texts> {
    let mut values = Texts::new();
    match option {
        Value::Null => {}
        Value::Array(entries) => {
            for entry in entries {
                values.extend(read_overrides(entry, folder, includes)?);
            }
        }
        Value::Object(members) => {
            values = read_overrides(&option["$include"], folder, includes)?;
            for (name, value) in members.iter().filter(|(name, _)| *name != "$include") {
                values.insert(name.clone(), unquote(&written(value)?));
            }
        }
        Value::String(line) => {
            values = match line.strip_prefix("file://") {
                Some(file) => read_file(&folder.join(file), includes + 1)?,
                None => read_line(line)?,
            };
        }
        _ => bail!(OVERRIDES_FORM),
    }
    Ok(values)
}

fn read_file(file: &Path, includes: usize) -> Result<Texts> {
    if includes > MAX_INCLUDES {
        bail!("{} includes itself", file.display());
    }
    let option = document::read_config(file);
    let option = option.with_context(|| format!("cannot read {}", file.display()))?;
    read_overrides(&option, file.parent().unwrap_or(file), includes)
}

/// A mapping's value, as Python writes it.
fn written(value: &Value) -> Result<String> {
    Ok(match value {
        Value::Null => String::new(),
        Value::Bool(true) => "True".to_owned(),
        Value::Bool(false) => "False".to_owned(),
        Value::Number(number) => number.to_string(),
        Value::String(text) => text.clone(),
        Value::Array(list) => {
            let mut words = Vec::new();
            for item in list.iter().filter(|item| !item.is_null() && *item != "") {
                words.push(written(item)?.trim().to_owned());
            }
            words.join(",")
        }
        Value::Object(_) => bail!(OVERRIDES_FORM),
    })
}

/// SAM silently drops whatever in a line is no pair, which is an error here.
fn read_line(line: &str) -> Result<Texts> {
    let long_form = format!("ParameterKey=({NAME}),ParameterValue=({QUOTED}|{BARE})?");
    let short_form = format!(" ({NAME})=({QUOTED}|{BARE})?");
    let line = format!(" {}", line.trim());
    let mut form = Regex::new(&long_form)?;
    if !form.is_match(&line) {
        form = Regex::new(&short_form)?;
    }

    if !form.replace_all(&line, "").chars().all(|left| left.is_whitespace() || left == ',') {
        // Only a name is shown, since a value may be a secret.
        let name = form.captures(&line).map(|pair| format!("in the entry with {}: ", &pair[1]));
        bail!("{}{OVERRIDES_FORM}", name.unwrap_or_default());
    }
    let mut values = Texts::new();
    for pair in form.captures_iter(&line) {
        let value = pair.get(2).map_or("", |value| value.as_str());
        values.insert(unquote(&pair[1]), unquote(value));
    }
    Ok(values)
}

/// The values of `tags`.
pub(super) fn tags(option: &Value) -> Result<Texts> {
    let whole_line_quoted = Regex::new(&format!("^(?:{QUOTED})$"))?;
    let form = Regex::new(&format!("({QUOTED}|{BARE})=({QUOTED}|{BARE})"))?;
    let has_one_pair = |text: &str| text.matches('=').count() == 1;

    let mut tags = Texts::new();
    for line in items(option) {
        let line = line.as_str().context(r#"write tags as ["Name=value"]"#)?;
        let words: Vec<_> = if has_one_pair(line) { vec![line] } else { line.split(' ').collect() };
        if words.iter().all(|word| has_one_pair(word)) {
            let pairs = words.iter().filter_map(|word| word.split_once('='));
            tags.extend(pairs.map(|(name, value)| (unquote(name), unquote(value))));
            continue;
        }
        let line = if whole_line_quoted.is_match(line) { unquote(line) } else { line.to_owned() };
        tags.extend(form.captures_iter(&line).map(|pair| (unquote(&pair[1]), unquote(&pair[2]))));
    }
    Ok(tags)
}

fn unquote(text: &str) -> String {
    // To SAM, a lone quote both opens and closes.
    if text == "\"" || text == "'" {
        return String::new();
    }
    let inside = |quote| text.strip_prefix(quote)?.strip_suffix(quote);
    let mut text = inside('"').or(inside('\'')).unwrap_or(text).to_owned();
    for escaped in ESCAPED {
        text = text.replace(&format!("\\{escaped}"), &escaped.to_string());
    }
    text
}

/// The value in double quotes, from which SAM gets it back when it is a mapping's value.
pub(crate) fn quote(value: &str) -> String {
    let escaped = value.replace("\\ ", "\\\\ ").replace("\\'", "\\\\'").replace('"', "\\\"");
    format!("\"{escaped}\"")
}

/// `Name=value` as a line from which SAM reads exactly that value. Some values, such as one that
/// ends in a backslash, have no such line.
pub(crate) fn as_line(name: &str, value: &str) -> Option<String> {
    let expected = Texts::from([(name.to_owned(), value.to_owned())]);
    let bare = Some(format!("{name}={value}")).filter(|_| !value.is_empty());
    let mut lines = bare.into_iter().chain([format!("{name}={}", quote(value))]);
    lines.find(|line| read_line(line).is_ok_and(|read| read == expected))
}
