//! Canned SSM and DynamoDB answers over TLS, on two hosts as on AWS.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::routing::post;
use axum::serve::Listener;
use rustls::crypto::{CryptoProvider, SupportedKxGroup};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::Acceptor;
use rustls::{NamedGroup, ServerConfig};
use serde_json::json;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio_rustls::LazyConfigAcceptor;
use tokio_rustls::server::TlsStream;

use crate::requests::{APP, SECRET, Sender, senders};

#[derive(Default)]
struct Shared {
    calls: AtomicUsize,
    table_delay_ms: AtomicU64,
}

pub(crate) struct CannedAws {
    /// The folder with the certificates and the contenders.
    pub(crate) stage: PathBuf,
    pub(crate) ssm_url: String,
    pub(crate) dynamodb_url: String,
    shared: Arc<Shared>,
}

impl CannedAws {
    pub(crate) async fn start(stage: &Path) -> Self {
        let shared = Arc::new(Shared::default());
        let service = |answer: String, is_table: bool| {
            let shared = Arc::clone(&shared);
            let handler = async move |_: Bytes| {
                shared.calls.fetch_add(1, Relaxed);
                let delay = shared.table_delay_ms.load(Relaxed);
                if is_table && delay > 0 {
                    tokio::time::sleep(Duration::from_millis(delay)).await;
                }
                ([("content-type", "application/x-amz-json-1.0")], answer)
            };
            Router::new().route("/", post(handler).get("healthy"))
        };
        let parameter = |it: Sender| json!({"Name": format!("/chathooks/{}/{APP}", it.platform), "Value": SECRET});
        let parameters = json!({"Parameters": senders().map(parameter)});
        let ssm_url = serve(stage, "127.0.0.1", service(parameters.to_string(), false)).await;
        let dynamodb_url = serve(stage, "127.0.0.2", service("{}".to_owned(), true)).await;
        Self { stage: stage.to_owned(), ssm_url, dynamodb_url, shared }
    }

    /// API calls so far.
    pub(crate) fn calls(&self) -> usize {
        self.shared.calls.load(Relaxed)
    }

    pub(crate) fn set_table_delay(&self, milliseconds: u64) {
        self.shared.table_delay_ms.store(milliseconds, Relaxed);
    }
}

/// One configuration for each key exchange. Given them all in one, rustls would send every client
/// back for a P-384 key share, whichever it had offered.
fn tls_configs(stage: &Path) -> Vec<(NamedGroup, Arc<ServerConfig>)> {
    let provider = CryptoProvider::get_default().unwrap();
    let config = |&group: &&'static dyn SupportedKxGroup| {
        let certificate = CertificateDer::from_pem_file(stage.join("server.pem")).unwrap();
        let key = PrivateKeyDer::from_pem_file(stage.join("server.key")).unwrap();
        let provider = CryptoProvider { kx_groups: vec![group], ..CryptoProvider::clone(provider) };
        let builder = ServerConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .unwrap();
        (
            group.name(),
            Arc::new(
                builder.with_no_client_auth().with_single_cert(vec![certificate], key).unwrap(),
            ),
        )
    };
    provider.kx_groups.iter().map(config).collect()
}

/// Shakes hands with the first key exchange that the client lists and we have.
async fn accept(
    stream: TcpStream,
    configs: &[(NamedGroup, Arc<ServerConfig>)],
) -> Option<TlsStream<TcpStream>> {
    stream.set_nodelay(true).ok()?;
    let start = LazyConfigAcceptor::new(Acceptor::default(), stream).await.ok()?;
    let (_, config) = start
        .client_hello()
        .named_groups()?
        .iter()
        .find_map(|wanted| configs.iter().find(|(group, _)| group == wanted))?;
    start.into_stream(Arc::clone(config)).await.ok()
}

pub(crate) async fn serve(stage: &Path, host: &str, router: Router) -> String {
    let tcp = TcpListener::bind((host, 0)).await.unwrap();
    let (address, configs) = (tcp.local_addr().unwrap(), tls_configs(stage));
    let (sender, connections) = mpsc::unbounded_channel();
    tokio::spawn(async move {
        while let Ok((stream, _)) = tcp.accept().await {
            let (configs, sender) = (configs.clone(), sender.clone());
            tokio::spawn(async move { sender.send(accept(stream, &configs).await?).ok() });
        }
    });
    tokio::spawn(axum::serve(Handshaken { connections, address }, router).into_future());
    format!("https://{address}")
}

struct Handshaken {
    connections: mpsc::UnboundedReceiver<TlsStream<TcpStream>>,
    address: SocketAddr,
}

impl Listener for Handshaken {
    type Io = TlsStream<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        (self.connections.recv().await.unwrap(), self.address)
    }

    fn local_addr(&self) -> std::io::Result<SocketAddr> {
        Ok(self.address)
    }
}
