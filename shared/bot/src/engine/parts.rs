//! A turn's parts: the messages that its replies become on the platform.

use chathooks_clients::internal::{Messenger, Part};
use chathooks_cloud::table::Turn;
use chathooks_protocol::internal::Address;

use super::memory::has_line;
use crate::Reply;

/// The parts of some replies.
#[derive(Default)]
pub(super) struct Parts {
    pub(super) list: Vec<Part>,
    /// For each part, the index of its reply's line in the history, among those of these replies.
    lines: Vec<Option<usize>>,
}

impl Parts {
    pub(super) fn of(
        messenger: &(dyn Messenger + 'static),
        address: &Address,
        replies: &[Reply],
    ) -> Self {
        let mut parts = Self::default();
        let mut line_numbers = 0..;
        for reply in replies {
            let line = if has_line(reply) { line_numbers.next() } else { None };
            let Reply { text, buttons, image } = reply.clone();
            parts.list.extend(messenger.parts(address, Part { text, buttons, image }));
            parts.lines.resize(parts.list.len(), line);
        }
        parts
    }

    /// Stands for `count` messages whose words the turn must not hold, or does not have. There is at
    /// least one, so that the turn has a result to show.
    pub(super) fn blank(count: usize) -> Self {
        Self { list: vec![Part::default(); count.max(1)], lines: Vec::new() }
    }

    /// See [`Turn::lines`].
    pub(super) fn lines_unless_one_each(&self) -> Option<Vec<Option<usize>>> {
        let is_one_each = self.lines.iter().enumerate().all(|(index, line)| *line == Some(index));
        (!is_one_each).then(|| self.lines.clone())
    }
}

pub(super) fn is_blank(part: &Part) -> bool {
    *part == Part::default()
}

/// The parts that `turn` still holds.
pub(super) fn saved(turn: &Turn) -> serde_json::Result<Vec<Part>> {
    serde_json::from_str(turn.parts.as_deref().unwrap_or("[]"))
}
