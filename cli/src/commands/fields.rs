//! Reading named values, such as an app's credentials, from the prompt or from standard input.

use std::io::{IsTerminal, Write};

use anyhow::{Context, Result, bail};
use chathooks_clients::internal::{Field, connect, credential_fields};
use serde_json::json;

use super::app::ask;
use crate::keys::Credentials;
use crate::platforms::Platform;

/// Those of `fields` that are given a value. Piped input is a JSON object, or the values one a line.
pub(super) fn read(platform: &Platform, fields: &[Field]) -> Result<Credentials> {
    let mut values =
        if std::io::stdin().is_terminal() { ask_each(fields)? } else { parse(&ask("")?, fields)? };
    for value in values.values_mut() {
        *value = value.trim().to_owned();
    }
    values.retain(|_, value| !value.is_empty());
    if !values.keys().all(|name| fields.iter().any(|field| field.name == name)) {
        bail!("the input has an unknown field; {}", takes(platform, fields));
    }
    Ok(values)
}

/// Refuses credentials that no client can be made of.
pub(super) fn check(platform: &Platform, app: &str, credentials: &Credentials) -> Result<()> {
    if let Err(error) = connect(platform.name, app, &json!(credentials).to_string()) {
        let takes = takes(platform, credential_fields(platform.name)?);
        bail!("the credentials were not stored: {error}; {takes}");
    }
    Ok(())
}

fn takes(platform: &Platform, fields: &[Field]) -> String {
    let names: Vec<_> = fields.iter().map(|field| field.name).collect();
    format!("the fields for {} are {}", platform.name, names.join(", "))
}

fn ask_each(fields: &[Field]) -> Result<Credentials> {
    let mut values = Credentials::new();
    for field in fields {
        let value = if field.is_secret { ask(field.prompt)? } else { ask_openly(field.prompt)? };
        values.insert(field.name.to_owned(), value);
    }
    Ok(values)
}

fn ask_openly(question: &str) -> Result<String> {
    write!(std::io::stderr(), "{question}: ")?;
    Ok(std::io::stdin().lines().next().transpose()?.unwrap_or_default())
}

fn parse(piped: &str, fields: &[Field]) -> Result<Credentials> {
    if piped.trim_start().starts_with('{') {
        // The parser's error is dropped because it could quote a secret.
        let values = serde_json::from_str(piped).ok();
        return values.context("the input is not a JSON object of strings");
    }
    if piped.trim_end().lines().count() > fields.len() {
        bail!("the input has more lines than there are fields");
    }
    let names = fields.iter().map(|field| field.name.to_owned());
    Ok(names.zip(piped.lines().map(str::to_owned)).collect())
}
