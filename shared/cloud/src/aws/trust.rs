//! TLS settings, with the system's trust roots.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::sync::Arc;

use aws_smithy_types::base64;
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
    let roots = match variables("SSL_CERT_FILE") {
        Some(file) => match read_roots(&file) {
            Ok(roots) if !roots.is_empty() => roots,
            _ => return Err(unusable()),
        },
        None => system_roots(),
    };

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

fn system_roots() -> RootCertStore {
    if let Some(roots) = BUNDLES.into_iter().find_map(|file| read_roots(file).ok()) {
        return roots;
    }
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    roots
}

fn read_roots(file: &str) -> io::Result<RootCertStore> {
    let bundle = BufReader::new(File::open(file)?);
    let mut roots = RootCertStore::empty();
    for_each_certificate(bundle, |certificate| {
        roots.add_parsable_certificates([certificate]);
    })?;
    Ok(roots)
}

/// Holds one certificate at a time, because a cold start pays for each new page of memory.
/// rustls's own reader is slower: it decodes in constant time, for the sake of private keys.
fn for_each_certificate(
    mut bundle: impl BufRead,
    mut take: impl FnMut(CertificateDer<'static>),
) -> io::Result<()> {
    let mut line = Vec::new();
    let mut section = Vec::new();
    while bundle.read_until(b'\n', &mut line)? > 0 {
        match line.trim_ascii() {
            b"-----BEGIN CERTIFICATE-----" => section.clear(),
            b"-----END CERTIFICATE-----" => {
                // A damaged section is passed over, so that it does not cost the other roots.
                if let Ok(text) = str::from_utf8(&section)
                    && let Ok(certificate) = base64::decode(text)
                {
                    take(certificate.into());
                }
            }
            text => section.extend_from_slice(text),
        }
        line.clear();
    }
    Ok(())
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
        let mut found = Vec::new();
        super::for_each_certificate(bundle.concat().as_bytes(), |der| found.push(der.to_vec()))
            .unwrap();
        assert_eq!(found, [&b"first"[..], b"last"]);
    }
}
