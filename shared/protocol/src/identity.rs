//! What makes two deliveries the same event.
//!
//! Stored ids depend on every byte hashed here: a change would let repeats through once more.

use sha2::{Digest, Sha256};

use crate::json::Json;

/// A digest of an event's identifying parts.
///
/// Spacing, key order, escaping, quotes around a number and members that are null make no
/// difference. Every part is tagged and counted, so parts cannot run into each other.
#[derive(Debug, Clone, Default)]
pub(crate) struct Key(Sha256);

impl Key {
    pub(crate) fn bytes(mut self, bytes: impl AsRef<[u8]>) -> Self {
        self.scalar(bytes.as_ref());
        self
    }

    /// Adds a part without which the event has no identity.
    pub(crate) fn required(self, part: &Json<'_>) -> Option<Self> {
        part.content().filter(|content| !content.is_empty()).map(|content| self.bytes(content))
    }

    /// Adds the required parts found at `paths`.
    pub(crate) fn fields(self, object: &Json<'_>, paths: &[&str]) -> Option<Self> {
        paths.iter().try_fold(self, |key, path| key.required(object.at(path)))
    }

    /// Adds a part that may be missing, which is the same as empty.
    pub(crate) fn optional(self, part: &Json<'_>) -> Self {
        self.bytes(part.content().unwrap_or_default())
    }

    /// Adds a whole value, less the top-level members called any of `except`.
    pub(crate) fn content(mut self, value: &Json<'_>, except: &[&str]) -> Self {
        self.value(value, except);
        self
    }

    pub(crate) fn finish(self) -> [u8; 32] {
        self.0.finalize().into()
    }

    /// The first 128 bits of the digest, in hex.
    pub(crate) fn id(self) -> String {
        hex::encode(&self.finish()[..16])
    }

    fn value(&mut self, value: &Json<'_>, except: &[&str]) {
        if let Some(content) = value.content() {
            self.scalar(&content);
        } else if value.is_object() {
            let is_excepted = |name: &[u8]| except.iter().any(|other| other.as_bytes() == name);
            let mut members: Vec<_> = value
                .members()
                .filter(|(name, value)| !value.is_null() && !is_excepted(name))
                .collect();
            members.sort_by(|(a, _), (b, _)| a.cmp(b));
            self.header(b'{', members.len());
            for (name, member) in members {
                self.scalar(&name);
                self.value(member, &[]);
            }
        } else {
            self.header(if value.is_null() { b'0' } else { b'[' }, value.items().len());
            for item in value.items() {
                self.value(item, &[]);
            }
        }
    }

    fn scalar(&mut self, bytes: &[u8]) {
        self.header(b'"', bytes.len());
        self.0.update(bytes);
    }

    fn header(&mut self, tag: u8, count: usize) {
        self.0.update([tag]);
        self.0.update((count as u64).to_be_bytes());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn digest(text: &str) -> [u8; 32] {
        Key::default().content(&Json::parse(text).unwrap(), &[]).finish()
    }

    #[test]
    fn spelling_makes_no_difference() {
        assert_eq!(
            digest(r#"{"a":1,"b":"ç/"}"#),
            digest(r#"{ "c": null, "b": "\u00e7\/", "a": "1" }"#)
        );
    }

    #[test]
    fn near_misses_differ() {
        for (a, b) in [
            (r#"["ab","c"]"#, r#"["a","bc"]"#),
            ("[[1],2]", "[[1,2]]"),
            ("[null]", "[[]]"),
            ("[]", "{}"),
            ("9007199254740992", "9007199254740993"),
            ("123456789012345678901234567890", "123456789012345678901234567891"),
            (r#""\ud83d""#, r#""\ud83e""#),
            (r#""1.0""#, r#""1""#),
        ] {
            assert_ne!(digest(a), digest(b), "{a} and {b}");
        }
    }
}
