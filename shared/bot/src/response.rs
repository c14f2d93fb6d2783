//! What a bot gives back.

use chathooks_clients::internal::Button;
use serde::Serialize;
use serde_json::Value;

/// What to say, and what to remember. `S` is the type of the bot's state.
///
/// ```
/// use chathooks_bot::Response;
///
/// let response = Response::say("Pay 20?").with_button("Approve", "tx-8841").with_state(3);
/// assert_eq!(response.replies[0].buttons[0].label, "Approve");
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[must_use]
#[non_exhaustive]
pub struct Response<S = Value> {
    /// The messages to send, in order. They may hold 64 KiB in all.
    pub replies: Vec<Reply>,
    /// The new state, of up to 64 KiB as JSON. `None` leaves the state as it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<S>,
}

/// One message from the bot. A long one is split.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reply {
    /// Plain text. If it is only white space and there are no buttons, the reply is left out.
    pub text: String,
    /// The buttons under it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub buttons: Vec<Button>,
}

impl<S> Response<S> {
    /// Says nothing.
    pub fn silence() -> Self {
        Self { replies: Vec::new(), state: None }
    }

    /// Says `text`.
    pub fn say(text: impl Into<String>) -> Self {
        Self::silence().and_say(text)
    }

    /// Says `text` too, as a message of its own.
    pub fn and_say(mut self, text: impl Into<String>) -> Self {
        self.replies.push(Reply { text: text.into(), buttons: Vec::new() });
        self
    }

    /// Puts a button under the last text. With no text before it, the labels stand in for one.
    pub fn with_button(mut self, label: impl Into<String>, value: impl Into<String>) -> Self {
        let mut reply =
            self.replies.pop().unwrap_or(Reply { text: String::new(), buttons: Vec::new() });
        reply.buttons.push(Button::new(label, value));
        self.replies.push(reply);
        self
    }

    /// Remembers `state` for the conversation's next message.
    pub fn with_state(self, state: S) -> Self {
        Self { state: Some(state), ..self }
    }
}
