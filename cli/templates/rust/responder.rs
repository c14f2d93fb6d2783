//! Decides the answer while the platform waits. Here it refuses Tencent messages that are spam.

use chathooks_runtime::protocol::tencent::{Event, Reply, Tencent};
use chathooks_runtime::{Context, Error, ReplyFunction};

/// `None` gives the platform its default answer.
async fn moderate(event: Event, _: Context) -> Result<Option<Reply>, Error> {
    let Some(message) = event.pending_message() else { return Ok(None) };
    let is_spam = message.text().to_lowercase().contains("spam");
    Ok(is_spam.then(Reply::refuse))
}

fn main() -> std::process::ExitCode {
    ReplyFunction::new().with_responder::<Tencent>(moderate).run()
}

#[cfg(test)]
mod tests {
    use chathooks_runtime::Trial;
    use chathooks_runtime::protocol::tencent::MsgBody;
    use serde_json::json;

    use super::*;

    #[tokio::test]
    async fn refuses_only_spam() -> Result<(), Error> {
        for (text, verdict) in [("Buy SPAM", r#""ErrorCode":1"#), ("Hello", r#""ErrorCode":0"#)] {
            let body = json!({"MsgBody": MsgBody::from_text(text)});
            let trial = Trial::<Tencent>::new("C2C.CallbackBeforeSendMsg", body);
            assert!(trial.answer(&moderate).await?.body.contains(verdict));
        }
        Ok(())
    }
}
