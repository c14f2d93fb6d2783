//! A RingCentral bot's webhook subscriptions.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use chathooks_clients::ringcentral::{self, Client};
use chathooks_protocol::Secret;
use futures_util::future::BoxFuture;

use super::subscriptions::{Subscription, Subscriptions};
use crate::output::or_dash;

/// Each filter, with the words that identify it under any of RingCentral's spellings.
const FILTERS: [(&str, &[&str]); 3] = [
    ("/team-messaging/v1/posts", &["/posts"]),
    ("/team-messaging/v1/chats", &["/chats", "/groups"]),
    ("/restapi/v1.0/account/~/extension/~", &["/extension/"]),
];
const TOO_EARLY: &str = "SUB-406";
const EXTENSION_NOT_FOUND: &str = "OAU-232";
const TOO_MANY_SUBSCRIPTIONS: &str = "SUB-505";
/// The prefix of the codes of a failed handshake.
const HANDSHAKE_FAILED: &str = "SUB-52";
/// The longest lifetime that RingCentral allows, so that we need not renew.
const TEN_YEARS: Duration = Duration::from_secs(315_360_000);

pub(super) fn open(credentials: &BTreeMap<String, String>) -> Result<Box<dyn Subscriptions>> {
    let token = credentials.get("token").and_then(|token| Secret::new(token));
    let token = token.context("there is no access token; type it at the prompt or pipe it in")?;
    let mut client = Client::new(token)?;
    if let Some(url) = credentials.get("url") {
        client = client.with_base_url(url)?;
    }
    Ok(Box::new(client))
}

impl Subscriptions for Client {
    fn list(&self) -> BoxFuture<'_, Result<Vec<Subscription>>> {
        Box::pin(async move {
            let all = self.subscriptions().await.map_err(explain)?;
            Ok(all.into_iter().map(summarize).collect())
        })
    }

    fn create<'a>(
        &'a self,
        url: &'a str,
        token: &'a Secret,
    ) -> BoxFuture<'a, Result<Subscription>> {
        Box::pin(async move {
            let filters = FILTERS.map(|(filter, _)| filter);
            let created = self.create_subscription(url, token, &filters, TEN_YEARS).await;
            Ok(summarize(created.map_err(explain)?))
        })
    }

    fn delete<'a>(&'a self, id: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move { Ok(self.delete_subscription(id).await?) })
    }
}

fn summarize(subscription: ringcentral::Subscription) -> Subscription {
    let mut dropped_filters = Vec::new();
    for (filter, words) in FILTERS {
        let is_listed = lists(&subscription.filters, words);
        if !is_listed || lists(&subscription.disabled_filters, words) {
            dropped_filters.push(filter);
        }
    }
    let inactive_because = (subscription.status != "Active").then(|| {
        let status = subscription.status.to_lowercase();
        format!("{status} ({})", or_dash(subscription.blacklist_reason))
    });
    Subscription {
        id: subscription.id,
        url: subscription.address,
        inactive_because,
        expires_at: subscription.expires_at,
        dropped_filters,
    }
}

fn lists(filters: &[String], words: &[&str]) -> bool {
    filters.iter().any(|filter| words.iter().any(|word| filter.contains(word)))
}

fn explain(error: chathooks_clients::Error) -> anyhow::Error {
    let fix = match (error.status(), error.code().unwrap_or_default()) {
        (_, TOO_EARLY | EXTENSION_NOT_FOUND) => {
            "if the bot was just installed, wait a minute; also check that its app has the SubscriptionWebhook scope"
        }
        (_, TOO_MANY_SUBSCRIPTIONS) => "the bot has too many subscriptions; delete one",
        (_, code) if code.starts_with(HANDSHAKE_FAILED) => {
            "RingCentral must be able to reach the URL over HTTPS; for `dev`, pass a tunnel's address with --url"
        }
        (Some(401), _) => "copy the bot's access token from the Developer Console again",
        _ => return error.into(),
    };
    anyhow!("{error}; {fix}")
}
