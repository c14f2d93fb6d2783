//! TLS settings, with the system's trust roots.

use std::fs;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chathooks_protocol::SettingError;
use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::CertificateDer;
use rustls::{ClientConfig, RootCertStore};

use crate::settings::Variables;

/// Amazon Linux's bundle, then Debian's. A full search would read each root again from its own file.
const BUNDLES: [&str; 2] =
    ["/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/certs/ca-certificates.crt"];

pub(super) fn tls_config(variables: Variables<'_>) -> Result<ClientConfig, SettingError> {
    let unusable =
        || SettingError::new("SSL_CERT_FILE", "a readable PEM file of trusted certificates");
    let mut roots = RootCertStore::empty();
    if let Some(file) = variables("SSL_CERT_FILE") {
        let bundle = fs::read(file).map_err(|_| unusable())?;
        roots.add_parsable_certificates(certificates(&bundle));
        if roots.is_empty() {
            return Err(unusable());
        }
    } else if let Some(bundle) = BUNDLES.into_iter().find_map(|file| fs::read(file).ok()) {
        roots.add_parsable_certificates(certificates(&bundle));
    } else {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    }

    let builder = ClientConfig::builder_with_provider(Arc::new(provider()))
        .with_safe_default_protocol_versions();
    Ok(builder.map_err(|_| unusable())?.with_root_certificates(roots).with_no_client_auth())
}

fn provider() -> CryptoProvider {
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but aws-lc adds megabytes and tens of milliseconds"
    )]
    let mut provider = ring::default_provider();
    // The default offers P-384 first, at a millisecond a handshake. Every TLS 1.3 server has P-256.
    provider.kx_groups =
        vec![ring::kx_group::SECP256R1, ring::kx_group::X25519, ring::kx_group::SECP384R1];
    provider
}

/// rustls's own reader decodes in constant time, for the sake of private keys, which slows every
/// cold start. A damaged section is passed over, so that it does not cost the other roots.
fn certificates(bundle: &[u8]) -> Vec<CertificateDer<'static>> {
    let mut certificates = Vec::new();
    let mut section = Vec::new();
    for line in bundle.split(|&byte| byte == b'\n') {
        match line.trim_ascii() {
            b"-----BEGIN CERTIFICATE-----" => section.clear(),
            b"-----END CERTIFICATE-----" => {
                certificates.extend(STANDARD.decode(&section).map(CertificateDer::from));
            }
            line => section.extend_from_slice(line),
        }
    }
    certificates
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_whole_certificates_are_read_from_a_bundle() {
        let section =
            |kind, text| format!("-----BEGIN {kind}-----\n{text}\n-----END {kind}-----\n");
        let bundle = [
            "# Főtanúsítvány\n".to_owned(),
            section("CERTIFICATE", "Zmly\nc3Q="),
            section("CERTIFICATE", "not base64!"),
            section("PRIVATE KEY", "a2V5"),
            "-----BEGIN CERTIFICATE-----\nY3V0\n".to_owned(),
            section("CERTIFICATE", "bGFzdA==").replace('\n', "\r\n"),
        ];
        let found = super::certificates(bundle.concat().as_bytes());
        assert_eq!(Vec::from_iter(found.iter().map(|der| &der[..])), [&b"first"[..], b"last"]);
    }
}
