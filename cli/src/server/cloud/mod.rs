//! Stand-ins for the AWS calls that the receivers and the CLI make, so that locally they run the
//! same code as on AWS.

mod dynamodb;
mod reply;
mod ssm;

use std::sync::{Arc, Mutex, PoisonError};

use axum::Router;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::HeaderMap;
use axum::routing::post;
use serde_json::{Value, json};

use self::reply::Reply;
pub(super) use self::ssm::Parameters;
use super::forward::Forwarder;
use super::webhooks::Receivers;
use crate::web::Endpoint;

/// The error code of a bus with nowhere to deliver.
pub(crate) const NO_CONSUMER: &str = "NoConsumer";
const REQUEST_BYTES: usize = 16 * 1024 * 1024;

pub(super) struct Cloud {
    pub(super) database: dynoxide::Database,
    pub(super) parameters: Mutex<Parameters>,
    pub(super) forwarder: Option<Forwarder>,
    pub(super) responder: Option<Endpoint>,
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
                let reply = self
                    .parameters
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .call(operation, &input);
                if !operation.starts_with("Get") {
                    self.receivers.expire_secrets();
                }
                reply
            }
            Some(("AWSEvents", "PutEvents")) if self.forwarder.is_none() => {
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
        if let Some(forwarder) = &self.forwarder {
            forwarder.push(envelope);
        }
    }
}

/// Lambda's `Invoke`, answered by `--reply-to`. A failure's code is what the receiver logs.
async fn invoke(State(cloud): State<Arc<Cloud>>, envelope: String) -> Reply {
    let Some(responder) = &cloud.responder else {
        return Reply::error("ResourceNotFoundException");
    };
    match responder.post_json(envelope).await {
        Ok(response) if response.is_success() => Reply(200, response.body),
        Ok(response) => Reply::error(&format!("that --reply-to gave HTTP {}", response.status)),
        Err(_) => Reply::error("that --reply-to cannot be reached"),
    }
}
