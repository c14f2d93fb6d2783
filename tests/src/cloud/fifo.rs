//! Lambda's mapping on the inbox.

use chathooks_test_lambda::{Function, Queued};
use serde_json::json;

use super::Cloud;

impl Cloud {
    /// Gives `message` to `bot` as Lambda would, and says whether it was handled.
    pub async fn offer(&self, bot: &mut Function, message: &Queued) -> bool {
        let done = bot.invoke(&message.event()).await["batchItemFailures"] == json!([]);
        self.world().inbox.settle(message, done);
        done
    }

    /// Gives `bot` messages until the inbox is empty, and says which tries succeeded.
    pub async fn empty_inbox(&self, bot: &mut Function) -> Vec<bool> {
        let mut tries = Vec::new();
        loop {
            let Some(message) = self.world().inbox.receive() else { return tries };
            tries.push(self.offer(bot, &message).await);
        }
    }
}
