//! Signatures by the Standard Webhooks specification.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

/// What every secret starts with.
pub const SECRET_PREFIX: &str = "whsec_";

/// The key in a secret; `None` unless that is the prefix and some base64.
pub fn key(secret: &str) -> Option<Vec<u8>> {
    STANDARD.decode(secret.strip_prefix(SECRET_PREFIX)?).ok().filter(|key| !key.is_empty())
}

/// The `webhook-signature` header, with one signature for each secret; `None` if none is usable.
pub(crate) fn sign<'a>(
    secrets: impl Iterator<Item = &'a str>,
    id: &str,
    time: i64,
    body: &str,
) -> Option<String> {
    let signatures = secrets.filter_map(|secret| {
        let mac = Hmac::<Sha256>::new_from_slice(&key(secret)?).ok()?;
        let mac = mac.chain_update(format!("{id}.{time}.")).chain_update(body);
        Some(format!("v1,{}", STANDARD.encode(mac.finalize().into_bytes())))
    });
    signatures.reduce(|all, one| format!("{all} {one}"))
}
