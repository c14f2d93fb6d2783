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
        roots.add_parsable_certificates(certificates(&text(
            fs::read(file).map_err(|_| unusable())?,
        )));
        if roots.is_empty() {
            return Err(unusable());
        }
    } else if let Some(bundle) = BUNDLES.into_iter().find_map(|file| fs::read(file).ok()) {
        roots.add_parsable_certificates(certificates(&text(bundle)));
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

/// The certificates in a PEM bundle. rustls's own reader takes a fifth of a cold start's instructions.
/// They come one at a time, so that each reuses the memory of the last.
pub fn certificates(pem: &str) -> impl Iterator<Item = CertificateDer<'static>> {
    let decode = |section: &str| {
        let (encoded, _) = section
            .split_once('-')
            .filter(|(_, rest)| rest.starts_with("----END CERTIFICATE-----"))?;
        STANDARD
            .decode(encoded.lines().map(str::trim_ascii).collect::<String>())
            .ok()
            .map(CertificateDer::from)
    };
    pem.split("-----BEGIN CERTIFICATE-----").skip(1).filter_map(decode)
}

/// A bundle's comments may be in any encoding.
fn text(file: Vec<u8>) -> String {
    String::from_utf8(file).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bundle_may_hold_comments_crlf_and_sections_that_are_no_certificates() {
        let section =
            |label, body| format!("-----BEGIN {label}-----\r\n{body}\r\n-----END {label}-----\r\n");
        let sections = [
            ("CERTIFICATE", "AQ\r\nID"),
            ("CERTIFICATE", "!!"),
            ("PRIVATE KEY", "BAUG"),
            ("CERTIFICATE", "BwgJ"),
        ];
        let pem = sections.map(|(label, body)| section(label, body)).join("# A comment\n")
            + "-----BEGIN CERTIFICATE-----\nAQID";
        assert_eq!(
            Vec::from_iter(certificates(&text([b"# \xE7\n", pem.as_bytes()].concat()))),
            [[1, 2, 3], [7, 8, 9]].map(|der| CertificateDer::from(der.to_vec()))
        );
    }
}
