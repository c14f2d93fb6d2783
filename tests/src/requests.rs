//! Sample bodies and signed requests.

use std::collections::BTreeMap;
use std::time::SystemTime;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::{
    Arrival, Envelope, Failure, Platform, Request, Secret, Secrets, Timestamp, Unsigned,
};
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};

use crate::workspace;

/// The app that every platform has in a new [`Cloud`](crate::Cloud).
pub const APP: &str = "1400000001";
/// That app's secret.
pub const SECRET: &str = "the-test-secret";
/// Its fixed token, on the platforms that have such.
pub const TOKEN: &str = "the-test-token";

/// The present.
pub fn now() -> Timestamp {
    SystemTime::now().into()
}

/// A JSON object in a file of the checkout.
pub fn fixture(path: &str) -> BTreeMap<String, Value> {
    serde_json::from_slice(&std::fs::read(workspace().join(path)).unwrap()).unwrap()
}

/// A platform's built-in samples, by type.
pub fn samples<P: Platform>() -> BTreeMap<String, Value> {
    fixture(&format!("cli/samples/{}.json", P::NAME))
}

/// A request signed as the given app at the given time.
pub fn signed_as<P: Platform>(
    app: &str,
    secret: &str,
    at: Timestamp,
    kind: &str,
    body: impl AsRef<[u8]>,
) -> Request {
    P::sign(Unsigned::new(app, kind, body.as_ref()), &Secret::new(secret).unwrap(), at)
}

/// A genuine request.
pub fn signed<P: Platform>(kind: &str, body: impl ToString) -> Request {
    let secret = if P::TOKEN_KINDS.contains(&kind) { TOKEN } else { SECRET };
    signed_as::<P>(APP, secret, now(), kind, body.to_string())
}

/// A genuine request with the built-in sample of `kind`.
pub fn sample<P: Platform>(kind: &str) -> Request {
    let sample = samples::<P>().remove(kind).unwrap();
    signed::<P>(kind, if P::NAME == "dlg" { dlg_batch([sample]) } else { sample })
}

/// A genuine request to Flock's widget URL.
pub fn widget(event: &Value) -> Request {
    Flock::sign_widget(
        Unsigned::new(APP, "", event.to_string().as_bytes()),
        &Secret::new(SECRET).unwrap(),
        now(),
    )
}

/// A JWS with any header and claims, made without the code under test.
pub fn token(header: &Value, claims: &Value, secret: &str) -> String {
    let signed = [header, claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    let mac =
        Hmac::<sha2::Sha256>::new_from_slice(secret.as_bytes()).unwrap().chain_update(&signed);
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(mac.finalize().into_bytes()))
}

/// One Dlg event for `user`.
pub fn dlg_item(user: &str, timestamp: i64, kind: &str, content: Value) -> Value {
    json!({
        "sender": {"id": "1614379680"}, "recipient": {"appCustomerId": "70021", "id": user},
        "timestamp": timestamp, kind: content,
    })
}

/// A user's Dlg message, which only its text tells from others.
pub fn dlg_message(text: &str) -> Value {
    dlg_item(
        "243540663",
        1_780_000_000_000,
        "message",
        json!({"mid": "messageId-92", "text": text}),
    )
}

/// A Dlg body, dispatched now.
pub fn dlg_batch(items: impl IntoIterator<Item = Value>) -> Value {
    let entries: Value = items
        .into_iter()
        .map(|item| json!({"id": "OTP", "time": now().millis(), "messaging": [item]}))
        .collect();
    json!({"object": "dialog", "entry": entries})
}

/// Verifies and splits `request` at `at`, given one app's secret, with no receiver.
pub fn open_as<P: Platform>(
    app: &str,
    secret: &str,
    at: Timestamp,
    request: &Request,
) -> Result<Vec<Arrival>, Failure> {
    let mut secrets = Secrets::default();
    secrets.add(app, secret);
    secrets.add_tokens(app, TOKEN);
    P::default().verify(request, &secrets, at)?.into_events(|| fastrand::u128(..).to_be_bytes())
}

/// The first envelope of a genuine request.
pub fn envelope<P: Platform>(request: &Request) -> Envelope {
    open_as::<P>(APP, SECRET, now(), request).unwrap().remove(0).envelope
}
