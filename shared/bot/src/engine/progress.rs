//! How many steps of a turn are done, and recording that so that no part is sent twice. Each part is
//! a step, and setting the reminders is one more.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use chathooks_cloud::table::StoreError;

use super::lock::lock;
use super::receive::Receive;

const FIRST_PAUSE: Duration = Duration::from_millis(100);

/// By turn, the count of done steps that this instance knows of and the table does not. It helps
/// only if the next try comes to the same instance, so it is the last resort.
pub(super) type Unrecorded = Mutex<HashMap<String, usize>>;

pub(super) struct Progress<'a> {
    receive: &'a Receive<'a>,
    turn_id: &'a str,
    steps: usize,
    sent: usize,
    recorded: usize,
}

impl<'a> Progress<'a> {
    /// Of a turn with so many `steps`, of which the table has `recorded` some as done.
    pub(super) fn new(
        receive: &'a Receive<'a>,
        turn_id: &'a str,
        steps: usize,
        recorded: usize,
    ) -> Self {
        let remembered = lock(&receive.engine.unrecorded).get(turn_id).copied().unwrap_or_default();
        Self { receive, turn_id, steps, sent: recorded.max(remembered), recorded }
    }

    pub(super) fn sent(&self) -> usize {
        self.sent
    }

    pub(super) fn is_finished(&self) -> bool {
        self.sent >= self.steps
    }

    pub(super) fn count_step(&mut self) {
        self.sent += 1;
        lock(&self.receive.engine.unrecorded).insert(self.turn_id.to_owned(), self.sent);
    }

    /// Brings the table up to date, and goes on trying until `deadline`.
    pub(super) async fn record(&mut self, deadline: SystemTime) -> Result<(), StoreError> {
        let Receive { engine, .. } = self.receive;
        let mut pause = FIRST_PAUSE;
        while self.recorded < self.sent {
            let update = engine.store.record_sent(self.turn_id, self.sent, self.is_finished());
            let result = self.receive.until(deadline, update).await;
            let next_attempt = self.receive.now() + pause;
            match result.unwrap_or(Err(StoreError::TIMEOUT)) {
                Ok(()) => self.recorded = self.sent,
                Err(error) if next_attempt >= deadline => return Err(error),
                Err(_) => engine.clock.sleep_until(next_attempt).await,
            }
            pause *= 2;
        }
        lock(&self.receive.engine.unrecorded).remove(self.turn_id);
        Ok(())
    }
}
