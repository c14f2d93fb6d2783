//! Keeping secrets in memory, fresh enough and through SSM's outages.

use std::sync::Arc;
use std::time::Duration;

use chathooks_protocol::Secrets;
use futures_util::future::BoxFuture;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until, timeout_at};

use crate::aws::AwsError;
use crate::budget::Budget;

/// Jittered, so that instances that started together do not ask together.
const REFRESH_SECONDS: std::ops::RangeInclusive<u64> = 270..=330;
/// The most often that forgeries can make one instance call SSM.
const AFTER_MISMATCH: Duration = Duration::from_secs(60);
const RETRY_WITH_SECRETS: Duration = Duration::from_secs(30);
const RETRY_WITHOUT_SECRETS: Duration = Duration::from_millis(800);
/// With no secrets and SSM throttled or failing, every request is lost until a fetch succeeds.
const RETRY_SOON_MILLIS: std::ops::RangeInclusive<u64> = 30..=150;

type Fetch = dyn Fn() -> BoxFuture<'static, Result<Secrets, AwsError>> + Send + Sync;

/// The last good secrets, refreshed by the requests that find them old.
///
/// A fetch is a task of its own. If it has more pages than one request can wait for, it goes on
/// during the next, where starting over would never finish.
pub struct SecretCache {
    fetch: Box<Fetch>,
    state: watch::Sender<State>,
}

#[derive(Debug)]
struct State {
    secrets: Arc<Secrets>,
    /// Why the last fetch failed, until a request reports it.
    error: Option<AwsError>,
    /// Whether it failed in a way that is worth waiting out.
    may_recover: bool,
    is_fetching: bool,
    asked_at: Instant,
    due_at: Instant,
}

impl SecretCache {
    /// An empty cache that `fetch` fills.
    pub fn new(
        fetch: impl Fn() -> BoxFuture<'static, Result<Secrets, AwsError>> + Send + Sync + 'static,
    ) -> Self {
        let now = Instant::now();
        let state = State {
            secrets: Arc::default(),
            error: None,
            may_recover: false,
            is_fetching: false,
            asked_at: now,
            due_at: now,
        };
        Self { fetch: Box::new(fetch), state: watch::Sender::new(state) }
    }

    /// The secrets to verify with, which are empty if none can be had.
    pub async fn current(&self, budget: Budget) -> Arc<Secrets> {
        if self.held().is_empty() {
            return self.first(budget.for_first_secrets()).await;
        }
        if self.fetch_if_due() {
            self.settle(budget.for_refresh()).await;
        }
        self.held()
    }

    /// With none in hand: fetches, and goes on trying until `deadline` while that may help.
    pub async fn first(&self, deadline: Instant) -> Arc<Secrets> {
        loop {
            self.fetch_if_due();
            self.settle(deadline).await;
            let retry_at = {
                let state = self.state.borrow();
                let is_worth_it = state.secrets.is_empty() && state.may_recover;
                (is_worth_it && !state.is_fetching).then(|| state.due_at.max(Instant::now()))
            };
            match retry_at {
                Some(time) if time < deadline => sleep_until(time).await,
                _ => return self.held(),
            }
        }
    }

    /// After `tried` failed to verify a request: newer secrets, if they can be had.
    pub async fn newer_than(&self, tried: &Arc<Secrets>, budget: Budget) -> Option<Arc<Secrets>> {
        self.fetch_if(|state| state.asked_at.elapsed() > AFTER_MISMATCH);
        self.settle(budget.for_refresh()).await;
        Some(self.held()).filter(|held| !Arc::ptr_eq(held, tried))
    }

    /// Makes the next request fetch.
    pub fn expire(&self) {
        self.state.send_modify(|state| state.due_at = Instant::now());
    }

    /// Why the latest fetch failed, if nobody has been told yet.
    pub fn take_error(&self) -> Option<AwsError> {
        let mut error = None;
        self.state.send_if_modified(|state| {
            error = state.error.take();
            false
        });
        error
    }

    fn held(&self) -> Arc<Secrets> {
        Arc::clone(&self.state.borrow().secrets)
    }

    async fn settle(&self, deadline: Instant) {
        if self.state.borrow().is_fetching {
            let _ =
                timeout_at(deadline, self.state.subscribe().wait_for(|state| !state.is_fetching))
                    .await;
        }
    }

    fn fetch_if_due(&self) -> bool {
        self.fetch_if(|state| state.due_at <= Instant::now())
    }

    /// Starts a fetch if none is running and `is_due`, and says whether it did.
    fn fetch_if(&self, is_due: impl FnOnce(&State) -> bool) -> bool {
        let begins = self.state.send_if_modified(|state| {
            let begins = !state.is_fetching && is_due(state);
            if begins {
                state.is_fetching = true;
                state.asked_at = Instant::now();
            }
            begins
        });
        if begins {
            let fetch = (self.fetch)();
            let state = self.state.clone();
            tokio::spawn(async move {
                let fetched = fetch.await;
                state.send_modify(|state| state.finish(fetched));
            });
        }
        begins
    }
}

impl std::fmt::Debug for SecretCache {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SecretCache").finish_non_exhaustive()
    }
}

