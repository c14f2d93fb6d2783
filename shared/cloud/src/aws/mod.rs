//! AWS clients, set up from the environment alone.
//!
//! Lambda puts the region and credentials in variables, so `aws-config`'s provider chain would
//! only add start-up time and size.

mod error;
mod transport;
mod trust;

use std::collections::BTreeMap;
use std::time::Duration;

use aws_credential_types::Credentials;
use aws_credential_types::provider::SharedCredentialsProvider;
use aws_sdk_dynamodb::config::endpoint::{DefaultResolver, Params, ResolveEndpoint};
use aws_sdk_dynamodb::config::{BehaviorVersion, IdentityCache, StalledStreamProtectionConfig};
use aws_smithy_async::rt::sleep::TokioSleep;
use aws_smithy_types::retry::RetryConfig;
use aws_smithy_types::timeout::TimeoutConfig;
use aws_types::SdkConfig;
use aws_types::region::Region;
use chathooks_protocol::SettingError;

pub use self::error::AwsError;
use self::transport::Transport;
use crate::lambda::DEV_ENDPOINT_VARIABLE;
use crate::settings::{self, Variables, variable};

const SERVICES: [&str; 6] = ["DYNAMODB", "EVENTBRIDGE", "LAMBDA", "SCHEDULER", "SQS", "SSM"];

/// Makes clients that share one connection pool and one set of trust roots.
#[derive(Debug, Clone)]
pub struct Aws {
    config: SdkConfig,
    transport: Transport,
    endpoints: BTreeMap<&'static str, String>,
}

/// Builds one service's client. The SDK's config builders share their methods but no trait.
macro_rules! client {
    ($aws:expr, $sdk:ident, $service:literal, $attempt_timeout:expr) => {{
        let mut timeouts = TimeoutConfig::disabled().into_builder();
        timeouts.set_operation_attempt_timeout($attempt_timeout);
        let mut config = $sdk::config::Builder::from(&$aws.config)
            .retry_config(retries())
            .timeout_config(timeouts.build());
        config.set_endpoint_url($aws.endpoints.get($service).cloned());
        $sdk::Client::from_conf(config.build())
    }};
}

impl Aws {
    /// Reads the region, the credentials, any other endpoints and the trust roots.
    pub fn read(variables: Variables<'_>) -> Result<Self, SettingError> {
        let set = |name, expected| settings::required(variables, name, expected, |_| true);
        let region = variables("AWS_REGION").or_else(|| variables("AWS_DEFAULT_REGION"));
        let region = region.filter(|region| {
            region.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        });
        let region =
            region.ok_or_else(|| SettingError::new("AWS_REGION", "a region such as us-east-1"))?;
        let credentials = Credentials::new(
            set("AWS_ACCESS_KEY_ID", "an access key id")?,
            set("AWS_SECRET_ACCESS_KEY", "that key's secret")?,
            variables("AWS_SESSION_TOKEN"),
            None,
            "environment",
        );

        let common = settings::url(variables, "AWS_ENDPOINT_URL")?;
        let mut endpoints = BTreeMap::new();
        for service in SERVICES {
            let own = settings::url(variables, &format!("AWS_ENDPOINT_URL_{service}"))?;
            endpoints.extend(own.or_else(|| common.clone()).map(|url| (service, url)));
        }

        let transport = Transport::new(trust::tls_config(variables)?);
        let config = SdkConfig::builder()
            .behavior_version(BehaviorVersion::latest())
            .region(Region::new(region))
            .use_fips(settings::flag(variables, "AWS_USE_FIPS_ENDPOINT")?)
            .use_dual_stack(settings::flag(variables, "AWS_USE_DUALSTACK_ENDPOINT")?)
            .credentials_provider(SharedCredentialsProvider::new(credentials))
            .identity_cache(IdentityCache::no_cache())
            .stalled_stream_protection(StalledStreamProtectionConfig::disabled())
            .sleep_impl(TokioSleep::new())
            .http_client(transport.clone())
            .build();
        Ok(Self { config, transport, endpoints })
    }

    /// Clients with dummy credentials that call only `endpoint`, whatever the environment says.
    pub fn local(endpoint: &str) -> Result<Self, SettingError> {
        Self::read(&|name| match name {
            "AWS_REGION" => Some("us-east-1".to_owned()),
            "AWS_ACCESS_KEY_ID" | "AWS_SECRET_ACCESS_KEY" => Some("dummy".to_owned()),
            "AWS_ENDPOINT_URL" => Some(endpoint.to_owned()),
            _ => None,
        })
    }

    /// The clients with which a user's handler reaches the chathooks stack. Under `chathooks dev`
    /// they reach its stand-ins, while the handler's own clients still reach AWS.
    pub fn of_handler() -> Result<Self, SettingError> {
        match variable(DEV_ENDPOINT_VARIABLE) {
            Some(endpoint) => Self::local(&endpoint),
            None => Self::read(&variable),
        }
    }

