//! A bot behind a URL.

use std::net::IpAddr;
use std::time::{Duration, SystemTime};

use chathooks_bot::Error;
use chathooks_bot::internal::{Handler, MAX_JSON_BYTES, Request};
use chathooks_bot::protocol::{Secret, Timestamp};
use chathooks_clients::internal::client_builder;
use chathooks_cloud::aws::Aws;
use chathooks_cloud::budget::Budget;
use chathooks_cloud::secrets::SecretCache;
use chathooks_cloud::settings::Settings;
use futures_util::future::BoxFuture;
use reqwest::{Client, Url};

use crate::{payload, signature};

const SECRETS_BUDGET: Duration = Duration::from_secs(4);

/// Posts each message, signed.
pub struct BotUrl {
    client: Client,
    url: Url,
    secrets: SecretCache,
}

#[derive(Debug, thiserror::Error)]
enum UrlError {
    #[error("there is no secret to sign with; run `chathooks credentials set bridge --stack NAME`")]
    NoSecret,
    #[error("its URL gave no answer: {0}")]
    NoAnswer(String),
    #[error("its URL answered {0}")]
    Status(u16),
    #[error("its answer is over 1 MiB")]
    TooLarge,
}

fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

impl BotUrl {
    /// The URL in `text`, unless what people wrote would cross a network in the clear.
    pub fn check(text: &str) -> Option<Url> {
        let url = Url::parse(text).ok()?;
        (url.scheme() == "https" || (url.scheme() == "http" && is_loopback(&url))).then_some(url)
    }

    /// The bot at `url`, which [`check`](Self::check) gave.
    pub fn new(aws: &Aws, settings: &Settings, url: Url) -> Result<Self, Error> {
        // A frozen function cannot see its peer hang up, and many servers do after five seconds.
        let client = client_builder()?.pool_idle_timeout(Duration::from_secs(4));
        let client = if is_loopback(&url) { client.no_proxy() } else { client };
        let folder = format!("{}/credentials", settings.ssm_prefix);
        Ok(Self {
            client: client.build()?,
            url,
            secrets: SecretCache::of_folder(&aws.ssm(), folder, str::to_owned),
        })
    }

    /// Makes the next request read the secrets again.
    pub fn expire_secrets(&self) {
        self.secrets.expire();
    }

    async fn post(&self, request: &Request<'_>) -> Result<Vec<u8>, Error> {
        let held = self.secrets.current(Budget::start(SECRETS_BUDGET)).await;
        let secrets =
            held.apps().filter(|(name, _)| *name == "bridge").flat_map(|(_, lines)| lines);
        let id = request.id;
        let body = payload(request)?;
        let time = Timestamp::from(SystemTime::now()).seconds();
        let Some(signature) = signature::sign(secrets.map(Secret::expose), id, time, &body) else {
            self.secrets.expire();
            if let Some(error) = self.secrets.take_error() {
                return Err(error.into());
            }
            return Err(UrlError::NoSecret.into());
        };

        let post = self
            .client
            .post(self.url.clone())
            .header("content-type", "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", time)
            .header("webhook-signature", signature);
        let mut response = post.body(body).send().await.map_err(no_answer)?;
        if !response.status().is_success() {
            // It may want a secret that was only just added.
            if response.status().is_client_error() {
                self.secrets.expire();
            }
            return Err(UrlError::Status(response.status().as_u16()).into());
        }
        let mut answer = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(no_answer)? {
            answer.extend_from_slice(&chunk);
            if answer.len() > MAX_JSON_BYTES {
                return Err(UrlError::TooLarge.into());
            }
        }
        Ok(answer)
    }
}

/// The URL is left out, since it can hold a token.
fn no_answer(error: reqwest::Error) -> UrlError {
    let error = error.without_url();
    let causes =
        std::iter::successors(Some(&error as &dyn std::error::Error), |&error| error.source());
    UrlError::NoAnswer(causes.last().map(ToString::to_string).unwrap_or_default())
}

impl Handler for BotUrl {
    fn call<'a>(&'a self, request: &'a Request<'a>) -> BoxFuture<'a, Result<Vec<u8>, Error>> {
        Box::pin(self.post(request))
    }
}

impl std::fmt::Debug for BotUrl {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("BotUrl").finish_non_exhaustive()
    }
}
