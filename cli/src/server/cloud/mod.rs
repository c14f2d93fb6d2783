//! Stand-ins for the AWS calls that the receivers and the CLI make, so that locally they run the
//! same code as on AWS.

mod dynamodb;
mod reply;
mod ssm;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::extract::{DefaultBodyLimit, Path, State};
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use chathooks_cloud::lambda::DEV_NOTIFY;
use serde_json::{Value, json};

use self::reply::Reply;
pub(super) use self::ssm::Parameters;
use super::bot::Bot;
use super::callee::{Callee, Responders};
use super::forward::Forwarder;
use super::webhooks::Receivers;
use crate::lock::lock;

/// The error code of a bus with nowhere to deliver.
pub(crate) const NO_CONSUMER: &str = "NoConsumer";
const REQUEST_BYTES: usize = 16 * 1024 * 1024;

pub(super) struct Cloud {
    pub(super) database: dynoxide::Database,
    pub(super) parameters: Mutex<Parameters>,
    pub(super) forwarders: Vec<Forwarder>,
    pub(super) responders: Responders,
    pub(super) bot: Option<Arc<Bot>>,
    pub(super) receivers: Arc<Receivers>,
}

pub(super) fn router(cloud: Arc<Cloud>) -> Router {
    Router::new()
        .route("/aws", post(call))
        .route("/aws/", post(call))
        .route("/aws/2015-03-31/functions/{name}/invocations", post(invoke))
        .layer(DefaultBodyLimit::max(REQUEST_BYTES))
        .with_state(cloud)
}

async fn call(State(cloud): State<Arc<Cloud>>, headers: HeaderMap, body: String) -> Reply {
    let target = headers
        .get("x-amz-target")
        .and_then(|value| value.to_str().ok())
        .unwrap_or_default()
        .to_owned();
    tokio::task::spawn_blocking(move || cloud.call(&target, &body))
        .await
        .unwrap_or_else(|_| Reply::error("InternalFailure"))
}

impl Cloud {
    fn call(&self, target: &str, body: &str) -> Reply {
        let Ok(input) = serde_json::from_str::<Value>(body) else {
            return Reply::error("SerializationException");
        };
        match target.split_once('.') {
            Some(("DynamoDB_20120810", operation)) => {
                dynamodb::call(&self.database, operation, input, |envelope| self.forward(envelope))
            }
            Some(("AmazonSSM", operation)) => {
                let reply = lock(&self.parameters).call(operation, &input);
                if matches!(operation, "PutParameter" | "DeleteParameter") {
                    self.receivers.expire_secrets();
                    if let Some(bot) = &self.bot {
                        bot.invalidate_credentials();
                    }
                }
                reply
            }
            Some(("AmazonSQS", operation)) => match &self.bot {
                Some(bot) => sqs(bot, operation, &input),
                None => Reply::error("that this `dev` has no bot"),
            },
            Some(("AWSEvents", "PutEvents")) if self.forwarders.is_empty() => {
                Reply::error(NO_CONSUMER)
            }
            Some(("AWSEvents", "PutEvents")) => {
                let entries = input["Entries"].as_array().into_iter().flatten().map(|entry| {
                    self.forward(entry["Detail"].as_str().unwrap_or_default().to_owned());
                    json!({"EventId": uuid::Uuid::new_v4().to_string()})
                });
                Reply::ok(&json!({"FailedEntryCount": 0, "Entries": entries.collect::<Value>()}))
            }
            _ => Reply::error("UnknownOperationException"),
        }
    }

    fn forward(&self, envelope: String) {
        for forwarder in &self.forwarders {
            forwarder.push(&envelope);
        }
    }
}

/// The calls that are made of the inbox.
fn sqs(bot: &Bot, operation: &str, input: &Value) -> Reply {
    let text = |object: &Value, name: &str| object[name].as_str().unwrap_or_default().to_owned();
    match operation {
        "SendMessageBatch" => {
            let mut sent = Vec::new();
            for entry in input["Entries"].as_array().into_iter().flatten() {
                let id = text(entry, "MessageDeduplicationId");
                let group_id = text(entry, "MessageGroupId");
                if bot.send(&group_id, &id, &text(entry, "MessageBody")).is_err() {
                    return Reply::error("CannotWriteInboxFile");
                }
                sent.push(json!({"Id": entry["Id"], "MessageId": id, "MD5OfMessageBody": ""}));
            }
            Reply::ok(&json!({"Successful": sent, "Failed": []}))
        }
        "ChangeMessageVisibility" => {
            let timeout =
                Duration::from_secs(input["VisibilityTimeout"].as_u64().unwrap_or_default());
            match bot.change_visibility(&text(input, "ReceiptHandle"), timeout) {
                Ok(()) => Reply::ok(&json!({})),
                Err(refusal) => Reply::error(&refusal.to_string()),
            }
        }
        _ => Reply::error("UnknownOperationException"),
    }
}

/// Lambda's `Invoke`. Any name but `notify`'s means the responder of the event's platform.
async fn invoke(
    State(cloud): State<Arc<Cloud>>,
    Path(name): Path<String>,
    event: String,
) -> Response {
    if name != DEV_NOTIFY {
        return ask_responder(&cloud, event).await.into_response();
    }
    let result = match &cloud.bot {
        Some(bot) => bot.notifier.handle(&event).await.map_err(|failure| failure.to_string()),
        None => {
            Err("this `dev` has no bot; give a function the role bot, or pass --bot".to_owned())
        }
    };
    match result {
        Ok(receipt) => Reply::ok(&json!(receipt)).into_response(),
        Err(message) => {
            let error = Reply::ok(&json!({"errorMessage": message}));
            ([("x-amz-function-error", "Unhandled")], error).into_response()
        }
    }
}

/// A failure's code is what the receiver logs.
async fn ask_responder(cloud: &Cloud, envelope: String) -> Reply {
    let event: Value = serde_json::from_str(&envelope).unwrap_or_default();
    match cloud.responders.get(event["provider"].as_str().unwrap_or_default()) {
        None => Reply::error("ResourceNotFoundException"),
        Some(Callee::Url(responder)) => match responder.post_json(envelope).await {
            Ok(response) if response.is_success() => Reply::json(response.body),
            Ok(response) => Reply::error(&format!("that --reply-to gave HTTP {}", response.status)),
            Err(_) => Reply::error("that --reply-to cannot be reached"),
        },
        Some(Callee::Program(responder)) => {
            match responder.invoke(envelope, crate::web::BRISK).await {
                Ok(reply) => Reply::json(reply),
                // The SDK would cut the code at either of these.
                Err(error) => Reply::error(
                    &format!("that the responder failed, as {error}").replace([':', '#'], ","),
                ),
            }
        }
    }
}
