//! End-to-end tests, in one binary so that the AWS SDK is linked once.

#![allow(clippy::unwrap_used, clippy::panic, reason = "a test's helpers fail by panicking too")]

mod bodies;
mod channels;
mod cli;
mod clients;
mod connections;
mod dlg;
mod examples;
mod faults;
mod field;
mod flock;
mod forgeries;
mod iam;
mod lambda;
mod layout;
mod outages;
mod properties;
mod relay;
mod replies;
mod ringcentral;
mod store;
mod stored_format;
mod template;
mod tencent;
mod typed_events;

use serde_json::{Value, json};

/// Tencent's answer with this code and nothing else.
fn verdict(code: i64) -> Value {
    json!({"ActionStatus": "OK", "ErrorCode": code, "ErrorInfo": ""})
}

/// The member `name` of each object.
fn column(objects: &[Value], name: &str) -> Value {
    objects.iter().map(|object| object[name].clone()).collect()
}

/// The member `name` of each object, sorted, for what arrives in no promised order.
fn sorted(objects: &[Value], name: &str) -> Value {
    let mut values: Vec<_> = objects.iter().map(|object| object[name].clone()).collect();
    values.sort_by_key(Value::to_string);
    values.into()
}

/// A function's log, once it has `count` lines.
async fn log(function: &chathooks_tests::Function, count: usize) -> Vec<Value> {
    function
        .log
        .at_least(count)
        .await
        .iter()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}
