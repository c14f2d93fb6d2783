//! The count of a batch's lines by status.

use std::collections::BTreeMap;

use anyhow::Result;

use crate::output::{Output, note, safe};

#[derive(Default)]
pub(super) struct Summary(BTreeMap<String, usize>);

impl Summary {
    pub(super) fn count(&mut self, status: &str) {
        *self.0.entry(status.to_owned()).or_default() += 1;
    }

    /// Prints `5000 lines: 50 failed, 4950 sent.`, and then `remark`. For a script they go to standard
    /// error, since it gets one object for each line.
    pub(super) fn print(&self, remark: Option<String>, out: Output) -> Result<()> {
        let total: usize = self.0.values().sum();
        let counts: Vec<_> = self.0.iter().map(|(name, count)| format!("{count} {name}")).collect();
        let lines = if total == 1 { "line" } else { "lines" };
        for text in [format!("{total} {lines}: {}.", counts.join(", "))].into_iter().chain(remark) {
            if out.is_json { note(&text) } else { out.line(safe(&text))? }
        }
        Ok(())
    }
}
