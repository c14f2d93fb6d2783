//! Reading one of a project's files. No error quotes the file, which may hold a secret.

use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use chathooks_protocol::internal::decode;
use serde_json::Value;

use super::yaml::{self, Dialect};

/// The text, whatever encoding an editor saved it in. `None` if there is no such file.
pub(super) fn read_text(file: &Path) -> Result<Option<String>> {
    let bytes = match std::fs::read(file) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        bytes => bytes?,
    };
    let text = decode(&bytes).ok().context("it is not text; save it as UTF-8")?;
    Ok(Some(text.into_owned()))
}

/// A configuration file of SAM's, in the format that its name says.
pub(super) fn read_config(file: &Path) -> Result<Value> {
    let text = read_text(file)?.context("there is no such file")?;
    match file.extension().and_then(|ending| ending.to_str()) {
        Some("toml") => parse_toml(&text),
        Some("yaml" | "yml") => yaml::parse(&text, Dialect::Config),
        _ => bail!("SAM reads only .toml, .yaml and .yml files"),
    }
}

pub(super) fn parse_toml(text: &str) -> Result<Value> {
    toml::from_str(text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        anyhow!("line {}: {}", before.split('\n').count(), error.message())
    })
}

/// The members of a mapping. Anything else has none.
pub(super) fn members(mapping: &Value) -> impl Iterator<Item = (&str, &Value)> {
    mapping.as_object().into_iter().flatten().map(|(name, value)| (name.as_str(), value))
}

/// The items of a list. A single value counts as a list of one.
pub(super) fn items(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        single => std::slice::from_ref(single),
    }
}

/// Whether any string in it, however deep, passes the test.
pub(super) fn has_text(value: &Value, test: &dyn Fn(&str) -> bool) -> bool {
    match value {
        Value::String(text) => test(text),
        Value::Array(items) => items.iter().any(|item| has_text(item, test)),
        Value::Object(members) => members.values().any(|member| has_text(member, test)),
        _ => false,
    }
}

/// A string, a number or a flag, as CloudFormation turns it into text.
pub(super) fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}
