//! SQS, SSM and EventBridge, each as strict as AWS about the limits that we rely on.
//!
//! The wire formats are here. Where the data lives, and what fails, is up to whoever implements the
//! service's trait.

pub mod events;
mod fault;
pub mod sqs;
pub mod ssm;

use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

pub use self::fault::Fault;

const BATCH_ENTRIES: usize = 10;
const BATCH_BYTES: usize = 256 * 1024;

/// The code of an error, such as `ThrottlingException`.
pub type Code = String;

/// What a request's `X-Amz-Target` header names.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names are AWS's own")]
pub enum Service {
    DynamoDb,
    EventBridge,
    Sqs,
    Ssm,
}

/// The service and the operation of a request in AWS's JSON protocol.
pub fn target(headers: &HeaderMap) -> Option<(Service, &str)> {
    let (prefix, operation) = headers.get("x-amz-target")?.to_str().ok()?.split_once('.')?;
    let service = match prefix {
        "DynamoDB_20120810" => Service::DynamoDb,
        "AWSEvents" => Service::EventBridge,
        "AmazonSQS" => Service::Sqs,
        "AmazonSSM" => Service::Ssm,
        _ => return None,
    };
    Some((service, operation))
}

/// An answer in that protocol.
#[derive(Debug)]
pub struct Reply {
    /// The HTTP status.
    pub status: u16,
    /// JSON text.
    pub body: String,
}

impl Reply {
    /// A success.
    pub fn ok(body: &Value) -> Self {
        Self::json(body.to_string())
    }

    /// A success whose body is JSON text already.
    pub fn json(body: String) -> Self {
        Self { status: 200, body }
    }

    /// An error. Its status is 500 if the code starts with `Internal`, and otherwise 400.
    pub fn error(code: &str) -> Self {
        let status = if code.starts_with("Internal") { 500 } else { 400 };
        Self { status, body: json!({"__type": code}).to_string() }
    }

    /// The answer to an operation that has no stand-in.
    pub fn unknown_operation() -> Self {
        Self::error("UnknownOperationException")
    }

    fn of(result: Result<Value, Code>) -> Self {
        match result {
            Ok(output) => Self::ok(&output),
            Err(code) => Self::error(&code),
        }
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::BAD_REQUEST);
        (status, [("content-type", "application/x-amz-json-1.0")], self.body).into_response()
    }
}

fn text<'a>(object: &'a Value, name: &str) -> &'a str {
    object[name].as_str().unwrap_or_default()
}

/// The entries of a batch call, if there are 1 to 10 and their `sized` members fit.
fn entries<'a>(input: &'a Value, sized: &[&str]) -> Result<&'a [Value], Code> {
    let entries = input["Entries"].as_array().map(Vec::as_slice).unwrap_or_default();
    let sizes = entries.iter().flat_map(|entry| sized.iter().map(|name| text(entry, name).len()));
    if (1..=BATCH_ENTRIES).contains(&entries.len()) && sizes.sum::<usize>() <= BATCH_BYTES {
        Ok(entries)
    } else {
        Err("OverTheBatchLimits".into())
    }
}
