//! As much of `samconfig.toml` as `dev` and `deploy` need.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow};
use serde_json::Value;

/// The sections that `sam deploy` reads. The second goes before the first.
const SECTIONS: [&str; 2] = ["global", "deploy"];
const QUOTES: [char; 2] = ['"', '\''];

#[derive(Debug, Default)]
pub(crate) struct Config {
    pub(crate) stack_name: Option<String>,
    pub(crate) profile: Option<String>,
    pub(crate) region: Option<String>,
    pub(crate) overrides: BTreeMap<String, String>,
    pub(crate) tags: BTreeMap<String, String>,
}

impl Config {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let file: Value = toml::from_str(text).map_err(|error| {
            // The error's own form quotes the line, which may hold a secret.
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            anyhow!("line {}: {}", before.split('\n').count(), error.message())
        })?;
        let mut config = Self::default();
        for section in SECTIONS {
            let options = &file["default"][section]["parameters"];
            let option = |name: &str| options[name].as_str().map(str::to_owned);
            config.stack_name = option("stack_name").or(config.stack_name);
            config.profile = option("profile").or(config.profile);
            config.region = option("region").or(config.region);
            config.overrides.extend(pairs(options, "parameter_overrides")?);
            // SAM itself sets the tags, and it takes them from one section only.
            if !options["tags"].is_null() {
                config.tags = pairs(options, "tags")?;
            }
        }
        Ok(config)
    }
}

/// An option that is one string of `Name=value` pairs, or a list of such strings.
fn pairs(options: &Value, option: &str) -> Result<BTreeMap<String, String>> {
    let form = || format!(r#"write {option} as ["Name=value", 'Name="with spaces"']"#);
    let lines = match &options[option] {
        Value::Null => &[],
        Value::Array(lines) => lines.as_slice(),
        line => std::slice::from_ref(line),
    };
    let mut pairs = BTreeMap::new();
    for line in lines {
        for word in line.as_str().and_then(words).with_context(form)? {
            let (name, value) = word.split_once('=').with_context(form)?;
            pairs.insert(name.to_owned(), value.to_owned());
        }
    }
    Ok(pairs)
}

/// Splits as SAM does, which keeps the backslashes and apostrophes that a shell would take.
/// `None` if a quote is left open.
fn words(line: &str) -> Option<Vec<String>> {
    let mut words = Vec::new();
    let mut word = String::new();
    let mut open_quote = None;
    let mut characters = line.chars().peekable();
    while let Some(character) = characters.next() {
        let may_open = open_quote.is_none() && (word.is_empty() || word.ends_with('='));
        if character == '\\' {
            let escaped = characters.next_if(|next| *next == ' ' || QUOTES.contains(next));
            word.push(escaped.unwrap_or(character));
        } else if open_quote == Some(character) {
            open_quote = None;
        } else if may_open && QUOTES.contains(&character) {
            open_quote = Some(character);
        } else if open_quote.is_none() && character.is_whitespace() {
            words.push(std::mem::take(&mut word));
        } else {
            word.push(character);
        }
    }
    words.push(word);
    words.retain(|word| !word.is_empty());
    open_quote.is_none().then_some(words)
}

/// A value as SAM reads it after `Name=`.
pub(crate) fn quote(value: &str) -> String {
    if value.is_empty() || value.contains(char::is_whitespace) || value.contains(QUOTES) {
        return format!("\"{}\"", value.replace('"', "\\\""));
    }
    value.to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_read_as_sam_reads_it_and_survives_being_written() {
        for (written, value) in [
            ("a,b", "a,b"),
            (r#""""#, ""),
            (r#""a, b""#, "a, b"),
            ("'a \"b\"'", "a \"b\""),
            (r"a\ b", "a b"),
            (r"^\d+$", r"^\d+$"),
            ("it's", "it's"),
            ("https://example.com/?a=b#c", "https://example.com/?a=b#c"),
        ] {
            for written in [written.to_owned(), quote(value)] {
                let expected = [format!("Name={value}"), "Next=1".to_owned()];
                assert_eq!(words(&format!("Name={written}  Next=1")).unwrap(), expected);
            }
        }
    }

    #[test]
    fn an_error_names_the_form_or_the_line_and_quotes_no_value() {
        for (overrides, advice) in [
            (r#"["Key=hunter2, b"]"#, "write parameter_overrides as"),
            (r#"['Key="hunter2']"#, "write parameter_overrides as"),
            (r#"{ Key = "hunter2" }"#, "write parameter_overrides as"),
            (r#"["Key=hunter2" "A=b"]"#, "line 2: "),
        ] {
            let text = format!("[default.global.parameters]\nparameter_overrides = {overrides}");
            let error = Config::parse(&text).unwrap_err().to_string();
            assert!(error.contains(advice) && !error.contains("hunter2"), "{error}");
        }
    }
}
