//! YAML as SAM reads it: with merge keys, CloudFormation's tags, and the last of two equal keys.
//!
//! A serde reader cannot tell `yes` from `"yes"`, so this builds the value from libyaml's events.

use std::collections::HashMap;

use anyhow::{Context, Result, bail};
use libyaml_safer::{EventData, Parser, ScalarStyle};
use regex_lite::Regex;
use serde_json::{Map, Number, Value, json};

const MAX_DEPTH: usize = 100;

/// SAM reads its two files with different libraries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    /// YAML 1.1, in which `yes` is true and `010` is 8.
    Template,
    /// YAML 1.2.
    Config,
}

/// A tag such as `!Sub` becomes its long form, `{"Fn::Sub": …}`. An error quotes no value.
pub(super) fn parse(text: &str, dialect: Dialect) -> Result<Value> {
    if let Ok(json) = serde_json::from_str(text) {
        return Ok(json);
    }
    // The parser panics if a block of text ends the file without a line break.
    let text = if text.ends_with('\n') { text.to_owned() } else { format!("{text}\n") };
    check_tags(&text)?;
    let mut parser = Parser::new();
    parser.set_input(text.as_bytes());
    let mut reader = Reader { parser, dialect, anchors: HashMap::new() };

    let document = reader.node(0)?;
    if document.is_some() && reader.node(0)?.is_some() {
        bail!("it has several documents; remove the `---` between them");
    }
    Ok(document.unwrap_or_default())
}

/// The parser also panics at a tag that a comma follows, as in `[!Ref, a]`. With another character
/// in the comma's place, it reports that mistake.
fn check_tags(text: &str) -> Result<()> {
    let changed = Regex::new(r"(![^\s,]*),")?.replace_all(text, "$1^");
    let mut parser = Parser::new();
    parser.set_input(changed.as_bytes());
    match parser.find_map(Result::err) {
        Some(error) if error.context() == Some("while scanning a tag") => Err(error.into()),
        _ => Ok(()),
    }
}

struct Reader<'a> {
    parser: Parser<&'a [u8]>,
    dialect: Dialect,
    anchors: HashMap<String, Value>,
}

impl Reader<'_> {
    /// The next value, or `None` at the end of the list, mapping or file that holds it.
    fn node(&mut self, depth: usize) -> Result<Option<Value>> {
        let event = self.parser.parse()?;
        let place = event.start_mark;
        if depth > MAX_DEPTH {
            bail!("{place}: it is nested too deeply");
        }
        let (anchor, tag, value) = match event.data {
            EventData::StreamStart { .. }
            | EventData::DocumentStart { .. }
            | EventData::DocumentEnd { .. } => return self.node(depth),
            EventData::StreamEnd | EventData::SequenceEnd | EventData::MappingEnd => {
                return Ok(None);
            }
            EventData::Alias { anchor } => {
                let value = self.anchors.get(&anchor).cloned();
                return value.map(Some).with_context(|| format!("{place}: an alias has no anchor"));
            }
            EventData::Scalar { anchor, tag, value, style, .. } => {
                let is_text = style != ScalarStyle::Plain || tag.is_some();
                (anchor, tag, if is_text { value.into() } else { plain(value, self.dialect) })
            }
            EventData::SequenceStart { anchor, tag, .. } => (anchor, tag, self.list(depth + 1)?),
            EventData::MappingStart { anchor, tag, .. } => (anchor, tag, self.mapping(depth + 1)?),
        };
        let value = with_tag(tag.as_deref(), value);
        if let Some(anchor) = anchor {
            self.anchors.insert(anchor, value.clone());
        }
        Ok(Some(value))
    }

    fn list(&mut self, depth: usize) -> Result<Value> {
        let mut items = Vec::new();
        while let Some(item) = self.node(depth)? {
            items.push(item);
        }
        Ok(items.into())
    }

    fn mapping(&mut self, depth: usize) -> Result<Value> {
        let mut merged = Map::new();
        let mut own = Map::new();
        while let Some(key) = self.node(depth)? {
            let value = self.node(depth)?.unwrap_or_default();
            match key {
                Value::String(key) if key == "<<" => merge(&mut merged, value)?,
                key => {
                    let key = key.as_str().map_or_else(|| key.to_string(), str::to_owned);
                    // SAM would silently drop a whole resource, as after a careless copy.
                    let is_definition = self.dialect == Dialect::Template && depth == 2;
                    if own.insert(key.clone(), value).is_some() && is_definition {
                        bail!("{key} is defined twice; rename one of the two");
                    }
                }
            }
        }
        merged.extend(own);
        Ok(merged.into())
    }
}

