//! What a platform provides, so that a bot can reply on it.

use std::fmt::Debug;
use std::sync::Arc;
use std::time::Duration;

use chathooks_protocol::internal::{Address, Utterance, file_name};
use chathooks_protocol::{Platform, Timestamp};
use futures_util::future::BoxFuture;

use super::AppClient;
use super::credentials::{Credentials, Field};
use super::part::{Button, Part};
use crate::Error;

/// How a platform's [`Messenger`] is made.
pub(crate) trait Adapter: Platform {
    /// The fields that its credentials may have, in the order to ask for them.
    const CREDENTIAL_FIELDS: &'static [Field];

    fn connect(app: &str, credentials: &Credentials<'_>) -> Result<Arc<dyn Messenger>, Error>;
}

/// What we know of a platform's rate limit, as the time to leave between two messages.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rate {
    /// The platform documents its limit, so a faster pace will probably be refused.
    Documented(Duration),
    /// A cautious guess. The platform may well accept far more.
    Guessed(Duration),
}

/// One app's client, as a bot uses it.
pub trait Messenger: Debug + Send + Sync {
    /// The client, for the bot's own calls.
    fn client(&self) -> AppClient;

    /// The rate at which to start sending once the app has met a rate limit.
    fn rate(&self) -> Rate;

    /// Whether the platform can draw these buttons at `address`. If not, they are listed as text.
    fn draws_buttons(&self, address: &Address, buttons: &[Button]) -> bool;

    /// Whether the platform can draw a picture from its URL at `address`. If not, that is a line of text.
    fn draws_image(&self, address: &Address) -> bool;

    /// Cuts a reply into the messages that the platform takes, with its text kept as text.
    fn split(&self, reply: Part) -> Vec<Part>;

    /// Sends one message. Every try sends the same bytes, so that a platform can drop a second.
    fn send<'a>(&'a self, message: &'a Outgoing<'a>) -> BoxFuture<'a, Result<Accepted, Error>>;

    /// Fills in what the event leaves out, if the utterance [needs that](Utterance::needs_lookup).
    /// If the call fails, what can be done without it is still done.
    fn look_up<'a>(&'a self, utterance: &'a mut Utterance) -> BoxFuture<'a, Result<(), Error>>;
}

impl dyn Messenger {
    /// The messages for one reply.
    pub fn parts(&self, address: &Address, mut reply: Part) -> Vec<Part> {
        if !self.draws_image(address)
            && let Some(url) = reply.image.take()
        {
            reply.add_line(&url);
        }
        if !self.draws_buttons(address, &reply.buttons) {
            for Button { label, url, .. } in std::mem::take(&mut reply.buttons) {
                match url {
                    Some(url) => reply.add_line(&format!("- {label}: {url}")),
                    None => reply.add_line(&format!("- {label}")),
                }
            }
        }
        // No platform is known to draw buttons or a picture with no text.
        if reply.text.is_empty() {
            let labels: Vec<_> = reply.buttons.iter().map(|it| it.label.as_str()).collect();
            reply.text = match &reply.image {
                Some(url) => file_name(url).unwrap_or(url).to_owned(),
                None => labels.join(" / "),
            };
        }
        self.split(reply)
    }
}

/// One part of a turn's replies, on its way.
pub struct Outgoing<'a> {
    /// Where it goes.
    pub address: &'a Address,
    /// What it says.
    pub part: &'a Part,
    /// The turn that it belongs to.
    pub turn_id: &'a str,
    /// Its number within the turn, from 0.
    pub index: u16,
    /// When the turn was saved.
    pub decided_at: Timestamp,
    /// Whether its text must not come back to the app's own webhook.
    pub is_sensitive: bool,
}

/// What a platform says of a message that it has accepted.
#[derive(Debug)]
pub struct Accepted {
    /// The platform's id for the message, by which it is edited and its receipts are matched.
    pub id: Option<String>,
    /// The message's time on the platform's own clock.
    pub at: Option<Timestamp>,
}

impl Accepted {
    pub(crate) fn with_id(id: String) -> Self {
        Self { id: Some(id), at: None }
    }
}

impl Outgoing<'_> {
    /// The same on every try, and different for every part.
    pub(crate) fn id(&self) -> String {
        format!("{}-{}", self.turn_id, self.index)
    }
}

impl Debug for Outgoing<'_> {
    // It holds what the bot wrote.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Outgoing").field("id", &self.id()).finish_non_exhaustive()
    }
}
