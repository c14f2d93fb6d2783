//! SSM, SQS, EventBridge and a reply function, each as strict as AWS about the limits we rely on.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::{Fault, Reply, Shared, World, error};

const PAGE: usize = 10;
const BATCH_BYTES: usize = 256 * 1024;

pub(super) fn call(world: &mut World, operation: &str, input: &Value) -> Reply {
    let output = match operation {
        "GetParametersByPath" => Ok(parameters_page(world, input)),
        "PutParameter" => {
            assert_eq!(input["Type"], "SecureString");
            world.keys.remove(text(input, "Name"));
            let key = input["KeyId"].as_str().map(str::to_owned);
            world.keys.extend(key.map(|key| (text(input, "Name").to_owned(), key)));
            world
                .parameters
                .insert(text(input, "Name").to_owned(), text(input, "Value").to_owned());
            Ok(json!({}))
        }
        "DescribeParameters" if input["NextToken"].is_null() => {
            Ok(json!({"Parameters": [], "NextToken": "past-an-empty-page"}))
        }
        "DescribeParameters" => {
            let key = world.keys.get(input["ParameterFilters"][0]["Values"][0].as_str().unwrap());
            Ok(json!({"Parameters": Vec::from_iter(key.map(|key| json!({"KeyId": key})))}))
        }
        "DeleteParameter" => world
            .parameters
            .remove(text(input, "Name"))
            .map(|_| json!({}))
            .ok_or("ParameterNotFound"),
        "SendMessageBatch" => send_messages(world, input),
        "ChangeMessageVisibility" => return change_visibility(world, input),
        "GetQueueAttributes" => {
            let count = world.queues.get(queue_name(input)).map_or(0, Vec::len).to_string();
            Ok(
                json!({"Attributes": {"ApproximateNumberOfMessages": count, "ApproximateNumberOfMessagesNotVisible": "0"}}),
            )
        }
        "PutEvents" => put_events(world, input),
        _ => Err("UnknownOperationException"),
    };
    output.map_or_else(error, |output| (StatusCode::OK, output.to_string()))
}

fn change_visibility(world: &mut World, input: &Value) -> Reply {
    let seconds = input["VisibilityTimeout"].as_u64().unwrap();
    let timeout = Duration::from_secs(seconds);
    if let Err(refusal) = world.inbox.change_visibility(text(input, "ReceiptHandle"), timeout) {
        return error(&refusal.to_string());
    }
    world.visibility_changes.push(seconds);
    (StatusCode::OK, "{}".to_owned())
}

fn text<'a>(object: &'a Value, name: &str) -> &'a str {
    object[name].as_str().unwrap_or_default()
}

fn queue_name(input: &Value) -> &str {
    text(input, "QueueUrl").rsplit('/').next().unwrap()
}

fn parameters_page(world: &World, input: &Value) -> Value {
    let folder = format!("{}/", text(input, "Path"));
    let is_listed = |path: &str| input["Recursive"] == true || !path.contains('/');
    let all: Vec<_> = world
        .parameters
        .iter()
        .filter(|(name, _)| name.strip_prefix(&folder).is_some_and(is_listed))
        .collect();
    let start = text(input, "NextToken").parse().unwrap_or(0);
    let page = all.iter().skip(start).take(PAGE).map(|(name, value)| {
        json!({
            "Name": name,
            "Value": if input["WithDecryption"] == true { value } else { "encrypted" },
        })
    });
    json!({
        "Parameters": page.collect::<Value>(),
        "NextToken": (start + PAGE < all.len()).then(|| (start + PAGE).to_string()),
    })
}

/// The entries of a batch call, if there are 1 to 10 and their `sized` members fit.
fn entries<'a>(input: &'a Value, sized: &[&str]) -> Result<&'a [Value], &'static str> {
    let entries = input["Entries"].as_array().unwrap();
    let bytes: usize =
        entries.iter().flat_map(|entry| sized.iter().map(|name| text(entry, name).len())).sum();
    if (1..=10).contains(&entries.len()) && bytes <= BATCH_BYTES {
        Ok(entries)
    } else {
        Err("OverTheBatchLimits")
    }
}

fn send_messages(world: &mut World, input: &Value) -> Result<Value, &'static str> {
    let (mut sent, mut failed) = (Vec::new(), Vec::new());
    for entry in entries(input, &["MessageBody"])? {
        let body = text(entry, "MessageBody");
        let invalid = body
            .contains(['\u{FFFE}', '\u{FFFF}'])
            .then_some(Fault::Error("InvalidMessageContents"));
        if let Some(Fault::Error(code)) =
            invalid.or_else(|| world.fault("SendMessageBatch.entry", entry))
        {
            failed.push(json!({"Id": entry["Id"], "Code": code, "SenderFault": false}));
        } else {
            match entry["MessageGroupId"].as_str() {
                Some(group) => {
                    world.inbox.send(group, text(entry, "MessageDeduplicationId"), body).unwrap()
                }
                None => world
                    .queues
                    .entry(queue_name(input).to_owned())
                    .or_default()
                    .push(body.to_owned()),
            }
            sent.push(json!({"Id": entry["Id"], "MessageId": "m", "MD5OfMessageBody": ""}));
        }
    }
    Ok(json!({"Successful": sent, "Failed": failed}))
}

fn put_events(world: &mut World, input: &Value) -> Result<Value, &'static str> {
    let entries = entries(input, &["Source", "DetailType", "Detail"])?;
    if entries.iter().any(|entry| text(entry, "DetailType").chars().count() > 128) {
        return Err("ValidationException");
    }
    let results: Vec<_> = entries
        .iter()
        .map(|entry| match world.fault("PutEvents.entry", entry) {
            Some(Fault::Error(code)) => json!({"ErrorCode": code, "ErrorMessage": "dropped"}),
            _ => {
                world.bus.push(entry.clone());
                json!({"EventId": "e"})
            }
        })
        .collect();
    Ok(json!({
        "FailedEntryCount": results.iter().filter(|result| result.get("ErrorCode").is_some()).count(),
        "Entries": results,
    }))
}

pub(super) async fn invoke(State(shared): State<Arc<Shared>>, payload: String) -> Response {
    let envelope = serde_json::from_str(&payload).unwrap();
    let (fault, result) = {
        let mut world = shared.world.lock().unwrap();
        world.note("Invoke", &json!({"FunctionName": "reply"}));
        (world.fault("Invoke", &envelope), world.reply.as_ref().map(|reply| reply(&envelope)))
    };
    match (fault, result) {
        (Some(Fault::Error(code)), _) => error(code).into_response(),
        (Some(_), _) => std::future::pending().await,
        (None, Some(Ok(reply))) => reply.to_string().into_response(),
        (None, Some(Err(raised))) => {
            ([("x-amz-function-error", "Unhandled")], raised.to_string()).into_response()
        }
        (None, None) => error("ResourceNotFoundException").into_response(),
    }
}
