//! A bot that asks before it pays, with buttons and state.

use chathooks_bot::{Bot, Error, Message, Response};
use serde::{Deserialize, Serialize};

/// The payment that waits for an answer.
#[derive(Serialize, Deserialize)]
struct Payment {
    id: String,
    user: Option<String>,
    amount: u32,
}

type State = Option<Payment>;

async fn approve(message: Message<State>) -> Result<Response<State>, Error> {
    if let Some((choice, id)) = message.pressed.as_deref().and_then(|it| it.split_once(':')) {
        // A press can be made up, so it counts only for the waiting payment, from whoever asked.
        return Ok(match message.state.filter(|it| it.id == id && it.user == message.user) {
            Some(payment) if choice == "yes" => {
                Response::say(format!("Paid {}.", payment.amount)).with_state(None)
            }
            Some(_) => Response::say("Cancelled.").with_state(None),
            None => Response::say("That payment is not waiting for you."),
        });
    }
    Ok(match message.text.to_lowercase().strip_prefix("pay ").map(str::parse) {
        _ if !(message.direct || message.mentioned) => Response::silence(),
        Some(Ok(amount)) => Response::say(format!("Pay {amount}?"))
            .with_button("Approve", format!("yes:{}", message.id))
            .with_button("Cancel", format!("no:{}", message.id))
            .with_state(Some(Payment { id: message.id, user: message.user, amount })),
        _ => Response::say("Say: pay 20"),
    })
}

fn main() -> std::process::ExitCode {
    Bot::new(approve).run()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn pays_when_approved() -> Result<(), Error> {
        let asked = approve(Message::new("pay 20")).await?;
        let mut press = Message::new("Approve");
        press.pressed = Some(asked.replies[0].buttons[0].value.clone());
        press.state = asked.state.flatten();
        assert_eq!(approve(press).await?.replies[0].text, "Paid 20.");
        Ok(())
    }
}
