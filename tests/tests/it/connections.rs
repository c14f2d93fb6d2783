//! The connections to AWS: whom they trust, and what happens when one is dead.

use std::sync::Arc;

use chathooks_protocol::dlg::Dlg;
use chathooks_tests::requests::sample;
use chathooks_tests::{Cloud, Fault};
use rustls::ServerConfig;
use rustls::pki_types::PrivatePkcs8KeyDer;
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;

use crate::log;

/// Puts TLS, with a certificate for `name`, in front of `cloud`. Gives its URL and that certificate.
async fn tls_front(cloud: &Cloud, name: &str) -> (String, String) {
    let identity = rcgen::generate_simple_self_signed([name.to_owned()]).unwrap();
    let key = PrivatePkcs8KeyDer::from(identity.signing_key.serialize_der());
    #[allow(deprecated, reason = "the same provider as the receivers use")]
    let config =
        ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into())
            .with_safe_default_protocol_versions()
            .unwrap();
    let acceptor = TlsAcceptor::from(Arc::new(
        config
            .with_no_client_auth()
            .with_single_cert(vec![identity.cert.der().clone()], key.into())
            .unwrap(),
    ));

    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (url, behind) =
        (format!("https://{}", listener.local_addr().unwrap()), cloud.url().replace("http://", ""));
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let (handshake, onward) = (acceptor.accept(stream), TcpStream::connect(behind.clone()));
            tokio::spawn(async {
                tokio::io::copy_bidirectional(&mut handshake.await?, &mut onward.await?).await
            });
        }
    });
    (url, identity.cert.pem())
}

#[tokio::test]
async fn a_certificate_must_be_trusted_and_for_the_right_host() {
    let cloud = Cloud::start().await;
    let ((right_url, right), (misnamed_url, misnamed)) =
        (tls_front(&cloud, "127.0.0.1").await, tls_front(&cloud, "example.com").await);
    let bundle = tempfile::NamedTempFile::new().unwrap();
    for (url, roots, status) in [
        (&right_url, format!("{misnamed}{right}"), 200),
        (&right_url, misnamed.clone(), 503),
        (&misnamed_url, misnamed.clone(), 503),
    ] {
        std::fs::write(&bundle, roots).unwrap();
        let mut receiver = cloud
            .receiver::<Dlg>(&[
                ("AWS_ENDPOINT_URL", url),
                ("SSL_CERT_FILE", bundle.path().to_str().unwrap()),
            ])
            .await;
        assert_eq!(receiver.send(&sample::<Dlg>("message")).await.status, status);
        let reason = log(&receiver, 1).await[0]["reason"].to_string();
        assert_eq!(reason.contains("invalid peer certificate"), status == 503, "{reason}");
    }
}

#[tokio::test]
async fn a_connection_that_died_silently_costs_a_retry_and_not_a_spill() {
    let cloud = Cloud::start().await;
    let mut faults = vec![Fault::Hang];
    cloud.set_faults(move |operation, _| if operation == "PutItem" { faults.pop() } else { None });
    let mut receiver = cloud.receiver::<Dlg>(&[]).await;
    receiver.send(&sample::<Dlg>("message")).await;
    assert_eq!(
        (log(&receiver, 1).await[0]["outcome"].as_str(), cloud.calls("PutItem")),
        (Some("stored"), 2)
    );
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_connection_that_is_silent_is_kept_alive() {
    /// In the kernel's table of sockets, the keep-alive timer.
    const KEEP_ALIVE: &str = "02:";
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Dlg>(&[]).await;
    receiver.send(&sample::<Dlg>("message")).await;

    let port: u16 = cloud.url().rsplit(':').next().unwrap().parse().unwrap();
    let is_kept_alive = |line: &str| {
        let columns: Vec<_> = line.split_whitespace().collect();
        columns[2].ends_with(&format!(":{port:04X}")) && columns[5].starts_with(KEEP_ALIVE)
    };
    // The receiver has a connection for SSM or the table, and this test's own store has one.
    chathooks_tests::eventually("the receiver's keep-alive timer", || {
        let sockets = std::fs::read_to_string("/proc/net/tcp").unwrap();
        (sockets.lines().filter(|line| is_kept_alive(line)).count() >= 2).then_some(())
    })
    .await;
}
