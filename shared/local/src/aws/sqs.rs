//! SQS.

use std::time::Duration;

use serde_json::{Value, json};

use super::{Code, Reply, entries, text};
use crate::fifo::Refusal;

/// The queues behind the service.
pub trait Queues {
    /// Adds a message to its queue. An error fails only this entry of the batch.
    fn send(&mut self, message: &Sent<'_>) -> Result<(), Code>;

    /// `ChangeMessageVisibility`.
    fn change_visibility(&mut self, receipt_handle: &str, timeout: Duration)
    -> Result<(), Refusal>;

    /// How many messages the queue with this name holds, if that can be asked.
    fn length(&self, _queue: &str) -> Option<usize> {
        None
    }
}

/// One entry of a `SendMessageBatch`.
#[derive(Debug)]
pub struct Sent<'a> {
    /// The queue's URL.
    pub queue_url: &'a str,
    /// The last part of that URL.
    pub queue: &'a str,
    /// The message's body.
    pub body: &'a str,
    /// It is empty unless the queue is FIFO.
    pub group_id: &'a str,
    /// It is empty unless the queue is FIFO.
    pub deduplication_id: &'a str,
    /// The entry as it came.
    pub entry: &'a Value,
}

/// Answers one call.
pub fn call(queues: &mut impl Queues, operation: &str, input: &Value) -> Reply {
    Reply::of(match operation {
        "SendMessageBatch" => send_batch(queues, input),
        "ChangeMessageVisibility" => change_visibility(queues, input),
        "GetQueueAttributes" => attributes(queues, input),
        _ => return Reply::unknown_operation(),
    })
}

fn queue_name(input: &Value) -> &str {
    text(input, "QueueUrl").rsplit('/').next().unwrap_or_default()
}

fn send_batch(queues: &mut impl Queues, input: &Value) -> Result<Value, Code> {
    let (mut successful, mut failed) = (Vec::new(), Vec::new());
    for entry in entries(input, &["MessageBody"])? {
        let message = Sent {
            queue_url: text(input, "QueueUrl"),
            queue: queue_name(input),
            body: text(entry, "MessageBody"),
            group_id: text(entry, "MessageGroupId"),
            deduplication_id: text(entry, "MessageDeduplicationId"),
            entry,
        };
        let result = if message.body.contains(['\u{FFFE}', '\u{FFFF}']) {
            Err("InvalidMessageContents".into())
        } else {
            queues.send(&message)
        };
        let id = &entry["Id"];
        match result {
            Ok(()) => successful.push(json!({"Id": id, "MessageId": "m", "MD5OfMessageBody": ""})),
            Err(code) => failed.push(json!({"Id": id, "Code": code, "SenderFault": false})),
        }
    }
    Ok(json!({"Successful": successful, "Failed": failed}))
}

fn change_visibility(queues: &mut impl Queues, input: &Value) -> Result<Value, Code> {
    let seconds = input["VisibilityTimeout"].as_u64().ok_or("InvalidParameterValue")?;
    let result =
        queues.change_visibility(text(input, "ReceiptHandle"), Duration::from_secs(seconds));
    result.map(|()| json!({})).map_err(|refusal| refusal.to_string())
}

fn attributes(queues: &impl Queues, input: &Value) -> Result<Value, Code> {
    let length = queues.length(queue_name(input)).ok_or("QueueDoesNotExist")?;
    Ok(json!({"Attributes": {
        "ApproximateNumberOfMessages": length.to_string(),
        "ApproximateNumberOfMessagesNotVisible": "0",
    }}))
}
