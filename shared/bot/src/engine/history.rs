//! A conversation's latest messages, as the JSON array that is stored.

use serde_json::value::{RawValue, to_raw_value};

use crate::Line;

const MAX_LINES: usize = 40;
const MAX_BYTES: usize = 32 * 1024;

/// `history` with `new` lines at its end, less the oldest that no longer fit. The old lines are
/// not decoded.
pub(super) fn extended(history: Option<&str>, new: &[Line]) -> String {
    let new: Vec<_> = new.iter().filter_map(|line| to_raw_value(line).ok()).collect();
    let mut lines: Vec<&RawValue> =
        history.and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default();
    lines.extend(new.iter().map(|line| &**line));

    // Each line is followed by a comma or by the closing bracket.
    let mut bytes = "[".len();
    let mut kept = 0;
    for line in lines.iter().rev().take(MAX_LINES) {
        bytes += line.get().len() + 1;
        if bytes > MAX_BYTES {
            break;
        }
        kept += 1;
    }
    serde_json::to_string(&lines[lines.len() - kept..]).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Speaker;

    #[test]
    fn history_keeps_the_latest_lines_within_both_limits() {
        for (length, expected) in [(3, 40), (10_000, 3), (40_000, 0)] {
            let line =
                |number| Line::new(Speaker::Bot, &format!("{number:03}{}", " ".repeat(length - 3)));
            let history = (0..50)
                .fold(None, |it: Option<String>, n| Some(extended(it.as_deref(), &[line(n)])));
            let lines: Vec<Line> = serde_json::from_str(&history.unwrap()).unwrap();
            let numbers: Vec<usize> =
                lines.iter().map(|line| line.text.trim().parse().unwrap()).collect();
            assert_eq!(numbers, Vec::from_iter(50 - expected..50));
        }
    }
}
