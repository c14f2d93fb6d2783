//! What is wrong with a file, by line.

use std::collections::HashMap;
use std::ops::RangeInclusive;

/// The lines that have each fault. A missing argument is the same fault on thousands of lines.
#[derive(Default)]
pub(super) struct Faults(HashMap<String, Vec<RangeInclusive<usize>>>);

impl Faults {
    pub(super) fn add(&mut self, line: usize, fault: impl ToString) {
        let ranges = self.0.entry(fault.to_string()).or_default();
        match ranges.last_mut() {
            Some(last) if *last.end() + 1 == line => *last = *last.start()..=line,
            _ => ranges.push(line..=line),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A sentence for each fault, in the order of the file: `lines 2-4, 9: to.user is missing`.
    pub(super) fn describe(&self) -> Vec<String> {
        let mut faults = Vec::from_iter(&self.0);
        faults.sort_by_key(|(fault, ranges)| (ranges.first().map(|it| *it.start()), *fault));
        faults.into_iter().map(|(fault, ranges)| format!("{}: {fault}", lines(ranges))).collect()
    }
}

fn lines(ranges: &[RangeInclusive<usize>]) -> String {
    let is_one_line = |range: &RangeInclusive<usize>| range.start() == range.end();
    let mut numbers = Vec::new();
    for range in ranges {
        let (first, last) = (range.start(), range.end());
        numbers.push(if is_one_line(range) {
            first.to_string()
        } else {
            format!("{first}-{last}")
        });
    }
    let word = if matches!(ranges, [only] if is_one_line(only)) { "line" } else { "lines" };
    format!("{word} {}", numbers.join(", "))
}
