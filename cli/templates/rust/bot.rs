//! A bot that counts what it is told.

use chathooks_bot::{Bot, Error, Kind, Message, Response};
use serde::{Deserialize, Serialize};

/// What the bot remembers in each conversation. With `default`, you can add a field at any time.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct State {
    count: u32,
}

async fn answer(message: Message<State>) -> Result<Response<State>, Error> {
    if message.kind == Kind::Join {
        return Ok(Response::say("Hello! I count what you tell me."));
    }
    if message.pressed.as_deref() == Some("reset") {
        return Ok(Response::say("Starting again.").with_state(State::default()));
    }
    let mut state = message.state;
    state.count += 1;
    tracing::info!(state.count, "counted");
    let text = format!("Message {}: {}", state.count, message.text);
    Ok(Response::say(text).with_button("Reset", "reset").with_state(state))
}

fn bot() -> Bot {
    Bot::new(answer)
}

fn main() -> std::process::ExitCode {
    bot().run()
}

#[cfg(test)]
mod tests {
    use chathooks_bot::TestChat;

    use super::*;

    #[tokio::test]
    async fn counts_until_it_is_reset() -> Result<(), Error> {
        let mut chat = TestChat::start("dlg", bot()).await?;
        chat.say("Hi").await?;
        assert_eq!(chat.say("Again").await?[0].text, "Message 2: Again");

        chat.press("Reset").await?;
        assert_eq!(chat.state::<State>()?.count, 0);
        Ok(())
    }
}
