//! The two things that can show a request to be genuine.

use chathooks_cloud::secrets::TOKENS;
use chathooks_protocol::{Secret, Secrets};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Proof {
    /// A signing secret.
    Secret,
    /// A fixed token.
    Token,
}

impl Proof {
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Secret => "secret",
            Self::Token => "token",
        }
    }

    /// What a `secrets` command needs to work on this kind.
    pub(crate) fn flag(self) -> &'static str {
        match self {
            Self::Secret => "",
            Self::Token => " --token",
        }
    }

    /// Each app with what it has of this kind.
    pub(crate) fn held(self, secrets: &Secrets) -> Vec<(&str, &[Secret])> {
        match self {
            Self::Secret => secrets.apps().collect(),
            Self::Token => secrets.tokens().collect(),
        }
    }

    /// The name of an app's parameter, below the prefix.
    pub(crate) fn path(self, platform: &str, app: &str) -> String {
        match self {
            Self::Secret => format!("{platform}/{app}"),
            Self::Token => format!("{platform}/{TOKENS}{app}"),
        }
    }
}
