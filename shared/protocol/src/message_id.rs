//! The id that users get for a sent message, and give back to replace that message.
//!
//! It must prove that the bot sent the message, and in which conversation. Where a platform lets a
//! bot edit only its own messages, the id carries a signature, and so never expires. Elsewhere it
//! names the saved turn that sent the message.

use sha2::Sha256;
use subtle::ConstantTimeEq;

use crate::Secret;

/// Each guess costs a whole turn, so this is plenty.
const SIGNATURE_BYTES: usize = 8;

/// What proves that the message with `platform_id` belongs to `conversation`.
pub fn signature(key: &Secret, conversation: &str, platform_id: &str) -> String {
    let mac = key.hmac::<Sha256>(format!("message id/{conversation}/{platform_id}").as_bytes());
    hex::encode(&mac[..SIGNATURE_BYTES])
}

/// The message id that carries this [`signature`].
pub fn signed(platform_id: &str, signature: &str) -> String {
    format!("{platform_id}/{signature}")
}

/// The platform's id in a [`signed`] message id, if that belongs to `conversation`.
pub fn verify<'a>(key: &Secret, conversation: &str, message_id: &'a str) -> Option<&'a str> {
    let (platform_id, given) = message_id.rsplit_once('/')?;
    let expected = signature(key, conversation, platform_id);
    bool::from(expected.as_bytes().ct_eq(given.as_bytes())).then_some(platform_id)
}

/// What a message id that names its turn says. Only the saved turn can confirm it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct InTurn<'a> {
    /// The turn that sent the message.
    pub turn_id: &'a str,
    /// The message's position in that turn.
    pub index: usize,
    /// The platform's own id.
    pub platform_id: &'a str,
}

impl<'a> InTurn<'a> {
    /// `None` if `message_id` does not have this form.
    pub fn parse(message_id: &'a str) -> Option<Self> {
        let (turn_id, rest) = message_id.split_once('/')?;
        let (index, platform_id) = rest.split_once('/')?;
        // It becomes part of a key in the table.
        if !turn_id.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-') {
            return None;
        }
        Some(Self { turn_id, index: index.parse().ok()?, platform_id })
    }
}

impl std::fmt::Display for InTurn<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}/{}", self.turn_id, self.index, self.platform_id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signed_id_holds_only_with_its_key_its_conversation_and_its_message() {
        let (key, other_key) = (Secret::new("one").unwrap(), Secret::new("two").unwrap());
        let id = signed("card:7", &signature(&key, "a", "card:7"));
        // Users keep these ids in their own databases, so the form must never change.
        assert_eq!(id, "card:7/46072a945c025e9a");
        assert_eq!(verify(&key, "a", &id), Some("card:7"));
        assert_eq!(verify(&other_key, "a", &id), None);
        assert_eq!(verify(&key, "b", &id), None);
        for made_up in [&id.replace("card:7", "card:8"), "card:7/", "card:7", ""] {
            assert_eq!(verify(&key, "a", made_up), None, "{made_up}");
        }
    }
}
