//! Event tokens: compact JWS with HS256, and no other algorithm.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::json;
use sha2::Sha256;

use crate::json::{Json, decode};
use crate::{Forgery, Secret, Secrets, Timestamp, Unsigned};

const LEEWAY_SECONDS: f64 = 60.0;
const ISSUED_LIFETIME_SECONDS: i64 = 3600;
const MALFORMED: Forgery = Forgery::Malformed("the event token");

/// What a genuine token says.
pub struct Claims {
    pub(super) user: Option<String>,
    /// Tells this token from others.
    pub(super) signature: Vec<u8>,
}

impl fmt::Debug for Claims {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Claims").field("user", &self.user).finish_non_exhaustive()
    }
}

/// The token's app and claims.
pub(super) fn verify(
    token: &str,
    secrets: &Secrets,
    now: Timestamp,
) -> Result<(String, Claims), Forgery> {
    let (signed, signature) = token.rsplit_once('.').ok_or(MALFORMED)?;
    let (header, claims) = signed.split_once('.').ok_or(MALFORMED)?;
    let text = |part| String::from_utf8(base64url(part)?).map_err(|_| MALFORMED);
    let header = text(header)?;
    let claims = text(claims)?;
    let header = Json::parse_object(&header).map_err(|_| MALFORMED)?;
    let claims = Json::parse_object(&claims).map_err(|_| MALFORMED)?;
    if header.get("alg").text().as_deref() != Some("HS256") {
        return Err(Forgery::WrongAlgorithm);
    }

    // The unverified `appId` only chooses whose secrets to try.
    let app = claims.get("appId").name().ok_or(Forgery::Missing("the token's appId"))?;
    let signature = base64url(signature)?;
    secrets.check(&app, &signature, |secret| secret.hmac::<Sha256>(signed.as_bytes()))?;

    let expiry = claims.get("exp").number::<f64>().filter(|seconds| seconds.is_finite());
    if now.seconds() as f64 > expiry.ok_or(Forgery::Missing("the token's exp"))? + LEEWAY_SECONDS {
        return Err(Forgery::Expired);
    }
    Ok((app, Claims { user: claims.get("userId").name(), signature }))
}

fn base64url(part: &str) -> Result<Vec<u8>, Forgery> {
    URL_SAFE_NO_PAD.decode(part.trim_end_matches('=')).map_err(|_| MALFORMED)
}

/// A token for the user that the event names.
pub(super) fn issue(unsigned: Unsigned<'_>, secret: &Secret, now: Timestamp) -> String {
    let body = decode(unsigned.body).unwrap_or_default();
    let event = Json::reparse(&body);
    let claims = json!({
        "appId": unsigned.app,
        "userId": event.get("userId").text().or_else(|| event.at("message.from").text()),
        "exp": now.seconds() + ISSUED_LIFETIME_SECONDS,
        "iat": now.seconds(),
        "jti": now.millis().to_string(),
    });
    let signed = [r#"{"alg":"HS256","typ":"JWT"}"#, &claims.to_string()]
        .map(|part| URL_SAFE_NO_PAD.encode(part))
        .join(".");
    let signature = URL_SAFE_NO_PAD.encode(secret.hmac::<Sha256>(signed.as_bytes()));
    format!("{signed}.{signature}")
}
