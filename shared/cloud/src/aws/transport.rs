//! The HTTP client under every AWS client.
//!
//! The SDK's stock one builds a TLS configuration and a pool for each set of timeouts, and links
//! HTTP/2, which none of these services needs. With one of each, roots are parsed once, later
//! connections resume the first one's TLS session, and a connection can be opened ahead of need.
//! The tuned SDK in `docs/measurements/performance.md` uses the stock one, and shows the saving.
//!
//! It connects directly, and so ignores `HTTPS_PROXY`.

use std::time::Duration;

use aws_smithy_runtime_api::client::http::{
    HttpClient, HttpConnector, HttpConnectorFuture, HttpConnectorSettings, SharedHttpConnector,
};
use aws_smithy_runtime_api::client::orchestrator::{HttpRequest, HttpResponse};
use aws_smithy_runtime_api::client::result::ConnectorError;
use aws_smithy_runtime_api::client::runtime_components::RuntimeComponents;
use aws_smithy_types::body::SdkBody;
use aws_smithy_types::byte_stream::ByteStream;
use hyper_rustls::HttpsConnector;
use hyper_util::client::legacy::{Client, connect};
use hyper_util::rt::TokioExecutor;

/// A frozen function cannot see its peer hang up, so a connection idle for longer is not reused.
const IDLE_TIMEOUT: Duration = Duration::from_secs(50);
/// An `Invoke` is silent while a bot works, and a NAT gateway drops a connection after 350 s of that.
const KEEP_ALIVE: Duration = Duration::from_secs(30);

#[derive(Debug, Clone)]
pub(super) struct Transport(Client<HttpsConnector<connect::HttpConnector>, SdkBody>);

impl Transport {
    pub(super) fn new(tls: rustls::ClientConfig) -> Self {
        let mut tcp = connect::HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_keepalive(Some(KEEP_ALIVE));
        tcp.set_keepalive_interval(Some(KEEP_ALIVE));
        Self(
            Client::builder(TokioExecutor::new())
                .pool_idle_timeout(IDLE_TIMEOUT)
                .build(HttpsConnector::from((tcp, tls))),
        )
    }

    /// Leaves a connection to `url` in the pool, by an unsigned `GET`. A failure is left for the
    /// first real call to report.
    pub(super) async fn connect(&self, url: &str) {
        let Ok(request) = http::Request::get(url).body(SdkBody::empty()) else { return };
        if let Ok(response) = self.0.request(request).await {
            let _ = ByteStream::from_body_1_x(response.into_body()).collect().await;
        }
    }
}

impl HttpConnector for Transport {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let response = request.try_into_http1x().map(|request| self.0.request(request));
        HttpConnectorFuture::new(async move {
            let response = response.map_err(|error| ConnectorError::user(error.into()))?;
            // As I/O errors these are retried, which is what a stale connection needs.
            let response = response.await.map_err(|error| ConnectorError::io(error.into()))?;
            HttpResponse::try_from(response.map(SdkBody::from_body_1_x))
                .map_err(|error| ConnectorError::other(error.into(), None))
        })
    }
}

impl HttpClient for Transport {
    fn http_connector(
        &self,
        _: &HttpConnectorSettings,
        _: &RuntimeComponents,
    ) -> SharedHttpConnector {
        SharedHttpConnector::new(self.clone())
    }
}
