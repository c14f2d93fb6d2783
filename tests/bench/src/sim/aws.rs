//! The AWS calls that the functions make. Each goes through [`serve`], where it may fail.

use std::time::Duration;

use axum::Router;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use serde_json::{Value, json};

use super::faults::{self, Fault};
use super::{Sender, Sim, World, text};
use crate::requests::{APP, LIMITED_APP, SECRET, mark_in};

pub(super) fn router() -> Router<Sim> {
    Router::new()
        .route("/", post(by_target).get("healthy"))
        .route("/2015-03-31/functions/notify/invocations", post(invoke_notify))
        .route("/schedules/{name}", post(create_schedule))
}

/// Answers with `call`, unless the dice or `forced` say otherwise.
async fn serve(sim: &Sim, forced: Option<Fault>, call: impl Future<Output = Response>) -> Response {
    let delay = sim.world().delay;
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
    let fault = forced.or_else(|| sim.world().dice.aws_fault());
    match fault {
        None => call.await,
        Some(Fault::Error) => refusal(StatusCode::INTERNAL_SERVER_ERROR, "InternalServerError"),
        Some(Fault::Throttle) => refusal(StatusCode::BAD_REQUEST, "ThrottlingException"),
        Some(Fault::Hang) => std::future::pending().await,
        Some(Fault::LostReply) => {
            call.await;
            std::future::pending().await
        }
    }
}

fn refusal(status: StatusCode, code: &str) -> Response {
    (status, json!({"__type": code}).to_string()).into_response()
}

/// DynamoDB, SQS, SSM and EventBridge, which name the operation in a header.
async fn by_target(State(sim): State<Sim>, headers: HeaderMap, body: String) -> Response {
    let (_, operation) = headers["x-amz-target"].to_str().unwrap().split_once('.').unwrap();
    let is_down = operation == "PutItem" && sim.world().is_table_down_for(&body);
    let call = async {
        let result = sim.world().call(operation, &body.parse().unwrap());
        if operation == "SendMessageBatch" {
            sim.bell.notify_one();
        }
        match result {
            Ok(output) => output.to_string().into_response(),
            Err(error) => (StatusCode::BAD_REQUEST, error.to_string()).into_response(),
        }
    };
    serve(&sim, is_down.then_some(Fault::Error), call).await
}

async fn invoke_notify(State(sim): State<Sim>, request: String) -> Response {
    let call = async {
        // The function goes on even if its caller hangs up.
        let sim = sim.clone();
        match tokio::spawn(async move { sim.invoke_notify(request).await }).await.unwrap() {
            Ok(answer) => answer.into_response(),
            Err(error) => ([("x-amz-function-error", "Unhandled")], error).into_response(),
        }
    };
    serve(&sim, None, call).await
}

async fn create_schedule(
    State(sim): State<Sim>,
    Path(name): Path<String>,
    body: String,
) -> Response {
    let call = async {
        let schedules = &mut sim.world().schedules;
        if schedules.iter().any(|(waiting, _)| *waiting == name) {
            return refusal(StatusCode::CONFLICT, "ConflictException");
        }
        let input = text(&body.parse::<Value>().unwrap()["Target"]["Input"]).to_owned();
        schedules.push_back((name, input));
        r#"{"ScheduleArn":"arn"}"#.into_response()
    };
    serve(&sim, None, call).await
}

impl World {
    fn is_table_down_for(&mut self, put: &str) -> bool {
        let Some(mark) = mark_in(put) else { return false };
        if !self.dice.is_loaded() || !mark.is_multiple_of(faults::TABLE_DOWN_FOR_ONE_IN) {
            return false;
        }
        let tries = self.tries_while_down.entry(mark).or_default();
        *tries += 1;
        *tries <= faults::TABLE_DOWN_TRIES
    }

    /// The output, or as `Err` the error.
    fn call(&mut self, operation: &str, input: &Value) -> Result<Value, Value> {
        match operation {
            "GetParametersByPath" => {
                Ok(json!({"Parameters": self.parameters(text(&input["Path"]))}))
            }
            "ChangeMessageVisibility" => self.change_visibility(input),
            "SendMessageBatch" => Ok(self.send_messages(input)),
            "PutEvents" => Ok(self.put_events(input)),
            _ => self.table.call(operation, input),
        }
    }

    fn parameters(&self, path: &str) -> Value {
        let parameter =
            |name: &str, value: &str| json!({"Name": format!("{path}/{name}"), "Value": value});
        let credentials = |app: &str| {
            let platform = path.rsplit('/').next().unwrap();
            let url = format!("{}/platforms/{platform}/{app}", self.url);
            parameter(app, &json!({"url": url, "token": "t", "key": "k", "admin": "a"}).to_string())
        };
        match path.split_once("/credentials") {
            None => json!([parameter(APP, SECRET), parameter(&format!("tokens/{APP}"), SECRET)]),
            Some((_, "")) => json!([parameter("bridge", "whsec_dGhlIGtleQ==")]),
            Some(_) => json!([credentials(APP), credentials(LIMITED_APP)]),
        }
    }

    fn change_visibility(&mut self, input: &Value) -> Result<Value, Value> {
        self.inbox_calls += 1;
        let timeout = Duration::from_secs(input["VisibilityTimeout"].as_u64().unwrap());
        let handle = text(&input["ReceiptHandle"]);
        match self.inbox.change_visibility(handle, faults::hastened(timeout)) {
            Ok(()) => Ok(json!({})),
            Err(refusal) => Err(json!({"__type": refusal.to_string()})),
        }
    }

    /// A queue's URL ends with the function that it was given to, and its name.
    fn send_messages(&mut self, input: &Value) -> Value {
        let (rest, queue) = text(&input["QueueUrl"]).rsplit_once('/').unwrap();
        let sender = if rest.ends_with("/relay") { Sender::Relay } else { Sender::Origin };
        self.inbox_calls += usize::from(queue == "inbox");
        let mut sent = Vec::new();
        for entry in input["Entries"].as_array().unwrap() {
            let body = text(&entry["MessageBody"]);
            match queue {
                "inbox" => self.send_to_inbox(entry, sender),
                "spill" => {
                    self.seen.spilled += 1;
                    self.spill.push_back(body.to_owned());
                }
                _ => self.seen.parked.extend(mark_in(body)),
            }
            sent.push(json!({"Id": entry["Id"], "MessageId": "m", "MD5OfMessageBody": ""}));
        }
        json!({"Successful": sent, "Failed": []})
    }

    fn send_to_inbox(&mut self, entry: &Value, sender: Sender) {
        let body = text(&entry["MessageBody"]);
        let mark = mark_in(body).unwrap();
        let mut deduplication_id = text(&entry["MessageDeduplicationId"]).to_owned();
        if self.seen.enqueued_by.contains_key(&mark) && self.dice.hits(faults::INBOX_FORGETS) {
            deduplication_id = self.dice.roll().to_string();
        }
        self.seen.enqueued_by.entry(mark).or_insert(sender);
        self.inbox.send(text(&entry["MessageGroupId"]), &deduplication_id, body).unwrap();
    }

    fn put_events(&mut self, input: &Value) -> Value {
        let mut results = Vec::new();
        for entry in input["Entries"].as_array().unwrap() {
            if self.dice.hits(faults::BUS_DROPS_ENTRY) {
                results.push(json!({"ErrorCode": "ThrottlingException"}));
            } else {
                self.seen.published.extend(mark_in(text(&entry["Detail"])));
                results.push(json!({"EventId": "e"}));
            }
        }
        json!({"Entries": results})
    }
}
