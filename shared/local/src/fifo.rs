//! An SQS FIFO queue with its dead-letter queue, on a clock that moves only when it is told to.

use std::collections::HashMap;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// How long SQS remembers a deduplication id.
pub const DEDUPLICATION_WINDOW: Duration = Duration::from_secs(5 * 60);
/// The longest visibility timeout that SQS takes.
pub const MAX_VISIBILITY: Duration = Duration::from_secs(12 * 3600);

/// The queue. Its deduplication is by group, as the template sets it.
#[derive(Debug)]
pub struct Fifo {
    visibility_timeout: Duration,
    /// The receives after which a message is moved to the dead-letter queue.
    pub max_receive_count: usize,
    made_at: SystemTime,
    /// The time since the queue was made.
    now: Duration,
    messages: Vec<Message>,
    dead_letters: Vec<Message>,
    /// When each was first sent.
    remembered: HashMap<DeduplicationKey, Duration>,
    last_id: u64,
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct DeduplicationKey {
    is_dead_letter: bool,
    group_id: String,
    deduplication_id: String,
}

/// A message of a [`Fifo`].
#[derive(Debug, Clone)]
pub struct Message {
    /// Its `MessageId`.
    pub id: u64,
    /// Its `MessageGroupId`.
    pub group_id: String,
    /// Its `MessageDeduplicationId`.
    pub deduplication_id: String,
    /// Its body.
    pub body: String,
    /// How often it has been received.
    pub receive_count: usize,
    /// Its `SentTimestamp`.
    pub sent_at: SystemTime,
    visible_at: Duration,
    is_first_of_group: bool,
}

/// A call that SQS would refuse. It displays as SQS's error code.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("{self:?}")]
pub enum Refusal {
    /// An id is not 1 to 128 bytes long, or a timeout is over 12 hours.
    InvalidParameterValue,
    /// The message is gone, or has been received again since.
    ReceiptHandleIsInvalid,
    /// The message's visibility timeout is over.
    MessageNotInflight,
}

impl DeduplicationKey {
    fn new(is_dead_letter: bool, group_id: &str, deduplication_id: &str) -> Self {
        let (group_id, deduplication_id) = (group_id.to_owned(), deduplication_id.to_owned());
        Self { is_dead_letter, group_id, deduplication_id }
    }
}

impl Message {
    /// What its latest receive is known by.
    pub fn receipt_handle(&self) -> String {
        format!("{}/{}", self.id, self.receive_count)
    }
}

impl Fifo {
    /// An empty queue.
    pub fn new(visibility_timeout: Duration, max_receive_count: usize) -> Self {
        let made_at = SystemTime::now();
        let micros = made_at.duration_since(UNIX_EPOCH).unwrap_or_default().as_micros();
        Self {
            visibility_timeout,
            max_receive_count,
            made_at,
            now: Duration::ZERO,
            messages: Vec::new(),
            dead_letters: Vec::new(),
            remembered: HashMap::new(),
            // The engine stores what it knows of a message by id, so a later queue must not reuse one.
            last_id: u64::try_from(micros).unwrap_or_default(),
        }
    }

    /// How far the clock has been advanced.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// The time on that clock.
    pub fn time(&self) -> SystemTime {
        self.made_at + self.now
    }

    /// Lets `time` pass.
    pub fn advance(&mut self, time: Duration) {
        self.now += time;
        self.remembered.retain(|_, sent_at| self.now - *sent_at < DEDUPLICATION_WINDOW);
    }

    /// What is in the queue, in flight or not, oldest first.
    pub fn messages(&self) -> &[Message] {
        &self.messages
    }

    /// What is in the dead-letter queue.
    pub fn dead_letters(&self) -> &[Message] {
        &self.dead_letters
    }

    /// `StartMessageMoveTask`: each dead letter comes again as a new message, after those that wait.
    pub fn redrive(&mut self) -> Result<(), Refusal> {
        for message in std::mem::take(&mut self.dead_letters) {
            self.send(&message.group_id, &message.id.to_string(), &message.body)?;
        }
        Ok(())
    }

    /// Whether [`send`](Self::send) would drop a message with these ids.
    pub fn is_repeat(&self, group_id: &str, deduplication_id: &str) -> bool {
        self.remembered.contains_key(&DeduplicationKey::new(false, group_id, deduplication_id))
    }

    /// `SendMessage`, which returns the message's id. A repeat is dropped, and is a success all the same.
    pub fn send(
        &mut self,
        group_id: &str,
        deduplication_id: &str,
        body: &str,
    ) -> Result<Option<u64>, Refusal> {
        let key = DeduplicationKey::new(false, group_id, deduplication_id);
        let Some(mut message) = self.admit(key, body)? else { return Ok(None) };
        message.is_first_of_group = self.messages.iter().all(|other| other.group_id != group_id);
        self.messages.push(message);
        Ok(Some(self.last_id))
    }

    /// `SendMessage` to the dead-letter queue, which drops repeats too.
    pub fn send_dead_letter(
        &mut self,
        group_id: &str,
        deduplication_id: &str,
        body: &str,
    ) -> Result<(), Refusal> {
        let message = self.admit(DeduplicationKey::new(true, group_id, deduplication_id), body)?;
        self.dead_letters.extend(message);
        Ok(())
    }

