//! Stand-ins for the AWS calls that the receivers and the CLI make, so that locally they run the
//! same code as on AWS.

mod dynamodb;
mod scheduler;
mod ssm;

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::{DefaultBodyLimit, Path, State};
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use chathooks_bot::internal::INVALID_REQUEST;
use chathooks_cloud::lambda::DEV_NOTIFY;
use chathooks_local::aws::{self, Reply, Service};
use serde_json::{Value, json};

pub(super) use self::ssm::Parameters;
use super::bot::Bot;
use super::callee::{Callee, Responders};
use super::program::trace_of;
use super::relay::Relay;
use super::webhooks::Receivers;
use crate::lock::lock;

/// The error code of a bus with nowhere to deliver.
pub(crate) const NO_CONSUMER: &str = "NoConsumer";
const REQUEST_BYTES: usize = 16 * 1024 * 1024;

pub(super) struct Cloud {
    pub(super) database: dynoxide::Database,
    pub(super) parameters: Mutex<Parameters>,
    pub(super) relay: Arc<Relay>,
    pub(super) responders: Responders,
    pub(super) bot: Option<Arc<Bot>>,
    pub(super) receivers: Arc<Receivers>,
}

pub(super) fn router(cloud: Arc<Cloud>) -> Router {
    Router::new()
        .route("/aws", post(call))
        .route("/aws/", post(call))
        .route("/aws/2015-03-31/functions/{name}/invocations", post(invoke))
        .route("/aws/schedules/{name}", get(scheduler::get).delete(scheduler::delete))
        .layer(DefaultBodyLimit::max(REQUEST_BYTES))
        .with_state(cloud)
}

async fn call(State(cloud): State<Arc<Cloud>>, headers: HeaderMap, body: String) -> Reply {
    tokio::task::spawn_blocking(move || cloud.call(&headers, &body))
        .await
        .unwrap_or_else(|_| Reply::error("InternalFailure"))
}

impl Cloud {
    fn call(&self, headers: &HeaderMap, body: &str) -> Reply {
        let Ok(input) = serde_json::from_str::<Value>(body) else {
            return Reply::error("SerializationException");
        };
        let Some((service, operation)) = aws::target(headers) else {
            return Reply::unknown_operation();
        };
        match service {
            Service::DynamoDb => dynamodb::call(&self.database, &self.relay, operation, input),
            Service::Ssm => self.call_ssm(operation, &input),
            Service::Sqs => match self.bot.as_deref() {
                Some(mut bot) => aws::sqs::call(&mut bot, operation, &input),
                None => Reply::error("that this `dev` has no bot"),
            },
            Service::EventBridge if !self.relay.has_consumers() => Reply::error(NO_CONSUMER),
            Service::EventBridge => aws::events::call(&mut &*self.relay, operation, &input),
        }
    }

    fn call_ssm(&self, operation: &str, input: &Value) -> Reply {
        let reply = aws::ssm::call(&mut *lock(&self.parameters), operation, input);
        if matches!(operation, "PutParameter" | "DeleteParameter") {
            self.receivers.expire_secrets();
            if let Some(bot) = &self.bot {
                bot.invalidate_credentials();
            }
        }
        reply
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
    let Some(bot) = &cloud.bot else {
        let message = "this `dev` has no bot; give a function the role bot, or pass --bot";
        return raised(INVALID_REQUEST, message);
    };
    match bot.notifier.handle(&event).await {
        Ok(receipt) => Reply::ok(&json!(receipt)).into_response(),
        Err(failure) => raised(failure.error_type(), &failure.to_string()),
    }
}

/// How Lambda passes on a function's error.
fn raised(error_type: &str, message: &str) -> Response {
    let error = Reply::ok(&json!({"errorType": error_type, "errorMessage": message}));
    ([("x-amz-function-error", "Unhandled")], error).into_response()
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
                Err(error) => Reply::error(&describe_failure(&error)),
            }
        }
    }
}

/// Completes the receiver's sentence "Lambda answered …".
fn describe_failure(error: &anyhow::Error) -> String {
    let mut description = format!("that your responder failed with {error}");
    if let Some(location) = trace_of(error).location {
        description += &format!(" in {}", location.replace(':', ", line "));
    }
    // The SDK would cut the code at either of these characters.
    description.replace([':', '#'], ",")
}
