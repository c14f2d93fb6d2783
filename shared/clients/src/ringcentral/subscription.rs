//! Webhook subscriptions.

use std::time::Duration;

use chathooks_protocol::internal::Json;
use chathooks_protocol::{Secret, Timestamp};
use reqwest::Method;
use serde_json::{Value, json};

use super::Client;
use crate::Error;
use crate::http::{Success, scrubbed};

/// A subscription of the bot's.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Subscription {
    /// Its id.
    pub id: String,
    /// `Active`, or `Blacklisted` once its address has failed too often.
    pub status: String,
    /// Why it is blacklisted.
    pub blacklist_reason: Option<String>,
    /// Where its events go, if it is a webhook.
    pub address: Option<String>,
    /// When it ends unless it is renewed.
    pub expires_at: Option<Timestamp>,
    /// The event filters that are in force.
    pub filters: Vec<String>,
    /// Those that RingCentral dropped, which does not fail the call.
    pub disabled_filters: Vec<String>,
}

impl Client {
    /// Lists the bot's subscriptions.
    pub async fn subscriptions(&self) -> Result<Vec<Subscription>, Error> {
        let answer = self.subscription(Method::GET, &[], None).await?;
        Ok(answer.object()?.get("records").items().iter().map(read).collect())
    }

    /// Subscribes `address`, which must answer the handshake meanwhile. Each event will carry
    /// `verification_token`. `lifetime` may be up to ten years.
    pub async fn create_subscription(
        &self,
        address: &str,
        verification_token: &Secret,
        filters: &[&str],
        lifetime: Duration,
    ) -> Result<Subscription, Error> {
        let mode = json!({
            "transportType": "WebHook",
            "address": address,
            "verificationToken": verification_token.expose(),
        });
        let body =
            json!({"eventFilters": filters, "expiresIn": lifetime.as_secs(), "deliveryMode": mode});
        let answer = self.subscription(Method::POST, &[], Some(&body)).await;
        let hide =
            |error: Error| Error { message: scrubbed(&error.message, verification_token), ..error };
        Ok(read(&answer.map_err(hide)?.object()?))
    }

    /// Starts a subscription's lifetime again.
    pub async fn renew_subscription(&self, id: &str) -> Result<Subscription, Error> {
        Ok(read(
            &self.subscription(Method::POST, &[id, "renew"], Some(&json!({}))).await?.object()?,
        ))
    }

    /// Ends a subscription.
    pub async fn delete_subscription(&self, id: &str) -> Result<(), Error> {
        self.subscription(Method::DELETE, &[id], None).await.map(drop)
    }

    async fn subscription(
        &self,
        method: Method,
        path: &[&str],
        body: Option<&Value>,
    ) -> Result<Success, Error> {
        let path = [&["restapi", "v1.0", "subscription"], path].concat();
        self.send(self.http.request(method, &path)?, body).await
    }
}

fn read(json: &Json<'_>) -> Subscription {
    let filters = |name| {
        let filter = |item: &Json<'_>| item.text().or_else(|| item.get("filter").text());
        json.get(name).items().iter().filter_map(filter).collect()
    };
    Subscription {
        id: json.get("id").text().unwrap_or_default(),
        status: json.get("status").text().unwrap_or_default(),
        blacklist_reason: json.at("blacklistedData.reason").text(),
        address: json.at("deliveryMode.address").text(),
        expires_at: json.get("expirationTime").time(),
        filters: filters("eventFilters"),
        disabled_filters: filters("disabledFilters"),
    }
}
