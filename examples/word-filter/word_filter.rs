//! A Tencent Chat word filter that refuses, drops or rewrites a message before it is delivered.

use std::process::ExitCode;

use chathooks_runtime::protocol::tencent::{Event, Reply, Tencent};
use chathooks_runtime::{Context, Error, Receiver};

async fn filter(event: Event, _: Context) -> Result<Option<Reply>, Error> {
    let Some(body) = event.pending_message() else { return Ok(None) };
    let text = body.text();
    Ok(if text.contains("password") {
        // The sender sees the reason only with a code from the command's own range.
        let code = if matches!(event, Event::BeforeGroupMessage(_)) { 10_100 } else { 120_001 };
        Some(Reply::refuse_with(code, "Do not share passwords here."))
    } else if text.contains("cheap watches") {
        Some(Reply::Drop)
    } else if text.contains("darn") {
        Some(Reply::rewrite(body.clone().map_text(|text| text.replace("darn", "****"))))
    } else {
        None
    })
}

fn main() -> ExitCode {
    Receiver::<Tencent>::new().with_responder(filter).run()
}

#[cfg(test)]
mod tests {
    use chathooks_runtime::Trial;
    use chathooks_runtime::protocol::tencent::MsgBody;
    use serde_json::json;

    use super::*;

    #[tokio::test]
    async fn drops_spam() -> Result<(), Error> {
        let body = json!({"MsgBody": MsgBody::from_text("cheap watches")});
        let answer =
            Trial::<Tencent>::new("C2C.CallbackBeforeSendMsg", body).answer(&filter).await?;
        assert_eq!(answer.body, r#"{"ActionStatus":"OK","ErrorCode":2,"ErrorInfo":""}"#);
        Ok(())
    }
}
