//! The recent turns of each conversation. Finished turns are saved, so that they outlast a restart.

use std::collections::VecDeque;
use std::time::{Duration, SystemTime};

use anyhow::Result;
use dynoxide::Database;

use super::turn::Turn;
use crate::server::shelf::Shelf;

/// A limit for each conversation, so that a busy conversation does not push out the others.
const MAX_TURNS_OF_CONVERSATION: usize = 200;
const MAX_TURNS: usize = 2000;
/// As long as `dev` keeps a turn's event.
const RETENTION: Duration = Duration::from_hours(14 * 24);
/// The database takes items of up to 400 KB.
const MAX_SAVED_BYTES: usize = 350_000;

pub(super) struct RecentTurns {
    /// Oldest first.
    entries: VecDeque<Entry>,
    /// The highest revision of any turn.
    revision: u64,
    shelf: Shelf,
}

struct Entry {
    /// The turn's key on the shelf.
    key: String,
    turn: Turn,
}

impl RecentTurns {
    pub(super) fn open(database: &Database) -> Result<Self> {
        let shelf = Shelf::open(database, "turn")?;
        let mut entries = VecDeque::new();
        let mut revision = 0;
        for (key, turn) in shelf.all::<Turn>()? {
            if has_expired(&turn) {
                shelf.delete(&key)?;
            } else {
                revision = revision.max(turn.revision);
                entries.push_back(Entry { key, turn });
            }
        }
        Ok(Self { entries, revision, shelf })
    }

    /// Oldest first.
    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = &Turn> {
        self.entries.iter().map(|entry| &entry.turn)
    }

    pub(super) fn get(&self, id: &str) -> Option<&Turn> {
        self.iter().rfind(|turn| turn.id == id)
    }

    /// Adds `turn` to the end of its conversation, unless a turn has its id already.
    pub(super) fn add(&mut self, mut turn: Turn) -> Result<()> {
        if self.get(&turn.id).is_some() {
            return Ok(());
        }
        let previous = self.iter().rfind(|other| other.is_with(&turn.platform, &turn.peer));
        turn.number = previous.map_or(1, |previous| previous.number + 1);
        self.revision += 1;
        turn.revision = self.revision;

        let dropped = self.make_room_for(&turn);
        let entry = Entry { key: Shelf::new_key(), turn };
        let saved = entry.save_if_over(&self.shelf);
        self.entries.push_back(entry);
        if let Some(dropped) = dropped {
            self.shelf.delete(&dropped.key)?;
        }
        saved
    }

    /// Changes the latest turn that `is_wanted`, if there is one.
    pub(super) fn change(
        &mut self,
        is_wanted: impl Fn(&Turn) -> bool,
        change: impl FnOnce(&mut Turn),
    ) -> Result<()> {
        let found = self.entries.iter_mut().rfind(|entry| is_wanted(&entry.turn));
        let Some(entry) = found else { return Ok(()) };
        self.revision += 1;
        entry.turn.revision = self.revision;
        change(&mut entry.turn);
        entry.save_if_over(&self.shelf)
    }

    /// Removes and returns the oldest turn of the conversation if that is full, or else the oldest
    /// turn of all if the whole list is full.
    fn make_room_for(&mut self, new: &Turn) -> Option<Entry> {
        let is_same_conversation = |turn: &Turn| turn.is_with(&new.platform, &new.peer);
        let count = self.iter().filter(|turn| is_same_conversation(turn)).count();
        if count >= MAX_TURNS_OF_CONVERSATION {
            let oldest = self.iter().position(is_same_conversation)?;
            self.entries.remove(oldest)
        } else if self.entries.len() >= MAX_TURNS {
            self.entries.pop_front()
        } else {
            None
        }
    }
}

impl Entry {
    /// An unfinished turn is still in the inbox, which opens it again after a restart.
    fn save_if_over(&self, shelf: &Shelf) -> Result<()> {
        if !self.turn.status.is_over() {
            return Ok(());
        }
        if serde_json::to_string(&self.turn)?.len() > MAX_SAVED_BYTES {
            return shelf.put(&self.key, &self.turn.without_json());
        }
        shelf.put(&self.key, &self.turn)
    }
}

fn has_expired(turn: &Turn) -> bool {
    let age = turn.received_at.and_then(|at| SystemTime::from(at).elapsed().ok());
    age.is_some_and(|age| age > RETENTION)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::server::bot::transcript::Status;

    fn turn(peer: &str, index: usize, status: Status) -> Turn {
        let json = serde_json::json!({"id": format!("{peer}-{index}"), "peer": peer});
        let mut turn: Turn = serde_json::from_value(json).unwrap();
        turn.status = status;
        turn
    }

    fn ids(turns: &RecentTurns) -> Vec<&str> {
        turns.iter().map(|turn| turn.id.as_str()).collect()
    }

    #[test]
    fn a_full_conversation_loses_only_its_own_oldest_turn() {
        let database = Database::memory().unwrap();
        let mut turns = RecentTurns::open(&database).unwrap();
        turns.add(turn("quiet", 0, Status::Handled)).unwrap();
        for index in 0..=MAX_TURNS_OF_CONVERSATION {
            turns.add(turn("busy", index, Status::Handled)).unwrap();
        }
        assert_eq!(ids(&turns)[..2], ["quiet-0", "busy-1"]);
        assert_eq!(ids(&RecentTurns::open(&database).unwrap()), ids(&turns));
    }

    #[test]
    fn the_whole_list_is_bounded() {
        let mut turns = RecentTurns::open(&Database::memory().unwrap()).unwrap();
        for index in 0..=MAX_TURNS {
            turns.add(turn(&index.to_string(), 0, Status::Waiting)).unwrap();
        }
        assert_eq!((ids(&turns).len(), ids(&turns)[0]), (MAX_TURNS, "1-0"));
    }

    #[test]
    fn a_restart_keeps_the_finished_turns_that_have_not_expired_however_large() {
        let database = Database::memory().unwrap();
        let mut turns = RecentTurns::open(&database).unwrap();
        let mut expired = turn("expired", 0, Status::Handled);
        expired.received_at = Some((SystemTime::now() - 2 * RETENTION).into());
        let mut large = turn("large", 0, Status::Waiting);
        large.begin_try();
        large.record_response(&"x".repeat(1_000_000));
        large.status = Status::Handled;
        for turn in [expired, large, turn("unfinished", 0, Status::Retried)] {
            turns.add(turn).unwrap();
        }
        assert_eq!(ids(&RecentTurns::open(&database).unwrap()), ["large-0"]);
    }
}
