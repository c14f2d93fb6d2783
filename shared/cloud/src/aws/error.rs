//! AWS errors that are safe to log.

use std::error::Error;

use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};

/// A failed AWS call. It keeps the error code and drops the message, which can quote the request.
#[derive(Debug, Clone, thiserror::Error)]
pub enum AwsError {
    /// No answer came in time.
    #[error("{0} did not answer in time")]
    Timeout(&'static str),
    /// The request was not sent, or the connection broke.
    #[error("{service} could not be reached: {cause}")]
    Unreachable {
        /// The service's name.
        service: &'static str,
        /// The innermost error.
        cause: String,
    },
    /// The service answered with an error.
    #[error("{service} answered {code}")]
    Service {
        /// The service's name.
        service: &'static str,
        /// Its error code, or else the HTTP status.
        code: String,
    },
}

impl AwsError {
    /// Reduces an SDK error from `service`.
    pub fn new<E>(service: &'static str, error: &SdkError<E>) -> Self
    where
        E: ProvideErrorMetadata + Error + 'static,
    {
        match (error, error.raw_response()) {
            (SdkError::TimeoutError(_), _) => Self::Timeout(service),
            (_, Some(response)) => Self::Service {
                service,
                code: error
                    .code()
                    .map_or_else(|| format!("HTTP {}", response.status()), str::to_owned),
            },
            (_, None) => {
                let innermost =
                    std::iter::successors(Some(error as &dyn Error), |&error| error.source())
                        .last();
                Self::Unreachable {
                    service,
                    cause: innermost.map(ToString::to_string).unwrap_or_default(),
                }
            }
        }
    }

    /// Whether the same call may succeed in a moment.
    pub fn may_pass(&self) -> bool {
        const SIGNS: [&str; 6] =
            ["Throttl", "LimitExceeded", "Internal", "Unavailable", "HTTP 5", "HTTP 429"];
        self.code().is_none_or(|code| SIGNS.iter().any(|sign| code.contains(sign)))
    }

    /// The service's error code, if it answered.
    pub fn code(&self) -> Option<&str> {
        match self {
            Self::Service { code, .. } => Some(code),
            _ => None,
        }
    }
}
