//! A view of a JSON text that keeps every value's own spelling.
//!
//! `serde_json::Value` rounds long numbers and refuses `1e999` or half a surrogate pair, all of
//! which are valid JSON that a sender can sign. So `serde_json` only checks the grammar, and this
//! tree borrows the values from the text.

mod read;
mod scalar;
mod scan;

use std::borrow::Cow;
use std::fmt;

use serde::de::IgnoredAny;

pub use read::FromJson;
pub(crate) use read::record;

use crate::{Failure, Timestamp};

/// One JSON value. Looking up what is not there gives `null`, so lookups chain.
pub struct Json<'a> {
    raw: &'a str,
    shape: Shape<'a>,
}

enum Shape<'a> {
    Scalar,
    Array(Vec<Json<'a>>),
    /// Members in order, duplicates included; a name is still quoted and escaped.
    Object(Vec<(&'a str, Json<'a>)>),
}

static NULL: Json<'static> = Json { raw: "null", shape: Shape::Scalar };

/// Reads UTF-8, or UTF-16 that announces itself with a byte-order mark, and drops the mark.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Failure> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks();
        let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
        let text = text.ok().filter(|_| rest.is_empty());
        text.map(Cow::Owned).ok_or_else(|| Failure::unreadable("it is marked as UTF-16 but is not"))
    };
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            Err(Failure::unreadable("it is UTF-32, not UTF-8"))
        }
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0, 1..=255, ..] | [1..=255, 0, ..] => {
            Err(Failure::unreadable("it looks like UTF-16 without a byte-order mark, not UTF-8"))
        }
        _ => match str::from_utf8(bytes) {
            Ok(text) => Ok(Cow::Borrowed(text.trim_start_matches('\u{FEFF}'))),
            Err(error) => {
                Err(Failure::unreadable(format!("it is not UTF-8 at byte {}", error.valid_up_to())))
            }
        },
    }
}

impl<'a> Json<'a> {
    /// Parses any JSON value.
    pub fn parse(text: &'a str) -> Result<Self, Failure> {
        if text.trim().is_empty() {
            return Err(Failure::unreadable("it is empty"));
        }
        // A syntax error gives a position and never quotes the text, so it is safe to log.
        serde_json::from_str::<IgnoredAny>(text)
            .map_err(|error| Failure::unreadable(error.to_string()))?;
        Ok(scan::tree(text)?)
    }

    /// Parses a JSON object, as every webhook body is.
    pub fn parse_object(text: &'a str) -> Result<Self, Failure> {
        let json = Self::parse(text)?;
        match json.shape {
            Shape::Object(_) => Ok(json),
            Shape::Array(_) => Err(Failure::unreadable("it is an array")),
            Shape::Scalar => Err(Failure::unreadable("it is a single value")),
        }
    }

    /// Parses text that has been parsed before; anything else reads as `null`.
    pub fn reparse(text: &'a str) -> Self {
        Self::parse(text).unwrap_or(Self { raw: "null", shape: Shape::Scalar })
    }

    /// The member called `name`: the last of them, as in JavaScript.
    pub fn get(&self, name: &str) -> &Self {
        let found = self.members().rfind(|(key, _)| **key == *name.as_bytes());
        found.map_or(&NULL, |(_, value)| value)
    }

    /// The value at a path of dotted names. The path `.` is the value itself.
    pub fn at(&self, path: &str) -> &Self {
        path.split('.').filter(|name| !name.is_empty()).fold(self, Self::get)
    }

    /// An object's members, with their names unescaped.
    pub fn members(&self) -> impl DoubleEndedIterator<Item = (Cow<'a, [u8]>, &Self)> {
        let members = match &self.shape {
            Shape::Object(members) => members.as_slice(),
            _ => &[],
        };
        members.iter().map(|(name, value)| (scalar::unquote(name), value))
    }

    /// An array's items. `null` has none, and any other value is a list of itself.
    pub fn items(&self) -> &[Self] {
        match &self.shape {
            Shape::Array(items) => items,
            _ if self.is_null() => &[],
            _ => std::slice::from_ref(self),
        }
    }

