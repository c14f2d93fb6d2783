//! A bot that counts what it is told.

use chathooks_bot::{Bot, Error, Message, Response};

async fn answer(message: Message<u32>) -> Result<Response<u32>, Error> {
    if message.pressed.as_deref() == Some("reset") {
        return Ok(Response::say("Starting again.").with_state(0));
    }
    // In a team it hears everything, other bots included, so there it waits to be mentioned.
    if !(message.direct || message.mentioned) {
        return Ok(Response::silence());
    }
    let count = message.state + 1;
    let text = format!("Message {count}: {}", message.text);
    Ok(Response::say(text).with_button("Reset", "reset").with_state(count))
}

fn main() -> std::process::ExitCode {
    Bot::new(answer).run()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn counts() -> Result<(), Error> {
        let mut message = Message::new("Hi");
        message.state = 2;
        let response = answer(message).await?;
        assert_eq!(response.replies[0].text, "Message 3: Hi");
        assert_eq!(response.state, Some(3));
        Ok(())
    }
}