impl State {
    fn finish(&mut self, fetched: Result<Secrets, AwsError>) {
        self.is_fetching = false;
        self.error = match fetched {
            Ok(secrets) => {
                self.secrets = Arc::new(secrets);
                None
            }
            Err(error) => Some(error),
        };
        self.may_recover = self.error.as_ref().is_some_and(AwsError::may_pass);
        self.due_at = if self.secrets.is_empty() && self.may_recover {
            Instant::now() + Duration::from_millis(fastrand::u64(RETRY_SOON_MILLIS))
        } else if self.secrets.is_empty() {
            self.asked_at + RETRY_WITHOUT_SECRETS
        } else if self.error.is_some() {
            Instant::now() + RETRY_WITH_SECRETS
        } else {
            Instant::now() + Duration::from_secs(fastrand::u64(REFRESH_SECONDS))
        };
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;

    #[derive(Default)]
    struct Ssm {
        /// `None` is an outage.
        value: Option<&'static str>,
        delay: Duration,
        calls: usize,
    }

    struct Fixture {
        ssm: Arc<Mutex<Ssm>>,
        cache: SecretCache,
    }

    impl Fixture {
        fn new(value: Option<&'static str>) -> Self {
            let ssm = Arc::new(Mutex::new(Ssm { value, ..Ssm::default() }));
            let source = Arc::clone(&ssm);
            let cache = SecretCache::new(move || {
                let mut ssm = source.lock().unwrap();
                ssm.calls += 1;
                let Ssm { value, delay, .. } = *ssm;
                Box::pin(async move {
                    tokio::time::sleep(delay).await;
                    let mut secrets = Secrets::default();
                    secrets.add("app", value.ok_or(AwsError::Timeout("SSM"))?);
                    Ok(secrets)
                })
            });
            Self { ssm, cache }
        }

        fn set(&self, value: Option<&'static str>) {
            self.ssm.lock().unwrap().value = value;
        }

        /// The secret in use after `seconds` more, and the calls made so far.
        async fn after(&self, seconds: u64) -> (String, usize) {
            tokio::time::sleep(Duration::from_secs(seconds)).await;
            let secrets = self.cache.current(budget()).await;
            let secret =
                secrets.apps().flat_map(|(_, held)| held).map(|secret| secret.expose()).collect();
            (secret, self.ssm.lock().unwrap().calls)
        }

        async fn mismatch(&self) -> bool {
            self.cache.newer_than(&self.cache.held(), budget()).await.is_some()
        }
    }

    fn budget() -> Budget {
        Budget::start(Duration::from_millis(1200))
    }

    #[tokio::test(start_paused = true)]
    async fn refreshes_after_about_five_minutes() {
        let fixture = Fixture::new(Some("old"));
        assert_eq!(fixture.after(0).await, ("old".into(), 1));
        fixture.set(Some("new"));
        assert_eq!(fixture.after(269).await, ("old".into(), 1));
        assert_eq!(fixture.after(62).await, ("new".into(), 2));
    }

    #[tokio::test(start_paused = true)]
    async fn forgeries_cause_at_most_one_fetch_a_minute_even_in_an_outage() {
        let fixture = Fixture::new(Some("old"));
        fixture.after(0).await;
        fixture.set(Some("new"));
        fixture.after(59).await;
        assert!(!fixture.mismatch().await);
        fixture.after(2).await;
        assert!(fixture.mismatch().await);
        assert_eq!(fixture.after(0).await, ("new".into(), 2));

        fixture.set(None);
        tokio::time::sleep(Duration::from_secs(61)).await;
        for _ in 0..100 {
            assert!(!fixture.mismatch().await);
        }
        assert_eq!(fixture.after(0).await, ("new".into(), 3));
    }

    #[tokio::test(start_paused = true)]
    async fn an_outage_keeps_the_last_good_secrets_but_a_removal_does_not() {
        let fixture = Fixture::new(Some("good"));
        fixture.after(0).await;
        fixture.set(None);
        assert_eq!(fixture.after(400).await, ("good".into(), 2));
        assert!(fixture.cache.take_error().is_some());
        assert_eq!(fixture.after(1).await, ("good".into(), 2));
        fixture.set(Some(""));
        assert_eq!(fixture.after(30).await, (String::new(), 3));
    }

    #[tokio::test(start_paused = true)]
    async fn with_none_it_tries_again_within_a_second() {
        let fixture = Fixture::new(Some(""));
        assert_eq!(fixture.after(0).await, (String::new(), 1));
        fixture.set(Some("first"));
        assert_eq!(fixture.after(0).await, (String::new(), 1));
        assert_eq!(fixture.after(1).await, ("first".into(), 2));
    }

    #[tokio::test(start_paused = true)]
    async fn with_none_a_request_waits_out_a_short_outage_but_not_a_long_one() {
        let fixture = Fixture::new(None);
        let start = Instant::now();
        let (secret, calls) = fixture.after(0).await;
        assert!(secret.is_empty() && (6..=31).contains(&calls), "{calls} calls");
        assert!(start.elapsed() <= Duration::from_millis(900));

        // This one arrives in the pause between two fetches.
        let recovery = async {
            tokio::time::sleep(Duration::from_millis(700)).await;
            fixture.set(Some("first"));
        };
        assert_eq!(tokio::join!(fixture.after(0), recovery).0.0, "first");
    }

    #[tokio::test(start_paused = true)]
    async fn a_fetch_slower_than_a_request_serves_a_later_one() {
        let fixture = Fixture::new(Some("slow"));
        fixture.ssm.lock().unwrap().delay = Duration::from_secs(1);
        assert_eq!(fixture.after(0).await, (String::new(), 1));
        assert_eq!(fixture.after(0).await, ("slow".into(), 1));
    }
}
