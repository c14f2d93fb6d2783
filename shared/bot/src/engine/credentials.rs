//! The messengers that replies are sent with, from the credentials in SSM.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use chathooks_clients::internal::{Messenger, connect};
use chathooks_cloud::aws::{Aws, AwsError};
use chathooks_cloud::budget::Budget;
use chathooks_cloud::secrets::SecretCache;
use chathooks_protocol::{Envelope, Secrets};

use super::lock::lock;
use super::platform_error::PlatformError;

const BUDGET: Duration = Duration::from_secs(4);

/// Each platform's credentials are loaded when its first message comes.
pub(crate) struct Credentials {
    aws: Aws,
    ssm_prefix: String,
    platforms: Mutex<HashMap<String, Arc<PlatformCredentials>>>,
}

struct PlatformCredentials {
    cache: SecretCache,
    /// By app. They are kept because each keeps its connections.
    messengers: Mutex<HashMap<String, CachedMessenger>>,
}

struct CachedMessenger {
    messenger: Arc<dyn Messenger>,
    /// It is made again once the cache has loaded newer ones.
    made_from: Arc<Secrets>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum CredentialsError {
    #[error("the credentials cannot be read: {0}")]
    Ssm(AwsError),
    #[error("{problem}; run `chathooks credentials set {platform} {app} --stack NAME`")]
    Wrong { problem: Problem, platform: String, app: String },
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Problem {
    #[error("the credentials are missing")]
    Missing,
    #[error("the credentials are unusable: {0}")]
    Unusable(chathooks_clients::Error),
    #[error("the credentials were refused: {0}")]
    Refused(PlatformError),
    #[error("{0}, which we cannot explain unless the credentials' `url` is wrong")]
    Suspect(PlatformError),
}

impl CredentialsError {
    pub(super) fn wrong(problem: Problem, event: &Envelope) -> Self {
        Self::Wrong { problem, platform: event.provider.clone(), app: event.app.clone() }
    }
}

impl Credentials {
    pub(crate) fn new(aws: &Aws, ssm_prefix: &str) -> Self {
        Self { aws: aws.clone(), ssm_prefix: ssm_prefix.to_owned(), platforms: Mutex::default() }
    }

    /// The messenger of the event's app.
    pub(crate) async fn messenger(
        &self,
        event: &Envelope,
    ) -> Result<Arc<dyn Messenger>, CredentialsError> {
        let result = self.load_messenger(event).await;
        // They may have been stored or corrected since they were loaded.
        if let Err(CredentialsError::Wrong { .. }) = result {
            self.invalidate(&event.provider);
        }
        result
    }

    async fn load_messenger(
        &self,
        event: &Envelope,
    ) -> Result<Arc<dyn Messenger>, CredentialsError> {
        let platform = self.of_platform(&event.provider);
        let loaded = platform.cache.current(Budget::start(BUDGET)).await;
        let mut messengers = lock(&platform.messengers);
        if let Some(cached) = messengers.get(&event.app)
            && Arc::ptr_eq(&cached.made_from, &loaded)
        {
            return Ok(Arc::clone(&cached.messenger));
        }

        let Some((_, [json, ..])) = loaded.apps().find(|(app, _)| *app == event.app) else {
            return Err(match platform.cache.take_error() {
                Some(error) => CredentialsError::Ssm(error),
                None => CredentialsError::wrong(Problem::Missing, event),
            });
        };
        let messenger = connect(&event.provider, &event.app, json.expose())
            .map_err(|error| CredentialsError::wrong(Problem::Unusable(error), event))?;
        let cached = CachedMessenger { messenger: Arc::clone(&messenger), made_from: loaded };
        messengers.insert(event.app.clone(), cached);
        Ok(messenger)
    }

    /// Makes the next try load a platform's credentials again.
    pub(super) fn invalidate(&self, platform: &str) {
        self.of_platform(platform).cache.expire();
    }

    pub(crate) fn invalidate_all(&self) {
        lock(&self.platforms).clear();
    }

    fn of_platform(&self, platform: &str) -> Arc<PlatformCredentials> {
        let mut platforms = lock(&self.platforms);
        let found = platforms.entry(platform.to_owned()).or_insert_with(|| {
            let folder = format!("{}/credentials/{platform}", self.ssm_prefix);
            // The cache holds one secret a line, and JSON has line breaks only where a space does as well.
            let cache =
                SecretCache::of_folder(&self.aws.ssm(), folder, |json| json.replace('\n', " "));
            Arc::new(PlatformCredentials { cache, messengers: Mutex::default() })
        });
        Arc::clone(found)
    }
}
