//! The results of a turn's steps so far, and recording them so that no message is sent twice.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use chathooks_clients::internal::Part;
use chathooks_cloud::table::{StepResult, StoreError, TurnProgress};
use chathooks_protocol::outcome::Outcome;
use serde_json::json;

use super::Engine;
use super::lock::lock;
use super::receive::Receive;

const FIRST_PAUSE: Duration = Duration::from_millis(100);

/// By turn, the results that this instance knows of and the table does not. It helps only if the
/// next try comes to the same instance, so it is the last resort.
pub(super) type Unrecorded = Mutex<HashMap<String, Vec<StepResult>>>;

pub(super) struct Progress<'a> {
    receive: &'a Receive<'a>,
    turn_id: &'a str,
    parts: Vec<Part>,
    steps: usize,
    results: Vec<StepResult>,
    /// How many of the results the table has.
    recorded: usize,
}

/// The results that the table has `recorded`, or more if this instance knows of more.
pub(super) fn known_results(
    engine: &Engine,
    turn_id: &str,
    recorded: &[StepResult],
) -> Vec<StepResult> {
    match lock(&engine.unrecorded).get(turn_id) {
        Some(remembered) if remembered.len() > recorded.len() => remembered.clone(),
        _ => recorded.to_vec(),
    }
}

impl<'a> Progress<'a> {
    /// Of an unfinished turn with so many `steps`, of which the first send its `parts`.
    pub(super) fn new(
        receive: &'a Receive<'a>,
        turn_id: &'a str,
        parts: &[Part],
        steps: usize,
        recorded: &[StepResult],
    ) -> Self {
        let results = known_results(receive.engine, turn_id, recorded);
        // The write that finishes the turn is still due, even if a setting has since removed a step.
        let recorded = recorded.len().min(steps.saturating_sub(1));
        Self { receive, turn_id, parts: parts.to_vec(), steps, results, recorded }
    }

    pub(super) fn results(&self) -> &[StepResult] {
        &self.results
    }

    pub(super) fn is_finished(&self) -> bool {
        self.results.len() >= self.steps
    }

    pub(super) fn add(&mut self, result: StepResult) {
        let has_room = self.results.len() < Outcome::MAX_MESSAGES;
        self.results.push(if has_room { result } else { result.without_details() });
        lock(&self.receive.engine.unrecorded).insert(self.turn_id.to_owned(), self.results.clone());
    }

    /// Records that the next part is to be a new message, since its edit was refused. Otherwise every
    /// receive could spend its slot on that edit, and never get to send the message.
    pub(super) async fn give_up_edit(&mut self, deadline: SystemTime) -> Result<(), StoreError> {
        if let Some(part) = self.parts.get_mut(self.results.len()) {
            part.replaces = None;
        }
        self.receive.until(deadline, self.write()).await.unwrap_or(Err(StoreError::TIMEOUT))
    }

    /// Brings the table up to date, and goes on trying until `deadline`.
    pub(super) async fn record(&mut self, deadline: SystemTime) -> Result<(), StoreError> {
        let Receive { engine, .. } = self.receive;
        let mut pause = FIRST_PAUSE;
        while self.recorded < self.results.len() {
            let result = self.receive.until(deadline, self.write()).await;
            let next_attempt = self.receive.now() + pause;
            match result.unwrap_or(Err(StoreError::TIMEOUT)) {
                Ok(()) => self.recorded = self.results.len(),
                Err(error) if next_attempt >= deadline => return Err(error),
                Err(_) => engine.clock.sleep_until(next_attempt).await,
            }
            pause *= 2;
        }
        lock(&engine.unrecorded).remove(self.turn_id);
        Ok(())
    }

    async fn write(&self) -> Result<(), StoreError> {
        let store = &self.receive.engine.store;
        if self.is_finished() {
            return store.record_results(self.turn_id, &self.results, TurnProgress::Finished).await;
        }
        let parts = &self.parts_to_keep();
        store.record_results(self.turn_id, &self.results, TurnProgress::Unfinished { parts }).await
    }

    /// A write is billed by the item's size, so the words of a message make room for its result,
    /// unless the outcome needs them.
    fn parts_to_keep(&self) -> String {
        let mut parts = self.parts.clone();
        if !self.receive.engine.publishes_outcomes {
            parts.iter_mut().take(self.results.len()).for_each(|part| *part = Part::default());
        }
        json!(parts).to_string()
    }
}