    /// The value as the sender spelled it.
    pub fn raw(&self) -> &'a str {
        self.raw
    }

    /// Whether the value is `null` or missing.
    pub fn is_null(&self) -> bool {
        self.raw == "null"
    }

    /// Whether the value is an object.
    pub fn is_object(&self) -> bool {
        matches!(self.shape, Shape::Object(_))
    }

    /// Whether the value is an array.
    pub fn is_array(&self) -> bool {
        matches!(self.shape, Shape::Array(_))
    }

    /// What a scalar says, however it is spelled: `12`, `1.2e1` and `"\u00312"` all give `12`.
    pub(crate) fn content(&self) -> Option<Cow<'a, [u8]>> {
        match self.shape {
            Shape::Scalar if self.raw.starts_with('"') => Some(scalar::unquote(self.raw)),
            Shape::Scalar if !self.is_null() => Some(scalar::plain_number(self.raw)),
            _ => None,
        }
    }

    /// A string, number or boolean as text.
    pub fn text(&self) -> Option<String> {
        self.content().map(|bytes| scalar::lossy(&bytes))
    }

    /// Like [`Self::text`], but an empty string names nothing.
    pub fn name(&self) -> Option<String> {
        self.text().filter(|text| !text.is_empty())
    }

    /// A number, quoted or not.
    pub fn number<T: std::str::FromStr>(&self) -> Option<T> {
        self.text()?.trim().parse().ok()
    }

    /// An ISO 8601 time, or seconds or milliseconds since the epoch.
    pub fn time(&self) -> Option<Timestamp> {
        match self.number() {
            Some(count) => Timestamp::from_epoch(count),
            None => self.text()?.trim().parse().ok(),
        }
    }

    /// The value without white space, and otherwise as sent.
    pub fn compact(&self) -> String {
        self.compact_without(&[])
    }

    /// Like [`Self::compact`], leaving out the top-level members called any of `names`.
    pub(crate) fn compact_without(&self, names: &[&str]) -> String {
        let mut out = String::with_capacity(self.raw.len());
        self.write_compact(names, &mut out);
        out
    }

    fn write_compact(&self, without: &[&str], out: &mut String) {
        match &self.shape {
            Shape::Scalar => out.push_str(self.raw),
            Shape::Array(items) => {
                out.push('[');
                for (index, item) in items.iter().enumerate() {
                    out.push_str(if index == 0 { "" } else { "," });
                    item.write_compact(&[], out);
                }
                out.push(']');
            }
            Shape::Object(members) => {
                let is_kept =
                    |name| !without.iter().any(|gone| *scalar::unquote(name) == *gone.as_bytes());
                out.push('{');
                for (index, (name, value)) in
                    members.iter().filter(|(name, _)| is_kept(name)).enumerate()
                {
                    out.extend([if index == 0 { "" } else { "," }, name, ":"]);
                    value.write_compact(&[], out);
                }
                out.push('}');
            }
        }
    }
}

impl fmt::Debug for Json<'_> {
    // A body can hold an install token.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Json({} bytes)", self.raw.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::limits::Limit;

    #[test]
    fn compacting_keeps_digits_escapes_and_duplicates() {
        let text = "{ \"n\" : 123456789012345678901234567890,\r\n \"f\": 1e999, \"s\": \"a \\\" \\ud83d\\\\\", \"n\": [ ] }";
        let compact =
            r#"{"n":123456789012345678901234567890,"f":1e999,"s":"a \" \ud83d\\","n":[]}"#;
        assert_eq!(Json::parse(text).unwrap().compact(), compact);
    }

    #[test]
    fn a_member_is_found_and_removed_under_any_spelling() {
        let json = Json::parse(r#"{"token":1,"a":{"token":2},"\u0074oken":3}"#).unwrap();
        assert_eq!(json.get("token").number(), Some(3));
        assert_eq!(json.compact_without(&["token"]), r#"{"a":{"token":2}}"#);
    }

    #[test]
    fn scalars_read_the_same_however_spelled() {
        for raw in [
            "1200",
            "1200.0",
            "1.2e3",
            "12E+2",
            "120000e-2",
            "0.12e4",
            r#""1200""#,
            r#""\u0031200""#,
        ] {
            assert_eq!(Json::parse(raw).unwrap().text().unwrap(), "1200", "{raw}");
        }
        for raw in ["1.5", "1e999", "1e-3", "-7", "true", "false", "1e99999999999999999999"] {
            assert_eq!(Json::parse(raw).unwrap().text().unwrap(), raw);
        }
        assert_eq!(Json::parse(r#""a\ud83d""#).unwrap().text().unwrap(), "a\u{FFFD}");
    }

    #[test]
    fn a_small_array_holds_no_spare_memory() {
        let Shape::Array(items) = Json::parse("[0]").unwrap().shape else { panic!() };
        assert_eq!(items.capacity(), 1);
    }

    #[test]
    fn nesting_stops_after_100_levels() {
        let nested = |levels| "[".repeat(levels) + &"]".repeat(levels);
        assert!(Json::parse(&nested(100)).is_ok());
        for levels in [101, 400_000] {
            assert_eq!(Json::parse(&nested(levels)).unwrap_err(), Limit::Nesting.into());
        }
    }

    #[test]
    fn decoding_follows_the_byte_order_mark_and_names_what_is_wrong() {
        assert_eq!(decode(b"\xEF\xBB\xBF{}").unwrap(), "{}");
        assert_eq!(decode(b"\xFF\xFE{\0\xE7\0").unwrap(), "{ç");
        assert_eq!(decode(b"\xFE\xFF\0{\0\xE7").unwrap(), "{ç");
        assert!(decode(b"{\"\xE7\"").unwrap_err().to_string().ends_with("not UTF-8 at byte 2"));
        assert!(decode(b"{\0}\0").unwrap_err().to_string().contains("UTF-16"));
    }
}
