//! UserSig version 2.

use std::io::Write;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chathooks_protocol::{Secret, Timestamp};
use flate2::Compression;
use flate2::write::ZlibEncoder;
use hmac::{Hmac, KeyInit, Mac};
use serde_json::json;
use sha2::Sha256;

/// The credential with which `user` logs in to an app, or an admin calls its REST API.
///
/// `key` is the app's secret key, which is not the webhook token.
#[expect(
    clippy::expect_used,
    reason = "HMAC takes any key, a Vec takes any write, and the result is not empty"
)]
pub fn user_sig(
    sdk_app_id: u64,
    key: &Secret,
    user: &str,
    now: Timestamp,
    lifetime: Duration,
) -> Secret {
    let time = now.seconds();
    let expire = lifetime.as_secs();
    let signed = format!(
        "TLS.identifier:{user}\nTLS.sdkappid:{sdk_app_id}\nTLS.time:{time}\nTLS.expire:{expire}\n"
    );
    let mac = Hmac::<Sha256>::new_from_slice(key.expose().as_bytes())
        .expect("any key length")
        .chain_update(signed);
    let document = json!({
        "TLS.ver": "2.0",
        "TLS.identifier": user,
        "TLS.sdkappid": sdk_app_id,
        "TLS.expire": expire,
        "TLS.time": time,
        "TLS.sig": STANDARD.encode(mac.finalize().into_bytes()),
    });

    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    let compressed = encoder
        .write_all(document.to_string().as_bytes())
        .and_then(|()| encoder.finish())
        .expect("writing to memory");
    // Tencent's own alphabet, not the URL-safe one.
    Secret::new(&STANDARD.encode(compressed).replace('+', "*").replace('/', "-").replace('=', "_"))
        .expect("a zlib header")
}
