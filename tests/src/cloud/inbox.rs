//! The inbox, and Lambda's mapping on it. Its clock stands still unless a test advances it.

use std::time::Duration;

use chathooks_bot::internal::MAX_TRIES;
use chathooks_local::fifo::{Fifo, Message, Refusal};
use chathooks_test_lambda::Function;

use super::Cloud;

/// The template's default `BotTimeout`.
pub const VISIBILITY_TIMEOUT: Duration = Duration::from_secs(60);

/// The logical id of the inbox's dead-letter queue.
pub const DEAD_LETTER_QUEUE: &str = "InboxDeadLetterQueue";

pub(super) fn new() -> Fifo {
    Fifo::new(VISIBILITY_TIMEOUT, MAX_TRIES)
}

impl Cloud {
    /// The next message, however much time must be skipped for it; `None` if the inbox is empty.
    pub fn receive_when_due(&self) -> Option<Message> {
        loop {
            if let Some(message) = self.world().inbox.receive() {
                return Some(message);
            }
            let wait = self.world().inbox.until_next_visible()?;
            self.advance(wait);
        }
    }

    /// Gives `message` to `bot` as Lambda would, and says whether it was handled.
    pub async fn offer(&self, bot: &mut Function, message: &Message) -> bool {
        if !bot.handle(message).await {
            return false;
        }
        let inbox = &mut self.world().inbox;
        // A try that was overtaken no longer has the message.
        let deleted = inbox.delete(&message.receipt_handle());
        assert!(matches!(deleted, Ok(()) | Err(Refusal::ReceiptHandleIsInvalid)));
        inbox.dead_letters().iter().all(|letter| letter.deduplication_id != message.id.to_string())
    }

    /// Gives `bot` messages until the inbox is empty, and says which tries succeeded.
    pub async fn empty_inbox(&self, bot: &mut Function) -> Vec<bool> {
        let mut tries = Vec::new();
        while let Some(message) = self.receive_when_due() {
            tries.push(self.offer(bot, &message).await);
        }
        tries
    }
}
