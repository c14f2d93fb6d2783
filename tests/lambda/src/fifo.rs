//! An SQS FIFO queue, and Lambda's mapping on it. It has no clock: a test says when a hold is over.

use std::collections::HashSet;

use serde_json::{Value, json};

const MAX_RECEIVES: usize = 5;

/// The inbox.
#[derive(Debug, Default)]
pub struct Fifo {
    /// What is in the queue, oldest first.
    pub messages: Vec<Queued>,
    /// The bodies in the dead-letter queue.
    pub dead: Vec<String>,
    /// The seconds of every `ChangeMessageVisibility`.
    pub holds: Vec<u64>,
    /// The deduplication ids that SQS remembers, which it does for five minutes.
    pub remembered: HashSet<String>,
    sent: usize,
}

/// A message in the inbox.
#[derive(Debug, Clone)]
pub struct Queued {
    /// Its body.
    pub body: String,
    /// Its group.
    pub group: String,
    id: usize,
    receives: usize,
    is_in_flight: bool,
}

impl Queued {
    fn receipt(&self) -> String {
        format!("{}/{}", self.id, self.receives)
    }

    /// The Lambda event that holds it.
    pub fn event(&self) -> Value {
        let attributes = json!({"ApproximateReceiveCount": self.receives.to_string(), "MessageGroupId": self.group});
        json!({"Records": [{
            "messageId": self.id.to_string(), "receiptHandle": self.receipt(), "body": self.body,
            "attributes": attributes, "eventSource": "aws:sqs",
        }]})
    }
}

impl Fifo {
    /// Takes a message, unless it remembers `id`.
    pub fn send(&mut self, group: &str, id: &str, body: &str) {
        assert!((1..=128).contains(&group.len()) && (1..=128).contains(&id.len()));
        if self.remembered.insert(format!("{group}/{id}")) {
            self.sent += 1;
            let (body, group) = (body.to_owned(), group.to_owned());
            self.messages.push(Queued {
                body,
                group,
                id: self.sent,
                receives: 0,
                is_in_flight: false,
            });
        }
    }

    /// Answers a `ChangeMessageVisibility`.
    pub fn hold(&mut self, receipt: &str, seconds: u64) -> Result<Value, &'static str> {
        self.messages.iter().find(|it| it.receipt() == receipt).ok_or("ReceiptHandleIsInvalid")?;
        self.holds.push(seconds);
        Ok(json!({}))
    }

    /// The oldest message whose group has none in flight.
    pub fn receive(&mut self) -> Option<Queued> {
        let is_spent = |it: &mut Queued| it.receives == MAX_RECEIVES && !it.is_in_flight;
        self.dead.extend(self.messages.extract_if(.., is_spent).map(|it| it.body));
        let mut groups = HashSet::new();
        let next = self
            .messages
            .iter_mut()
            .find(|it| groups.insert(it.group.clone()) && !it.is_in_flight)?;
        (next.receives, next.is_in_flight) = (next.receives + 1, true);
        Some(next.clone())
    }

    /// Ends a receive: the message is deleted if it is `done`, and otherwise is visible again.
    pub fn settle(&mut self, received: &Queued, done: bool) {
        let Some(index) = self.messages.iter().position(|it| it.receipt() == received.receipt())
        else {
            return;
        };
        self.messages[index].is_in_flight = false;
        if done {
            self.messages.remove(index);
        }
    }
}
