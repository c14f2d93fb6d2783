//! The subscriptions of a platform that sends a bot's events only to a URL that the bot has subscribed.

use std::collections::BTreeMap;

use anyhow::Result;
use chathooks_protocol::{Secret, Timestamp};
use futures_util::future::BoxFuture;

/// Opens the subscriptions of the bot that has these credentials.
pub(crate) type OpenSubscriptions = fn(&BTreeMap<String, String>) -> Result<Box<dyn Subscriptions>>;

/// One bot's subscriptions. An error names the fix, if the platform's code shows what it is.
pub(crate) trait Subscriptions: Send + Sync {
    fn list(&self) -> BoxFuture<'_, Result<Vec<Subscription>>>;

    /// Subscribes `url`. The platform will send `token` with each event.
    fn create<'a>(&'a self, url: &'a str, token: &'a Secret)
    -> BoxFuture<'a, Result<Subscription>>;

    fn delete<'a>(&'a self, id: &'a str) -> BoxFuture<'a, Result<()>>;
}

#[derive(Debug)]
pub(crate) struct Subscription {
    pub(crate) id: String,
    pub(crate) url: Option<String>,
    /// Why the platform sends it no events, such as `blacklisted (timeouts)`. `None` if it is active.
    pub(crate) inactive_because: Option<String>,
    pub(crate) expires_at: Option<Timestamp>,
    /// The event filters that we ask for and that it does not have.
    pub(crate) dropped_filters: Vec<&'static str>,
}

impl Subscription {
    pub(crate) fn is_active(&self) -> bool {
        self.inactive_because.is_none()
    }
}