    /// A DynamoDB client that gives each attempt `attempt_timeout`.
    pub fn dynamodb(&self, attempt_timeout: Duration) -> aws_sdk_dynamodb::Client {
        client!(self, aws_sdk_dynamodb, "DYNAMODB", Some(attempt_timeout))
    }

    /// An SSM client. A fetch may outlive the request that began it, so it has a limit of its own.
    pub fn ssm(&self) -> aws_sdk_ssm::Client {
        client!(self, aws_sdk_ssm, "SSM", Some(Duration::from_secs(1)))
    }

    /// An SQS client. The queue is the last resort, so one attempt may use all the caller's time.
    pub fn sqs(&self) -> aws_sdk_sqs::Client {
        client!(self, aws_sdk_sqs, "SQS", None)
    }

    /// A Lambda client. A reply function may use all the caller's time.
    pub fn lambda(&self) -> aws_sdk_lambda::Client {
        client!(self, aws_sdk_lambda, "LAMBDA", None)
    }

    /// An EventBridge client.
    #[cfg(feature = "bus")]
    pub fn eventbridge(&self) -> aws_sdk_eventbridge::Client {
        client!(self, aws_sdk_eventbridge, "EVENTBRIDGE", Some(Duration::from_secs(3)))
    }

    /// An EventBridge Scheduler client.
    #[cfg(feature = "scheduler")]
    pub fn scheduler(&self) -> aws_sdk_scheduler::Client {
        client!(self, aws_sdk_scheduler, "SCHEDULER", Some(Duration::from_millis(1500)))
    }

    /// Opens a connection to DynamoDB for the first write to use.
    pub async fn connect_to_dynamodb(&self) {
        if let Some(url) = self.dynamodb_url().await {
            self.transport.connect(&url).await;
        }
    }

    async fn dynamodb_url(&self) -> Option<String> {
        let params = Params::builder()
            .set_region(self.config.region().map(ToString::to_string))
            .set_use_fips(self.config.use_fips())
            .set_use_dual_stack(self.config.use_dual_stack())
            .set_endpoint(self.endpoints.get("DYNAMODB").cloned())
            .build()
            .ok()?;
        Some(DefaultResolver::new().resolve_endpoint(&params).await.ok()?.url().to_owned())
    }
}

/// The SDK's own pauses run to seconds, longer than a whole budget.
fn retries() -> RetryConfig {
    RetryConfig::standard()
        .with_max_attempts(3)
        .with_initial_backoff(Duration::from_millis(25))
        .with_max_backoff(Duration::from_millis(100))
}

/// Groups `items` for SQS and EventBridge: 10 a call and 256 KB in all, the least that either
/// has documented. A larger item goes alone.
pub(crate) fn batches<T>(
    mut items: &[T],
    size: impl Fn(&T) -> usize,
) -> impl Iterator<Item = &[T]> {
    std::iter::from_fn(move || {
        let mut total = 0;
        let fits = |item: &&T| {
            total += size(item);
            total <= 256_000
        };
        let count = items.iter().take(10).take_while(fits).count();
        items.split_off(..count.max(1))
    })
}

#[cfg(test)]
mod tests {
    // No client is built, and nothing is called.
    #[tokio::test]
    async fn fips_and_dual_stack_choose_their_endpoints() {
        for (variable, url) in [
            ("", "https://dynamodb.us-east-1.amazonaws.com"),
            ("AWS_USE_FIPS_ENDPOINT", "https://dynamodb-fips.us-east-1.amazonaws.com"),
            ("AWS_USE_DUALSTACK_ENDPOINT", "https://dynamodb.us-east-1.api.aws"),
        ] {
            let aws = super::Aws::read(&|name| match name {
                "AWS_REGION" => Some("us-east-1".to_owned()),
                "AWS_ACCESS_KEY_ID" | "AWS_SECRET_ACCESS_KEY" => Some("dummy".to_owned()),
                _ => (name == variable).then(|| "TRUE".to_owned()),
            });
            assert_eq!(aws.unwrap().dynamodb_url().await.unwrap(), url);
        }
    }

    #[test]
    fn batches_respect_both_limits_and_lose_nothing() {
        let lengths = |sizes: &[usize]| {
            super::batches(sizes, |size| *size).map(<[_]>::len).collect::<Vec<_>>()
        };
        assert_eq!(lengths(&[1; 21]), [10, 10, 1]);
        assert_eq!(lengths(&[200_000, 56_000, 1, 300_000, 1]), [2, 1, 1, 1]);
        assert_eq!(lengths(&[]), [0; 0]);
    }
}
