//! An instance of a function, which may be killed at work and is then replaced.

use std::time::Duration;

use chathooks_protocol::Request;
use chathooks_test_lambda::Function;
use rustix::process::{Pid, setpriority_process};
use serde_json::json;
use tokio::time::timeout;

use super::Run;
use super::traffic::PLATFORMS;

/// A kill comes at any moment of this long, which is about what an invocation takes under load.
const KILL_WITHIN: Duration = Duration::from_millis(30);
const LOW_PRIORITY: i32 = 10;

pub(super) struct Process<'a> {
    run: &'a Run,
    name: &'static str,
    function: Function,
    kill_rate: f64,
}

impl<'a> Process<'a> {
    /// One with an even `index` is never killed, so that its memory can be watched.
    pub(super) async fn start(
        run: &'a Run,
        name: &'static str,
        index: usize,
        kill_rate: f64,
    ) -> Self {
        let function = started(run, name).await;
        if !index.is_multiple_of(2) {
            return Self { run, name, function, kill_rate };
        }
        run.watched.borrow_mut().entry(name).or_default().extend(function.child.id());
        Self { run, name, function, kill_rate: 0.0 }
    }

    /// `None` if it was killed before `invocation` ended.
    pub(super) async fn invoke<T>(
        &mut self,
        invocation: impl AsyncFnOnce(&mut Function) -> T,
    ) -> Option<T> {
        self.function.log.take();
        if !self.run.sim.world().dice.hits(self.kill_rate) {
            return Some(invocation(&mut self.function).await);
        }
        let lifetime = KILL_WITHIN.mul_f64(self.run.sim.world().dice.roll());
        let result = timeout(lifetime, invocation(&mut self.function)).await.ok();
        if result.is_none() {
            self.function.child.kill().await.unwrap();
            *self.run.tally.borrow_mut().kills.entry(self.name).or_default() += 1;
            self.function = started(self.run, self.name).await;
        }
        result
    }
}

/// A process past its start-up, which is no part of a request's budget.
async fn started(run: &Run, name: &str) -> Function {
    let mut function = run.sim.function(name, &[]).await;
    if PLATFORMS.contains(&name) {
        function.send(&Request::new("DELETE", "")).await;
    } else {
        // On Lambda it would not share its cores with the receivers, for which a platform waits.
        let id = function.child.id().and_then(|id| Pid::from_raw(id.cast_signed()));
        setpriority_process(Some(id.unwrap()), LOW_PRIORITY).unwrap();
        function.invoke(&json!({"Records": []})).await;
    }
    function
}
