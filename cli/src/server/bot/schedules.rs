//! The local stand-in for EventBridge Scheduler. Schedules are saved, so that they outlast a restart.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Mutex;

use anyhow::{Context, Result};
use chathooks_cloud::table::Written;
use chathooks_notify::{Schedule, Schedules};
use chathooks_protocol::Timestamp;
use dynoxide::Database;
use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};

use crate::lock::lock;
use crate::server::folder::read_saved;
use crate::server::shelf::Shelf;

/// The file in which earlier releases kept them.
#[derive(Deserialize)]
struct SchedulesFile {
    schedules: Vec<Waiting>,
}

#[derive(Serialize, Deserialize)]
struct Waiting {
    name: String,
    at: Timestamp,
    input: String,
}

pub(in crate::server) struct SavedSchedules {
    shelf: Shelf,
    /// By name, each with its key on the shelf. The keys sort in the order of creation.
    waiting: Mutex<HashMap<String, (String, Waiting)>>,
}

impl SavedSchedules {
    pub(super) fn open(database: &Database, old_file: &Path) -> Result<Self> {
        let shelf = Shelf::open(database, "schedule")?;
        import(old_file, &shelf)?;
        let saved = shelf.all::<Waiting>()?.into_iter();
        let waiting = saved.map(|(key, schedule)| (schedule.name.clone(), (key, schedule)));
        Ok(Self { shelf, waiting: Mutex::new(waiting.collect()) })
    }

    /// The names of the schedules that are due, earliest first. Each stays until it is removed.
    pub(super) fn due(&self, now: Timestamp) -> Vec<String> {
        let waiting = lock(&self.waiting);
        let mut due: Vec<_> = waiting.values().filter(|(_, it)| it.at <= now).collect();
        due.sort_by_key(|(key, schedule)| (schedule.at, key));
        due.into_iter().map(|(_, schedule)| schedule.name.clone()).collect()
    }

    /// What the schedule invokes `notify` with, if it still waits.
    pub(in crate::server) fn input(&self, name: &str) -> Option<String> {
        lock(&self.waiting).get(name).map(|(_, schedule)| schedule.input.clone())
    }

    /// Says whether there was such a schedule.
    pub(in crate::server) fn remove(&self, name: &str) -> Result<bool> {
        let mut waiting = lock(&self.waiting);
        let Some((key, _)) = waiting.get(name) else { return Ok(false) };
        self.shelf.delete(key)?;
        waiting.remove(name);
        Ok(true)
    }

    fn add(&self, Schedule { name, at, input }: Schedule) -> Result<Written> {
        let mut waiting = lock(&self.waiting);
        if waiting.contains_key(&name) {
            return Ok(Written::Repeat);
        }
        let (key, schedule) = (Shelf::new_key(), Waiting { name: name.clone(), at, input });
        self.shelf.put(&key, &schedule)?;
        waiting.insert(name, (key, schedule));
        Ok(Written::New)
    }
}

/// The keys are the same every time, so an import that was cut off can be repeated.
fn import(file: &Path, shelf: &Shelf) -> Result<()> {
    let Some(SchedulesFile { schedules }) = read_saved(file)? else { return Ok(()) };
    for (index, schedule) in schedules.iter().enumerate() {
        shelf.put(&format!("{index:020}-{}", schedule.name), schedule)?;
    }
    std::fs::remove_file(file).with_context(|| format!("cannot remove {}", file.display()))
}

impl Schedules for SavedSchedules {
    fn create(&self, schedule: Schedule) -> BoxFuture<'_, Result<Written, chathooks_cloud::Error>> {
        Box::pin(async { Ok(self.add(schedule)?) })
    }
}
