//! The mentions in a post's text, which are written as `![:Person](44)`.

use crate::json::Json;
use crate::text::label;

const START: &str = "![:";

pub(super) fn mention_of(person: &str) -> String {
    format!("{START}Person]({person})")
}

/// `text` with each mention as people see it. The post's `mentions` have the names.
pub(super) fn to_words(text: &str, mentions: &[Json<'_>]) -> String {
    let mut pieces = text.split(START);
    let mut words = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match Mention::read(piece) {
            Some((mention, rest)) => words.extend([mention.to_words(mentions).as_str(), rest]),
            None => words.extend([START, piece]),
        }
    }
    words
}

struct Mention<'a> {
    kind: &'a str,
    id: &'a str,
}

impl<'a> Mention<'a> {
    /// Reads what follows `![:`, and also returns the text after the mention.
    fn read(piece: &'a str) -> Option<(Self, &'a str)> {
        let (kind, rest) = piece.split_once("](")?;
        let (id, rest) = rest.split_once(')')?;
        let is_kind = !kind.is_empty() && kind.bytes().all(|byte| byte.is_ascii_alphabetic());
        let is_id = !id.is_empty() && !id.contains(char::is_whitespace);
        (is_kind && is_id).then_some((Self { kind, id }, rest))
    }

    fn to_words(&self, mentions: &[Json<'_>]) -> String {
        let listed = mentions.iter().find(|it| it.get("id").text().as_deref() == Some(self.id));
        let name = listed.and_then(|mention| mention.get("name").name());
        match self.kind {
            "All" => "@all".to_owned(),
            "Person" | "Team" => format!("@{}", name.as_deref().unwrap_or(self.id)),
            other => label(&other.to_lowercase(), name.as_deref()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mention_becomes_its_name_and_other_text_stays() {
        let mentions = r#"[{"id": 44, "name": "Ada Park"}, {"id": "5", "name": "Ops"}, {"id": "6", "name": "![:Team](5)"}]"#;
        let mentions = Json::reparse(mentions);
        for (text, expected) in [
            ("![:Person](44) leads today", "@Ada Park leads today"),
            ("![:Team](5), ask ![:Person](44)![:Person](45)", "@Ops, ask @Ada Park@45"),
            ("![:All](5) see ![:Task](5) and ![:File](7)", "@all see [task: Ops] and [file]"),
            ("![:Person](6)", "@![:Team](5)"),
            ("![:) and [a](b) ![:Person](44", "![:) and [a](b) ![:Person](44"),
        ] {
            assert_eq!(to_words(text, mentions.items()), expected);
        }
    }
}
