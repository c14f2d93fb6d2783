//! Reading the FlockML of a person's message.

/// `&amp;` is last, so that nothing is unescaped twice.
const ENTITIES: [(&str, &str); 7] = [
    ("&lt;", "<"),
    ("&gt;", ">"),
    ("&quot;", "\""),
    ("&apos;", "'"),
    ("&#39;", "'"),
    ("&nbsp;", " "),
    ("&amp;", "&"),
];

/// The words of `markup`, without its tags.
pub(super) fn to_words(markup: &str) -> String {
    let mut words = String::new();
    for (tag, text) in pieces(markup) {
        if tag.trim_end_matches(['/', ' ']) == "br" {
            words.push('\n');
        }
        words.push_str(&unescape(text));
    }
    words.trim().to_owned()
}

/// The words with which `markup` mentions `user`, such as `@Ada Park`. A name without its `@` could
/// not be told from the same word elsewhere in the text.
pub(super) fn mention_of(markup: &str, user: &str) -> Option<String> {
    let names_user = |tag: &str| tag.split(['"', '\'']).any(|attribute| attribute == user);
    let (_, name) = pieces(markup).find(|(tag, _)| tag.starts_with("user ") && names_user(tag))?;
    Some(unescape(name)).filter(|name| name.len() > 1 && name.starts_with('@'))
}

/// What is inside each tag, with the text after it.
fn pieces(markup: &str) -> impl Iterator<Item = (&str, &str)> {
    let (before_tags, rest) = markup.split_once('<').unwrap_or((markup, ""));
    let tagged = rest.split('<').map(|piece| piece.split_once('>').unwrap_or(("", piece)));
    std::iter::once(("", before_tags)).chain(tagged)
}

fn unescape(text: &str) -> String {
    let mut text = text.to_owned();
    for (entity, character) in ENTITIES {
        text = text.replace(entity, character);
    }
    text
}
