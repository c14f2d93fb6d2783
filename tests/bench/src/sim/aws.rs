//! The AWS calls that the functions make. Each goes through [`serve`], where it may fail.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::Router;
use axum::extract::{Path, State};
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use chathooks_local::aws::events::Bus;
use chathooks_local::aws::sqs::{Queues, Sent};
use chathooks_local::aws::ssm::Parameters;
use chathooks_local::aws::{self, Code, Fault, Reply, Service};
use chathooks_local::fifo::Refusal;
use chathooks_protocol::internal::PLATFORM_NAMES;
use serde_json::{Value, json};

use super::{Sender, Sim, World, faults, text};
use crate::requests::{APP, LIMITED_APP, SECRET, mark_in};

pub(super) fn router() -> Router<Sim> {
    Router::new()
        .route("/", post(by_target).get("healthy"))
        .route("/2015-03-31/functions/notify/invocations", post(invoke_notify))
        .route("/schedules/{name}", post(create_schedule))
}

/// Answers with `call`, unless the dice or `forced` say otherwise.
async fn serve(
    sim: &Sim,
    forced: Option<Fault>,
    call: impl Future<Output = impl IntoResponse>,
) -> Response {
    let delay = sim.world().delay;
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
    let fault = forced.or_else(|| sim.world().dice.aws_fault());
    Fault::inject(fault, call).await
}

/// DynamoDB, SQS, SSM and EventBridge, which name the operation in a header.
async fn by_target(State(sim): State<Sim>, headers: HeaderMap, body: String) -> Response {
    let (service, operation) = aws::target(&headers).unwrap();
    let is_down = operation == "PutItem" && sim.world().is_table_down_for(&body);
    let call = async {
        let reply = sim.world().call(service, operation, &body.parse().unwrap());
        if operation == "SendMessageBatch" {
            sim.bell.notify_one();
        }
        reply
    };
    serve(&sim, is_down.then_some(faults::INTERNAL_ERROR), call).await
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
            return Reply { status: 409, ..Reply::error("ConflictException") };
        }
        let input = text(&body.parse::<Value>().unwrap()["Target"]["Input"]).to_owned();
        schedules.push_back((name, input));
        Reply::ok(&json!({"ScheduleArn": "arn"}))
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

    fn call(&mut self, service: Service, operation: &str, input: &Value) -> Reply {
        match service {
            Service::DynamoDb => match self.table.call(operation, input) {
                Ok(output) => Reply::ok(&output),
                Err(error) => Reply { status: 400, body: error.to_string() },
            },
            Service::EventBridge => aws::events::call(self, operation, input),
            Service::Sqs => {
                let is_for_inbox = text(&input["QueueUrl"]).ends_with("/inbox");
                self.inbox_calls += usize::from(is_for_inbox);
                aws::sqs::call(self, operation, input)
            }
            Service::Ssm => aws::ssm::call(self, operation, input),
        }
    }

    fn send_to_inbox(&mut self, message: &Sent<'_>) {
        // A queue's URL ends with the function that it was given to, and its name.
        let is_relay = message.queue_url.ends_with("/relay/inbox");
        let mark = mark_in(message.body).unwrap();
        let mut deduplication_id = message.deduplication_id.to_owned();
        if self.seen.enqueued_by.contains_key(&mark) && self.dice.hits(faults::INBOX_FORGETS) {
            deduplication_id = self.dice.roll().to_string();
        }
        let sender = if is_relay { Sender::Relay } else { Sender::Origin };
        self.seen.enqueued_by.entry(mark).or_insert(sender);
        self.inbox.send(message.group_id, &deduplication_id, message.body).unwrap();
    }

    /// Whether the engine has recorded this receive as a wait.
    fn is_waiting(&self, receipt_handle: &str) -> bool {
        let (id, receive_count) = receipt_handle.split_once('/').unwrap();
        let item = self.table.items.get(&format!("limit#wait#{id}"));
        let record = item.map(|item| text(&item["record"]["S"]).parse::<Value>().unwrap());
        record.is_some_and(|record| record["receiveCount"].as_u64() == receive_count.parse().ok())
    }
}

impl Parameters for World {
    fn values(&self) -> BTreeMap<String, String> {
        let mut values = BTreeMap::new();
        let mut add =
            |path: &str, value: &str| values.insert(format!("/chathooks/{path}"), value.into());
        add("credentials/bridge", "whsec_dGhlIGtleQ==");
        for platform in PLATFORM_NAMES {
            add(&format!("{platform}/{APP}"), SECRET);
            add(&format!("{platform}/tokens/{APP}"), SECRET);
            for app in [APP, LIMITED_APP] {
                let url = format!("{}/platforms/{platform}/{app}", self.url);
                let credentials = json!({"url": url, "token": "t", "key": "k", "admin": "a"});
                add(&format!("credentials/{platform}/{app}"), &credentials.to_string());
            }
        }
        values
    }
}

impl Queues for World {
    fn send(&mut self, message: &Sent<'_>) -> Result<(), Code> {
        let Sent { queue, body, group_id, deduplication_id, .. } = *message;
        match queue {
            "inbox" => self.send_to_inbox(message),
            "dead" => self.inbox.send_dead_letter(group_id, deduplication_id, body).unwrap(),
            "spill" => {
                self.seen.spilled += 1;
                self.spill.push_back(body.to_owned());
            }
            _ => self.seen.parked.extend(mark_in(body)),
        }
        Ok(())
    }

    fn change_visibility(&mut self, receipt_handle: &str, pause: Duration) -> Result<(), Refusal> {
        // The engine times a wait by the real clock.
        let pause = if self.is_waiting(receipt_handle) { pause } else { faults::hastened(pause) };
        self.inbox.change_visibility(receipt_handle, pause)
    }
}

impl Bus for World {
    fn publish(&mut self, entry: &Value) -> Result<(), Code> {
        if self.dice.hits(faults::BUS_DROPS_ENTRY) {
            return Err("ThrottlingException".into());
        }
        self.seen.published.extend(mark_in(text(&entry["Detail"])));
        Ok(())
    }
}
