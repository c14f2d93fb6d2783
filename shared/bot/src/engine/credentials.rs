//! The clients that replies are sent with, from the credentials in SSM.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use chathooks_clients::internal::Messenger;
use chathooks_cloud::aws::Aws;
use chathooks_cloud::budget::Budget;
use chathooks_cloud::secrets::SecretCache;
use chathooks_protocol::{Envelope, Secrets};

const BUDGET: Duration = Duration::from_secs(4);

/// Each platform's credentials are read when its first message comes.
pub(super) struct Credentials {
    ssm: Box<dyn Fn(&str) -> SecretCache + Send + Sync>,
    platforms: Mutex<HashMap<String, Arc<Platform>>>,
}

struct Platform {
    cache: SecretCache,
    /// By app, with the fetch that each was made from. A client keeps its connections.
    messengers: Mutex<HashMap<String, (Arc<Secrets>, Messenger)>>,
}

impl Credentials {
    pub(super) fn new(aws: &Aws, prefix: &str) -> Self {
        let (ssm, prefix) = (aws.ssm(), prefix.to_owned());
        // JSON may have line breaks only where a space does as well.
        let cache = move |platform: &str| {
            SecretCache::of_folder(&ssm, format!("{prefix}/credentials/{platform}"), |json| {
                json.replace('\n', " ")
            })
        };
        Self { ssm: Box::new(cache), platforms: Mutex::default() }
    }

    /// The client for the event's app, or else what to log.
    pub(super) async fn messenger(&self, event: &Envelope) -> Result<Messenger, String> {
        let platform = self.platform(event);
        let all = platform.cache.current(Budget::start(BUDGET)).await;
        let mut messengers = platform.messengers.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, messenger)) =
            messengers.get(&event.app).filter(|(from, _)| Arc::ptr_eq(from, &all))
        {
            return Ok(messenger.clone());
        }
        let Some((_, [json, ..])) = all.apps().find(|(app, _)| *app == event.app) else {
            return Err(match platform.cache.take_error() {
                Some(error) => format!("the credentials cannot be read: {error}"),
                None => self.distrust(event, "the credentials are missing"),
            });
        };
        let messenger =
            Messenger::new(&event.provider, &event.app, json.expose()).map_err(|error| {
                self.distrust(event, &format!("the credentials are unusable: {error}"))
            })?;
        messengers.insert(event.app.clone(), (Arc::clone(&all), messenger.clone()));
        Ok(messenger)
    }

    /// Makes the next try read them again, and gives `problem` with its fix.
    pub(super) fn distrust(&self, event: &Envelope, problem: &str) -> String {
        self.platform(event).cache.expire();
        format!(
            "{problem}; run `chathooks credentials set {} {} --stack NAME`",
            event.provider, event.app
        )
    }

    pub(super) fn expire(&self) {
        self.platforms.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }

    fn platform(&self, event: &Envelope) -> Arc<Platform> {
        let mut platforms = self.platforms.lock().unwrap_or_else(PoisonError::into_inner);
        let start = || {
            Arc::new(Platform { cache: (self.ssm)(&event.provider), messengers: Mutex::default() })
        };
        Arc::clone(platforms.entry(event.provider.clone()).or_insert_with(start))
    }
}
