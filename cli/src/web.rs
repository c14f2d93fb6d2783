//! Plain HTTP calls: to a receiver, a consumer or a local responder.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use anyhow::{Result, anyhow};
use chathooks_protocol::Request;
use chathooks_runtime::internal::Receipt;
use reqwest::{Client, Url, redirect};

/// Long enough for `cargo lambda watch` to compile a function on its first request.
pub(crate) const PATIENT: Duration = Duration::from_secs(900);
pub(crate) const BRISK: Duration = Duration::from_secs(30);

/// One URL, and a client for it.
#[derive(Debug, Clone)]
pub(crate) struct Endpoint {
    client: Client,
    url: Url,
}

#[derive(Debug)]
pub(crate) struct Response {
    pub(crate) status: u16,
    pub(crate) body: String,
    /// From a receiver that was asked for one.
    pub(crate) receipt: Option<Receipt>,
}

impl Response {
    pub(crate) fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }
}

/// For clap: an `http` or `https` URL.
pub(crate) fn parse_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("expected a URL such as http://127.0.0.1:3000/events")
}

/// `url` with the request's query added.
pub(crate) fn url_of(url: &Url, request: &Request) -> Url {
    let own = request.query_string();
    let parts: Vec<_> =
        url.query().into_iter().chain([own.as_str()]).filter(|part| !part.is_empty()).collect();
    let mut full = url.clone();
    full.set_query((!parts.is_empty()).then(|| parts.join("&")).as_deref());
    full
}

impl Endpoint {
    pub(crate) fn new(url: Url, timeout: Duration) -> Result<Self> {
        #[allow(deprecated, reason = "the same provider as the receivers use")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut builder = Client::builder()
            .redirect(redirect::Policy::none())
            .connect_timeout(Duration::from_secs(10))
            .timeout(timeout);

        let host = url.host_str().unwrap_or_default();
        // Emulators give out names under `.localhost`, which not every resolver knows.
        if host.ends_with(".localhost") {
            builder = builder.resolve(host, SocketAddr::from((Ipv4Addr::LOCALHOST, 0))).no_proxy();
        } else if host == "localhost"
            || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        {
            builder = builder.no_proxy();
        }
        Ok(Self { client: builder.build()?, url })
    }

    /// The URL without credentials or query, fit to print.
    pub(crate) fn name(&self) -> String {
        self.url.origin().ascii_serialization() + self.url.path()
    }

    pub(crate) async fn post_json(&self, json: impl Into<Vec<u8>>) -> Result<Response> {
        self.send(&Request::new("POST", json).with_header("Content-Type", "application/json")).await
    }

    pub(crate) async fn send(&self, request: &Request) -> Result<Response> {
        let call = self
            .client
            .request(request.method.parse()?, url_of(&self.url, request))
            .body(request.body.clone());
        let call =
            request.headers.iter().fold(call, |call, (name, value)| call.header(name, value));
        let exchange = async {
            let response = call.send().await?;
            let receipt = response.headers().get(Receipt::HEADER);
            let receipt = receipt.and_then(|json| serde_json::from_slice(json.as_bytes()).ok());
            Ok(Response {
                status: response.status().as_u16(),
                receipt,
                body: response.text().await?,
            })
        };
        // The outer error would print the whole URL, signature included.
        exchange.await.map_err(|error: reqwest::Error| {
            anyhow!(
                "no answer from {}: {}",
                self.name(),
                anyhow::Error::from(error.without_url()).root_cause()
            )
        })
    }
}
