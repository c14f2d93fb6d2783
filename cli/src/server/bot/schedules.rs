//! The local stand-in for EventBridge Scheduler. Schedules are kept in a file, so that they outlast a restart.

use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::Result;
use chathooks_cloud::table::Written;
use chathooks_notify::{Schedule, Schedules};
use chathooks_protocol::Timestamp;
use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::lock::lock;
use crate::server::folder::{read_saved, write_whole};

#[derive(Deserialize)]
struct Saved {
    schedules: Vec<Waiting>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Waiting {
    pub(super) name: String,
    at: Timestamp,
    pub(super) input: String,
}

pub(super) struct SavedSchedules {
    file: PathBuf,
    waiting: Mutex<Vec<Waiting>>,
}

impl SavedSchedules {
    pub(super) fn open(file: PathBuf) -> Result<Self> {
        let waiting = read_saved::<Saved>(&file)?.map(|saved| saved.schedules).unwrap_or_default();
        Ok(Self { file, waiting: Mutex::new(waiting) })
    }

    /// The schedules that are due, earliest first. Each stays until it is removed.
    pub(super) fn due(&self, now: Timestamp) -> Vec<Waiting> {
        let mut due: Vec<_> =
            lock(&self.waiting).iter().filter(|it| it.at <= now).cloned().collect();
        due.sort_by_key(|schedule| schedule.at);
        due
    }

    pub(super) fn remove(&self, name: &str) -> Result<()> {
        let mut waiting = lock(&self.waiting);
        waiting.retain(|schedule| schedule.name != name);
        self.save(&waiting)
    }

    fn add(&self, Schedule { name, at, input }: Schedule) -> Result<Written> {
        let mut waiting = lock(&self.waiting);
        if waiting.iter().any(|schedule| schedule.name == name) {
            return Ok(Written::Repeat);
        }
        waiting.push(Waiting { name, at, input });
        if let Err(error) = self.save(&waiting) {
            // Otherwise the caller's next try would count as a repeat of a schedule that was never saved.
            waiting.pop();
            return Err(error);
        }
        Ok(Written::New)
    }

    fn save(&self, waiting: &[Waiting]) -> Result<()> {
        write_whole(&self.file, &json!({"format": 1, "schedules": waiting}).to_string())
    }
}

impl Schedules for SavedSchedules {
    fn create(&self, schedule: Schedule) -> BoxFuture<'_, Result<Written, chathooks_cloud::Error>> {
        Box::pin(async { Ok(self.add(schedule)?) })
    }
}
