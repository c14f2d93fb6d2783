//! Why a request gets no plain success. No message here shows a secret, a signature or a body.

use std::borrow::Cow;

use crate::limits::Limit;

/// Why a request was not taken, or not answered as its responder meant.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The platform never uses this HTTP method.
    #[error("this URL does not take that HTTP method")]
    WrongMethod,
    /// The request is not from the platform.
    #[error(transparent)]
    NotGenuine(#[from] Forgery),
    /// The request holds no JSON object, for the reason given.
    #[error("the event is not a JSON object: {0}")]
    Unreadable(Cow<'static, str>),
    /// The request, or its event, is of a kind that may not come this way.
    #[error("{0}")]
    Misplaced(&'static str),
    /// The request is too large.
    #[error(transparent)]
    OverLimit(#[from] Limit),
    /// There is nothing to verify the request with.
    #[error("no secret is available to verify the request")]
    NoSecret,
    /// Neither the table nor the spill queue took the event.
    #[error("the event could not be recorded")]
    CannotRecord,
    /// The responder failed, panicked, ran late or gave a reply that does not fit.
    #[error("the app could not work out its answer")]
    Responder,
}

impl Failure {
    pub(crate) fn unreadable(cause: impl Into<Cow<'static, str>>) -> Self {
        Self::Unreadable(cause.into())
    }

    /// The HTTP status, where the platform has no rule of its own.
    pub(crate) fn status(&self) -> u16 {
        match self {
            Self::Unreadable(_) | Self::Misplaced(_) => 400,
            Self::NotGenuine(_) => 401,
            Self::WrongMethod => 405,
            Self::OverLimit(_) => 413,
            Self::NoSecret | Self::CannotRecord | Self::Responder => 503,
        }
    }
}

/// Why a request is not genuine.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Forgery {
    /// The named header, parameter or claim is absent.
    #[error("{0} is missing")]
    Missing(&'static str),
    /// The named header, parameter or claim has the wrong form.
    #[error("{0} is malformed")]
    Malformed(&'static str),
    /// The request names an app that has no secret here.
    #[error("no secret is configured for the app that the request names")]
    UnknownApp,
    /// None of the secrets gives this signature.
    #[error("the signature matches no configured secret")]
    Mismatch,
    /// The signed time is too far from now, in either direction.
    #[error("RequestTime is too far from the current time")]
    Stale,
    /// The token's time is up.
    #[error("the token has expired")]
    Expired,
    /// The token asks for another algorithm, or for none.
    #[error("the token is not signed with HS256")]
    WrongAlgorithm,
    /// The token is genuine, but for someone else.
    #[error("the token belongs to another user than the event")]
    OtherUser,
    /// The fixed token is none of ours.
    #[error("the token matches no configured token")]
    UnknownToken,
}

impl Forgery {
    /// Whether a secret that was added lately could make the request genuine.
    pub fn may_be_new_secret(self) -> bool {
        matches!(self, Self::UnknownApp | Self::Mismatch | Self::UnknownToken)
    }
}

/// A reply that its event cannot carry, and why.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the reply does not fit the event: {0}")]
pub struct Misfit(pub(crate) &'static str);

/// An environment variable that is missing or malformed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("set {variable} to {expected}")]
pub struct SettingError {
    variable: String,
    expected: &'static str,
}

impl SettingError {
    /// `expected` finishes the sentence "set VARIABLE to …".
    pub fn new(variable: &str, expected: &'static str) -> Self {
        Self { variable: variable.to_owned(), expected }
    }
}
