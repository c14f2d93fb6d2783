//! The real `notify` behind Lambda's `Invoke`, and EventBridge Scheduler.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::response::{IntoResponse, Response};
use chathooks_local::aws::{Fault, Reply};
use chathooks_protocol::Timestamp;
use serde_json::{Value, json};

use super::{Cloud, Shared, account};
use crate::requests::now;
use crate::template::Deployed;

/// The function's name, which is its logical id.
pub const NOTIFY: &str = "NotifyFunction";
const INPUT_BYTES: usize = 256_000;

impl Cloud {
    /// Starts `notify` as the template would configure it, with `changes` on top.
    pub async fn start_notify(&self, changes: &[(&str, &str)]) {
        let mut command = self.command("chathooks-notify");
        command.envs(Deployed::on(self).variables("Notify")).envs(changes.iter().copied());
        *self.shared.notify.lock().await = Some(crate::Function::start(&mut command).await);
    }

    /// Makes it one of the stack's resources like any other again.
    pub async fn stop_notify(&self) {
        *self.shared.notify.lock().await = None;
    }

    /// Its answer, or as `Err` the message of its error.
    pub async fn notify(&self, request: impl ToString) -> Result<Value, String> {
        let answer = self.notify_with_error_type(request).await;
        answer.map_err(|raised| raised["errorMessage"].as_str().unwrap().to_owned())
    }

    /// Its answer, or as `Err` its whole error.
    pub async fn notify_with_error_type(&self, request: impl ToString) -> Result<Value, Value> {
        let answer = run(&self.shared, request.to_string()).await;
        answer.map(|receipt| receipt.parse().unwrap()).map_err(|raised| raised.parse().unwrap())
    }

    /// The lines of its log, once there are `count`.
    pub async fn notify_log(&self, count: usize) -> Vec<Value> {
        let log = self.shared.notify.lock().await.as_ref().unwrap().log.clone();
        log.at_least(count).await.iter().map(|line| line.parse().unwrap()).collect()
    }

    /// Deletes every schedule, and gives what each would invoke `notify` with, the earliest first.
    pub fn take_schedules(&self) -> Vec<String> {
        let mut schedules =
            Vec::from_iter(std::mem::take(&mut self.world().schedules).into_values());
        schedules.sort_by_key(|schedule| schedule["ScheduleExpression"].to_string());
        let input = |schedule: &Value| {
            schedule["Target"]["Input"]
                .as_str()
                .unwrap()
                .replace("<aws.scheduler.attempt-number>", "1")
        };
        schedules.iter().map(input).collect()
    }

    /// Fires every schedule, however far off its time is.
    pub async fn fire_schedules(&self) {
        for input in self.take_schedules() {
            self.notify(input).await.unwrap();
        }
    }
}

/// Like Lambda, this goes on if the caller dies.
async fn run(shared: &Arc<Shared>, request: String) -> Result<String, String> {
    let shared = Arc::clone(shared);
    let invocation = tokio::spawn(async move {
        shared.notify.lock().await.as_mut().unwrap().invoke_raw(request.into()).await
    });
    let text = |bytes| String::from_utf8(Vec::from(bytes)).unwrap();
    invocation.await.unwrap().map(text).map_err(text)
}

/// Its faults come as `InvokeNotify`. Until it is started, it is one of the stack's resources like any other.
pub(super) async fn invoke(State(shared): State<Arc<Shared>>, request: String) -> Response {
    let fault = {
        let mut world = shared.world.lock().unwrap();
        world.note("Invoke", &json!({"FunctionName": NOTIFY}));
        world.fault("InvokeNotify", &request.parse().unwrap())
    };
    if let Some(Fault::Error(code)) = fault {
        return Reply::error(code).into_response();
    }
    if shared.notify.lock().await.is_none() {
        return account::resource(State(shared), Path(NOTIFY.to_owned())).await;
    }
    match (run(&shared, request).await, fault) {
        (_, Some(_)) => std::future::pending().await,
        (Ok(receipt), None) => receipt.into_response(),
        (Err(raised), None) => ([("x-amz-function-error", "Unhandled")], raised).into_response(),
    }
}

pub(super) async fn create_schedule(
    State(shared): State<Arc<Shared>>,
    Path(name): Path<String>,
    body: String,
) -> Response {
    let mut schedule: Value = body.parse().unwrap();
    schedule["Name"] = name.as_str().into();
    let mut world = shared.world.lock().unwrap();
    world.note("CreateSchedule", &schedule);
    if let Some(Fault::Error(code)) = world.fault("CreateSchedule", &schedule) {
        return Reply::error(code).into_response();
    }
    let is_too_large = schedule["Target"]["Input"].as_str().unwrap().len() > INPUT_BYTES;
    if is_too_large || due_at(&schedule) <= now() {
        return Reply::error("ValidationException").into_response();
    }
    if world.schedules.contains_key(&name) {
        return Reply { status: 409, ..Reply::error("ConflictException") }.into_response();
    }
    world.schedules.insert(name, schedule);
    json!({"ScheduleArn": "arn"}).to_string().into_response()
}

pub(super) async fn get_schedule(
    State(shared): State<Arc<Shared>>,
    Path(name): Path<String>,
) -> Reply {
    shared.world.lock().unwrap().schedules.get(&name).map_or_else(no_such_schedule, Reply::ok)
}

pub(super) async fn delete_schedule(
    State(shared): State<Arc<Shared>>,
    Path(name): Path<String>,
) -> Reply {
    let deleted = shared.world.lock().unwrap().schedules.remove(&name);
    deleted.map_or_else(no_such_schedule, |_| Reply::ok(&json!({})))
}

fn no_such_schedule() -> Reply {
    Reply { status: 404, ..Reply::error("ResourceNotFoundException") }
}

/// The time in a `CreateSchedule`.
pub fn due_at(schedule: &Value) -> Timestamp {
    let expression = schedule["ScheduleExpression"].as_str().unwrap();
    expression.strip_prefix("at(").unwrap().replace(')', "Z").parse().unwrap()
}
