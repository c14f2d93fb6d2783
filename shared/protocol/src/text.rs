//! Small operations on text that a sender chooses.

use sha2::{Digest, Sha256};

/// The longest start of `text` that fits `max_bytes` without splitting a character.
pub fn cut(text: &str, max_bytes: usize) -> &str {
    &text[..text.floor_char_boundary(max_bytes)]
}

/// What stands in a text for something that is not words, such as `[image: chart.png]`.
pub fn label(kind: &str, name: Option<&str>) -> String {
    match name {
        Some(name) => format!("[{kind}: {name}]"),
        None => format!("[{kind}]"),
    }
}

/// Adds `line` under `text`.
pub fn add_line(text: &mut String, line: &str) {
    if !text.is_empty() {
        text.push('\n');
    }
    text.push_str(line);
}

/// SHA-256 of `text`, in hex.
pub fn digest_hex(text: &str) -> String {
    hex::encode(Sha256::digest(text))
}

#[cfg(test)]
mod tests {
    #[test]
    fn cut_keeps_characters_whole() {
        assert_eq!(super::cut("午饭", 5), "午");
        assert_eq!(super::cut("午饭", 600), "午饭");
    }
}
