//! Secrets, kept out of `Debug` and wiped when dropped.

use std::collections::BTreeMap;
use std::fmt;

use hmac::{EagerHash, Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use sha2::{Digest, Sha256};

use crate::Forgery;

/// A signing secret or an API token. Never empty.
#[derive(Clone)]
pub struct Secret(SecretString);

impl Secret {
    /// Drops surrounding white space and any byte-order mark; `None` if nothing is left.
    pub fn new(text: &str) -> Option<Self> {
        let text = text.trim_start_matches('\u{FEFF}').trim();
        (!text.is_empty()).then(|| Self(text.into()))
    }

    /// The secret itself. Keep it out of logs and errors.
    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    pub(crate) fn hmac<D: EagerHash>(&self, message: &[u8]) -> Vec<u8> {
        #[expect(clippy::expect_used, reason = "HMAC takes a key of any length")]
        let mac = Hmac::<D>::new_from_slice(self.expose().as_bytes()).expect("any key length");
        mac.chain_update(message).finalize().into_bytes().to_vec()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(hidden)")
    }
}

/// One platform's signing secrets and fixed tokens, by app.
///
/// A token travels in the clear, so the two are kept apart and neither is ever tried as the other.
#[derive(Debug, Clone, Default)]
pub struct Secrets {
    signing: ByApp,
    tokens: ByApp,
}

#[derive(Debug, Clone, Default)]
struct ByApp(BTreeMap<String, Vec<Secret>>);

impl ByApp {
    fn add(&mut self, app: &str, lines: &str) {
        for secret in lines.lines().filter_map(Secret::new) {
            self.0.entry(app.to_owned()).or_default().push(secret);
        }
    }

    fn iter(&self) -> impl Iterator<Item = (&str, &[Secret])> {
        self.0.iter().map(|(app, secrets)| (app.as_str(), secrets.as_slice()))
    }
}

impl Secrets {
    /// Adds the signing secrets in `lines`, one a line, to `app`. Blank lines are ignored.
    pub fn add(&mut self, app: &str, lines: &str) {
        self.signing.add(app, lines);
    }

    /// Adds the fixed tokens in `lines`, one a line, to `app`.
    pub fn add_tokens(&mut self, app: &str, lines: &str) {
        self.tokens.add(app, lines);
    }

    /// Whether there is no secret and no token at all.
    pub fn is_empty(&self) -> bool {
        self.signing.0.is_empty() && self.tokens.0.is_empty()
    }

    /// Each app with its signing secrets, in the order of the apps' names.
    pub fn apps(&self) -> impl Iterator<Item = (&str, &[Secret])> {
        self.signing.iter()
    }

    /// Each app with its fixed tokens, in the order of the apps' names.
    pub fn tokens(&self) -> impl Iterator<Item = (&str, &[Secret])> {
        self.tokens.iter()
    }

    /// The first app that has `token`. Digests are compared, so that not even a length shows.
    pub(crate) fn bearer(&self, token: &str) -> Result<&str, Forgery> {
        let digest = |text: &str| Sha256::digest(text).to_vec();
        let given = digest(token);
        let found =
            self.tokens().find(|(_, held)| any_gives(held, &given, |it| digest(it.expose())));
        found.map(|(app, _)| app).ok_or(Forgery::UnknownToken)
    }

    /// Checks that one of `app`'s own secrets gives `signature`.
    pub(crate) fn check(
        &self,
        app: &str,
        signature: &[u8],
        sign: impl Fn(&Secret) -> Vec<u8>,
    ) -> Result<(), Forgery> {
        let secrets = self.signing.0.get(app).ok_or(Forgery::UnknownApp)?;
        any_gives(secrets, signature, sign).then_some(()).ok_or(Forgery::Mismatch)
    }

    /// The first app with a secret that gives `signature`.
    pub(crate) fn signer(
        &self,
        signature: &[u8],
        sign: impl Fn(&Secret) -> Vec<u8>,
    ) -> Result<&str, Forgery> {
        let found = self.apps().find(|(_, secrets)| any_gives(secrets, signature, &sign));
        found.map(|(app, _)| app).ok_or(Forgery::Mismatch)
    }
}

/// The one place where signatures are compared, in constant time.
fn any_gives(secrets: &[Secret], signature: &[u8], sign: impl Fn(&Secret) -> Vec<u8>) -> bool {
    secrets
        .iter()
        .any(|secret| subtle::ConstantTimeEq::ct_eq(sign(secret).as_slice(), signature).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blank_lines_make_no_secret_and_debug_shows_none() {
        let mut secrets = Secrets::default();
        secrets.add("empty", " \n\r\n");
        assert!(secrets.is_empty());

        secrets.add("bot", "\n  old-one \r\n\nnew-one\n");
        let (app, held) = secrets.apps().next().unwrap();
        assert_eq!(
            (app, held.iter().map(Secret::expose).collect()),
            ("bot", vec!["old-one", "new-one"])
        );
        assert!(!format!("{secrets:?}").contains("-one"));
    }
}
