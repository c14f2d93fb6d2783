//! The limit: a receiver's two TLS connections and its calls, with ready-made bytes. It verifies,
//! parses, signs and logs nothing, and trusts a single root.

use std::env;
use std::sync::Arc;

use http_body_util::{BodyExt, Full};
use hyper::client::conn::http1::{self, SendRequest};
use hyper::{Method, Request};
use hyper_util::rt::TokioIo;
use lambda_runtime::{Error, LambdaEvent, Runtime, service_fn};
use rustls::crypto::ring;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use tokio::net::TcpStream;
use tokio::sync::Mutex;
use tokio_rustls::TlsConnector;

type Connection = SendRequest<Full<&'static [u8]>>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(env::var("SSL_CERT_FILE")?)?)?;
    #[allow(deprecated, reason = "the same provider as the receivers use")]
    let mut provider = ring::default_provider();
    provider.kx_groups = vec![ring::kx_group::SECP256R1];
    let config = rustls::ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
    let tls = TlsConnector::from(Arc::new(config));

    let (_ssm, table) = tokio::try_join!(
        open(&tls, "AWS_ENDPOINT_URL_SSM", Method::POST, &[b' '; 80]),
        open(&tls, "AWS_ENDPOINT_URL", Method::GET, b""),
    )?;
    let (table, answer) = (Mutex::new(table), serde_json::from_str(r#"{"statusCode":200}"#)?);
    let handler = service_fn(async |_: LambdaEvent<IgnoredAny>| {
        call(&mut *table.lock().await, Method::POST, &[b' '; 1100]).await?;
        Ok::<&RawValue, Error>(answer)
    });
    Runtime::new(handler).run().await
}

/// Connects to the URL in `variable`, and makes a first call.
async fn open(
    tls: &TlsConnector,
    variable: &str,
    method: Method,
    body: &'static [u8],
) -> Result<Connection, Error> {
    let tcp = TcpStream::connect(env::var(variable)?.trim_start_matches("https://")).await?;
    tcp.set_nodelay(true)?;
    let stream = tls.connect(tcp.peer_addr()?.ip().into(), tcp).await?;
    let (mut connection, driver) = http1::handshake(TokioIo::new(stream)).await?;
    tokio::spawn(driver);
    call(&mut connection, method, body).await?;
    Ok(connection)
}

async fn call(
    connection: &mut Connection,
    method: Method,
    body: &'static [u8],
) -> Result<(), Error> {
    let request = Request::builder().method(method).header("host", "aws");
    let request = request.header("authorization", &[b'a'; 600][..]).body(Full::new(body))?;
    connection.ready().await?;
    connection.send_request(request).await?.into_body().collect().await?;
    Ok(())
}
