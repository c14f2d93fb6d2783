//! Whatever works out what to say.

use chathooks_protocol::Envelope;
use futures_util::future::BoxFuture;
use tokio::time::Instant;

use crate::Error;

/// A function in this process, another Lambda function, or a URL.
pub trait Brain: Send + Sync {
    /// The JSON that the bot gives back, unchecked. An error's text is logged.
    fn ask<'a>(&'a self, question: &'a Question<'a>) -> BoxFuture<'a, Result<Vec<u8>, Error>>;
}

/// One message for the bot.
pub struct Question<'a> {
    /// The event that holds it.
    pub event: &'a Envelope,
    /// What a bot gets.
    pub json: String,
    /// When the engine stops waiting.
    pub deadline: Instant,
}

impl std::fmt::Debug for Question<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Question").field("id", &self.event.id).finish_non_exhaustive()
    }
}