    /// A new message, unless it is a repeat.
    fn admit(&mut self, key: DeduplicationKey, body: &str) -> Result<Option<Message>, Refusal> {
        let is_id = |id: &str| (1..=128).contains(&id.len());
        if !is_id(&key.group_id) || !is_id(&key.deduplication_id) {
            return Err(Refusal::InvalidParameterValue);
        }
        if self.remembered.contains_key(&key) {
            return Ok(None);
        }
        self.last_id += 1;
        let message = Message {
            id: self.last_id,
            group_id: key.group_id.clone(),
            deduplication_id: key.deduplication_id.clone(),
            body: body.to_owned(),
            receive_count: 0,
            sent_at: self.time(),
            visible_at: self.now,
            is_first_of_group: false,
        };
        self.remembered.insert(key, self.now);
        Ok(Some(message))
    }

    /// `ReceiveMessage`: the oldest message that is first in its group and not in flight.
    pub fn receive(&mut self) -> Option<Message> {
        loop {
            let is_due = |it: &Message| it.is_first_of_group && it.visible_at <= self.now;
            let index = self.messages.iter().position(is_due)?;
            let message = &mut self.messages[index];
            if message.receive_count < self.max_receive_count {
                message.receive_count += 1;
                message.visible_at = self.now + self.visibility_timeout;
                return Some(message.clone());
            }
            let spent = self.remove(index);
            self.dead_letters.push(spent);
        }
    }

    fn remove(&mut self, index: usize) -> Message {
        let removed = self.messages.remove(index);
        if let Some(next) = self.messages.iter_mut().find(|it| it.group_id == removed.group_id) {
            next.is_first_of_group = true;
        }
        removed
    }

    /// How long it is until the next visibility timeout is over; `None` if nothing is in flight.
    pub fn until_next_visible(&self) -> Option<Duration> {
        let in_flight = self.messages.iter().filter(|message| message.visible_at > self.now);
        in_flight.map(|message| message.visible_at - self.now).min()
    }

    /// `ChangeMessageVisibility`.
    pub fn change_visibility(
        &mut self,
        receipt_handle: &str,
        timeout: Duration,
    ) -> Result<(), Refusal> {
        if timeout > MAX_VISIBILITY {
            return Err(Refusal::InvalidParameterValue);
        }
        let index = self.index_of(receipt_handle)?;
        let message = &mut self.messages[index];
        if message.visible_at <= self.now {
            return Err(Refusal::MessageNotInflight);
        }
        message.visible_at = self.now + timeout;
        Ok(())
    }

    /// `DeleteMessage`.
    pub fn delete(&mut self, receipt_handle: &str) -> Result<(), Refusal> {
        let index = self.index_of(receipt_handle)?;
        self.remove(index);
        Ok(())
    }

    fn index_of(&self, receipt_handle: &str) -> Result<usize, Refusal> {
        let id = receipt_handle.split('/').next().and_then(|id| id.parse().ok());
        let is_its = |message: &Message| {
            Some(message.id) == id
                && message.receive_count > 0
                && message.receipt_handle() == receipt_handle
        };
        self.messages.iter().position(is_its).ok_or(Refusal::ReceiptHandleIsInvalid)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// A queue of these bodies, each in the group of its first letter.
    fn queue(bodies: &[&str]) -> Fifo {
        let mut queue = Fifo::new(60 * SECOND, 2);
        for body in bodies {
            queue.send(&body[..1], body, body).unwrap();
        }
        queue
    }

    #[test]
    fn a_group_waits_while_its_first_message_is_in_flight() {
        let mut queue = queue(&["a1", "a2", "b1"]);
        let first = queue.receive().unwrap();
        assert_eq!(queue.receive().unwrap().body, "b1");
        assert!(queue.receive().is_none());

        queue.delete(&first.receipt_handle()).unwrap();
        assert_eq!(queue.receive().unwrap().body, "a2");
    }

    #[test]
    fn a_message_comes_again_after_its_timeout_until_it_is_dead_lettered() {
        let mut queue = queue(&["a1", "a2"]);
        let receipt = queue.receive().unwrap().receipt_handle();
        queue.change_visibility(&receipt, 5 * SECOND).unwrap();
        queue.advance(4 * SECOND);
        assert!(queue.receive().is_none());
        assert_eq!(queue.until_next_visible(), Some(SECOND));

        queue.advance(SECOND);
        assert_eq!(queue.change_visibility(&receipt, SECOND), Err(Refusal::MessageNotInflight));
        assert_eq!(queue.receive().unwrap().receive_count, 2);
        assert_eq!(queue.delete(&receipt), Err(Refusal::ReceiptHandleIsInvalid));

        queue.advance(60 * SECOND);
        assert_eq!(queue.receive().unwrap().body, "a2");
        assert_eq!(queue.dead_letters()[0].body, "a1");
    }

    #[test]
    fn a_repeat_is_dropped_for_five_minutes_even_after_a_delete() {
        let mut queue = queue(&["a1"]);
        let receipt = queue.receive().unwrap().receipt_handle();
        queue.delete(&receipt).unwrap();
        for (wait, length) in [(299, 0), (1, 1)] {
            queue.advance(wait * SECOND);
            queue.send("a", "a1", "again").unwrap();
            assert_eq!(queue.messages().len(), length);
        }
    }
}
