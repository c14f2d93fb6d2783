//! Why a try failed, and when the next is due.

use std::time::Duration;

use chathooks_cloud::aws::AwsError;
use chathooks_cloud::table::StoreError;

use super::credentials::CredentialsError;
use super::platform_error::PlatformError;
use super::response::InvalidResponse;

/// The inbox's `maxReceiveCount` in the template.
pub const MAX_RECEIVE_COUNT: usize = 5;
/// The pause after each try but the last.
const PAUSE_SECONDS: [u64; MAX_RECEIVE_COUNT - 1] = [2, 5, 15, 40];

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("it is not an inbox message in a known format")]
    UnknownFormat,
    #[error("the event is not one for a bot")]
    NotForBot,
    #[error("the try ran out of time")]
    Timeout,
    #[error(transparent)]
    Inbox(#[from] AwsError),
    #[error(transparent)]
    Table(#[from] StoreError),
    #[error(transparent)]
    Credentials(#[from] CredentialsError),
    #[error("the saved conversation is not JSON")]
    UnreadableConversation,
    #[error("the saved replies are in no known format")]
    UnreadableTurn,
    #[error("the bot failed: {0}")]
    Handler(crate::Error),
    #[error("the bot failed: it ran out of time")]
    HandlerTimeout,
    #[error("the bot failed: {0}")]
    InvalidResponse(#[from] InvalidResponse),
    #[error("another try saved its result first")]
    Overtaken,
    #[error("the conversation changed while the bot was asked")]
    ConversationChanged,
    #[error("there was no time left to send the replies")]
    NoTimeToSend,
    #[error(transparent)]
    Platform(PlatformError),
}

/// When SQS is to give a failed message again.
pub(super) enum NextTry {
    After(Duration),
    /// When the visibility timeout that this try began with is over.
    AfterTimeout,
}

impl Failure {
    pub(super) fn next_try(&self, receive_count: usize) -> NextTry {
        // The other try may still be sending, so no third must start early.
        if let Self::Overtaken = self {
            return NextTry::AfterTimeout;
        }
        let Some(&seconds) = PAUSE_SECONDS.get(receive_count.saturating_sub(1)) else {
            // The next receive dead-letters it, and lets the conversation go on.
            return NextTry::After(Duration::ZERO);
        };
        let asked_for = match self {
            Self::Platform(error) => error.wait(),
            _ => Duration::ZERO,
        };
        NextTry::After(Duration::from_secs(seconds).max(asked_for))
    }
}
