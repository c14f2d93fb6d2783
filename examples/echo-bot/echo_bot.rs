//! A bot that repeats what it is told, on all four platforms.

use chathooks_bot::{Bot, Error, Message, Response};

async fn echo(message: Message) -> Result<Response, Error> {
    // In a team it hears everything, other bots included, so there it waits to be mentioned.
    if message.text.trim().is_empty() || !(message.direct || message.mentioned) {
        return Ok(Response::silence());
    }
    Ok(Response::say(message.text))
}

fn main() -> std::process::ExitCode {
    Bot::new(echo).run()
}
