mod credentials;
mod messenger;
mod part;

pub use self::credentials::{Member, members};
pub use self::messenger::{Messenger, Setback};
pub use self::part::{Button, Part, lists_buttons, parts};

/// The HTTP client that the platforms are called with, for the bridge to call a bot.
pub fn client_builder() -> Result<reqwest::ClientBuilder, crate::Error> {
    crate::http::client_builder()
}
