//! Install state for consumers.

use std::time::Duration;

use chathooks_cloud::aws::Aws;
use chathooks_cloud::settings::{Settings, variable};
use chathooks_cloud::table::Store;
use chathooks_protocol::{Envelope, Install};

use crate::Error;

/// Reads Flock installs, and with them users' API tokens, from a consumer's Lambda function.
///
/// The function needs `CHATHOOKS_TABLE`, and `dynamodb:GetItem` on that table.
#[derive(Debug, Clone)]
pub struct Installs(Store);

impl Installs {
    /// Reads the table's name, the region and the credentials from the environment. Under
    /// `chathooks dev` it reads the local table.
    ///
    /// # Errors
    /// When a variable is missing or malformed.
    pub fn from_env() -> Result<Self, Error> {
        let settings = Settings::read(&variable)?;
        Ok(Self(Store::new(Aws::of_handler()?.dynamodb(Duration::from_secs(2)), &settings)))
    }

    /// The install of the event's app by the event's user, as it is now.
    ///
    /// # Errors
    /// When the table cannot be read.
    pub async fn of(&self, event: &Envelope) -> Result<Option<Install>, Error> {
        Ok(self.0.install_of(event).await?)
    }
}
