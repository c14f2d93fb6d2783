//! Speaking first, through the stack's `notify` function.

use std::time::SystemTime;

use chathooks_cloud::aws::{Aws, AwsError};
use chathooks_cloud::function::{Function, Invoked};
use chathooks_cloud::lambda::{DEV_ENDPOINT_VARIABLE, DEV_NOTIFY};
use chathooks_cloud::settings::{self, NOTIFY_VARIABLE, variable};
use chathooks_protocol::{SettingError, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Destination, Error, Reply};

/// Something to say in a conversation, or to ask its bot about, though nobody has spoken.
///
/// ```no_run
/// use chathooks_bot::{Destination, Error, Notification, Notifier};
///
/// # async fn shipped() -> Result<(), Error> {
/// let mut to = Destination::new("flock", "my-app");
/// to.user = Some("u:k7m2p9q4w1x8z3c6".into());
/// let shipped = Notification::say(to, "Your order has shipped.").with_key("order-81-shipped");
/// Notifier::from_env()?.send(&shipped).await?;
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[must_use]
pub struct Notification {
    to: Destination,
    key: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    at: Option<Timestamp>,
    #[serde(flatten)]
    content: Content,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Content {
    Replies(Vec<Reply>),
    Data(Value),
}

impl Notification {
    /// Says `text`, without asking the bot.
    pub fn say(to: Destination, text: impl Into<String>) -> Self {
        Self::replies(to, vec![Reply { text: text.into(), ..Reply::default() }])
    }

    /// Sends `replies`, such as those of a [`Response`](crate::Response), without asking the bot.
    pub fn replies(to: Destination, replies: Vec<Reply>) -> Self {
        Self::new(to, Content::Replies(replies))
    }

    /// Asks the bot, which gets `data`: up to 16 KiB as JSON, and not null.
    pub fn data(to: Destination, data: impl Into<Value>) -> Self {
        Self::new(to, Content::Data(data.into()))
    }

    /// Makes sure that only one notification with this key and destination is sent, for as long as
    /// that one is retained. One that is due now takes the place of one that still waits for its time.
    pub fn with_key(self, key: impl Into<String>) -> Self {
        Self { key: key.into(), ..self }
    }

    /// Puts it off until `time`, which may be up to a year ahead. It comes up to a minute late.
    pub fn with_time(self, time: impl Into<SystemTime>) -> Self {
        Self { at: Some(time.into().into()), ..self }
    }

    /// A random key keeps a retry of the call from doubling it.
    fn new(to: Destination, content: Content) -> Self {
        Self { to, key: uuid::Uuid::new_v4().to_string(), at: None, content }
    }
}

/// What `notify` answers.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Receipt {
    /// The id of the notification's event.
    pub id: String,
    /// What became of it.
    pub outcome: Notified,
}

/// What became of a notification. Each of these means that it is delivered once.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Notified {
    /// It is in the table, and on its way.
    Stored,
    /// Another with its key came before it.
    Repeat,
    /// It is on its way, and waits in the spill queue for the table.
    Spilled,
    /// It waits for its time.
    Scheduled,
}

impl Receipt {
    #[doc(hidden)]
    pub fn new(id: String, outcome: Notified) -> Self {
        Self { id, outcome }
    }
}

impl Notified {
    /// One word, as `notify` answers it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stored => "stored",
            Self::Repeat => "repeat",
            Self::Spilled => "spilled",
            Self::Scheduled => "scheduled",
        }
    }
}

/// Sends notifications from a Lambda function whose role may invoke `notify`.
#[derive(Debug)]
pub struct Notifier(Function);

impl Notifier {
    /// For the function that `CHATHOOKS_NOTIFY_FUNCTION` names, with the region and the credentials
    /// that Lambda puts in the environment. Under `chathooks dev` it is for the local one.
    ///
    /// # Errors
    /// When one of those variables is missing or malformed.
    pub fn from_env() -> Result<Self, SettingError> {
        if let Some(endpoint) = variable(DEV_ENDPOINT_VARIABLE) {
            return Ok(Self(Function::new(&Aws::local(&endpoint)?, DEV_NOTIFY)));
        }
        let name = settings::function(&variable, NOTIFY_VARIABLE)?;
        let name = name
            .ok_or_else(|| SettingError::new(NOTIFY_VARIABLE, "the stack's NotifyFunctionName"))?;
        Ok(Self(Function::new(&Aws::read(&variable)?, &name)))
    }

    /// Sends it. After an error it is safe to send the same one again.
    ///
    /// # Errors
    /// When `notify` cannot be reached, cannot keep it, or refuses it. A refusal names the member.
    pub async fn send(&self, notification: &Notification) -> Result<Receipt, Error> {
        Ok(invoke_notify(&self.0, &serde_json::to_string(notification)?).await?)
    }
}

/// Why `notify` gave no receipt.
#[derive(Debug, thiserror::Error)]
pub enum NotifyError {
    /// It could not be invoked.
    #[error("notify could not be invoked: {0}")]
    NotInvoked(#[from] AwsError),
    /// It raised an error, which quotes no value.
    #[error("notify answered: {0}")]
    Raised(String),
    /// Some other function has the name.
    #[error("the function that is named as notify gave no receipt")]
    NoReceipt,
}

/// Gives `notify` the JSON of a request.
pub async fn invoke_notify(notify: &Function, request: &str) -> Result<Receipt, NotifyError> {
    match notify.invoke(request).await? {
        Invoked::Returned(json) => {
            serde_json::from_slice(&json).map_err(|_| NotifyError::NoReceipt)
        }
        Invoked::Raised(json) => {
            let error: Value = serde_json::from_slice(&json).unwrap_or_default();
            let message = error["errorMessage"].as_str().unwrap_or("an error");
            Err(NotifyError::Raised(message.to_owned()))
        }
    }
}