/// In a list of mappings, the first one wins.
fn merge(merged: &mut Map<String, Value>, source: Value) -> Result<()> {
    match source {
        Value::Object(members) => merged.extend(members),
        Value::Array(sources) => {
            for source in sources.into_iter().rev() {
                merge(merged, source)?;
            }
        }
        _ => bail!("`<<` must be followed by a mapping, such as `*common`, or by a list of them"),
    }
    Ok(())
}

fn with_tag(tag: Option<&str>, value: Value) -> Value {
    match tag.and_then(|tag| tag.strip_prefix('!')) {
        None | Some("") => value,
        Some(name @ ("Ref" | "Condition")) => json!({name: value}),
        Some(name) => json!({format!("Fn::{name}"): value}),
    }
}

/// The value of a scalar that has no quotes.
fn plain(text: String, dialect: Dialect) -> Value {
    let is_old = dialect == Dialect::Template;
    match text.as_str() {
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "true" | "True" | "TRUE" => true.into(),
        "false" | "False" | "FALSE" => false.into(),
        "yes" | "Yes" | "YES" | "on" | "On" | "ON" if is_old => true.into(),
        "no" | "No" | "NO" | "off" | "Off" | "OFF" if is_old => false.into(),
        _ => number(&text, dialect).map_or(text.into(), Value::Number),
    }
}

fn number(text: &str, dialect: Dialect) -> Option<Number> {
    let is_old = dialect == Dialect::Template;
    let sign = if text.starts_with('-') { -1 } else { 1 };
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    if !unsigned.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
        return None;
    }
    let digits = unsigned.replace('_', "");
    if digits.contains('.') {
        let has_bare_exponent = digits.contains(['e', 'E']) && !digits.contains(['-', '+']);
        let fraction = digits.parse::<f64>().ok().filter(|_| !(is_old && has_bare_exponent))?;
        return Number::from_f64(fraction * f64::from(sign));
    }
    let whole = match digits.split_at_checked(2) {
        Some(("0x", rest)) => i64::from_str_radix(rest, 16).ok()?,
        Some(("0b", rest)) => i64::from_str_radix(rest, 2).ok()?,
        _ if is_old && digits.starts_with('0') => i64::from_str_radix(&digits, 8).ok()?,
        _ if is_old && digits.contains(':') => in_base_60(&digits)?,
        _ => digits.parse().ok()?,
    };
    Some(whole.checked_mul(sign.into())?.into())
}

/// YAML 1.1 reads `9:30` as 570.
fn in_base_60(digits: &str) -> Option<i64> {
    let mut places = digits.split(':');
    let mut whole: i64 = places.next()?.parse().ok()?;
    for place in places {
        let place = place.parse::<u8>().ok().filter(|it| *it < 60 && place.len() <= 2)?;
        whole = whole.checked_mul(60)?.checked_add(place.into())?;
    }
    Some(whole)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cut_or_damaged_file_panics() {
        let yaml = "%YAML 1.1\n---\na: &a {b: [1, !Ref c, 'é''', \"\\u00e9\\n\"]}\n\
                    d:\n  <<: *a\n  ? e\n  : !Sub |+2\n     text\n  f: >-\n    more # no\n...\n";
        assert_eq!(parse(yaml, Dialect::Template).unwrap()["d"]["b"][1], json!({"Ref": "c"}));
        for (index, _) in yaml.char_indices() {
            let (before, after) = yaml.split_at(index);
            for damage in "\0\t\r\n !\"#%&'*,-:<>?[\\]{|}\u{85}\u{FEFF}".chars() {
                let _ = parse(&format!("{before}{damage}"), Dialect::Template);
                let _ = parse(&format!("{before}{damage}{after}"), Dialect::Template);
            }
        }
        assert_eq!(parse("{a: Hi!, b: c}", Dialect::Template).unwrap()["a"], "Hi!");
        assert!(parse(&"[".repeat(10_000), Dialect::Template).is_err());
    }
}
