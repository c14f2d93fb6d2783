//! An AWS account and region, reached with the user's own credentials.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use aws_config::timeout::TimeoutConfig;
use aws_config::{BehaviorVersion, Region, SdkConfig};
use aws_sdk_cloudformation::error::ProvideErrorMetadata;
use aws_sdk_dynamodb::config::{ProvideCredentials, SharedHttpClient};
use aws_smithy_http_client::Connector;
use aws_smithy_http_client::proxy::ProxyConfig;
use aws_smithy_http_client::tls::Provider;
use aws_smithy_http_client::tls::rustls_provider::CryptoMode;
use chathooks_cloud::aws::AwsError;

use crate::stack::Stack;

pub(crate) const CALL_TIMEOUT: Duration = Duration::from_secs(20);
const NO_CREDENTIALS: &str =
    "cannot get AWS credentials (run `aws login` or `aws configure`, or pass --profile)";

#[derive(Debug)]
pub(crate) struct Account {
    pub(crate) config: SdkConfig,
    pub(crate) region: String,
    pub(crate) profile: Option<String>,
    /// What to add to a suggested command so that it works on the same account.
    pub(crate) flag: String,
}

impl Account {
    /// What is not given comes from the usual variables and files.
    pub(crate) async fn find(profile: Option<&str>, region: Option<&str>) -> Result<Self> {
        let timeouts = TimeoutConfig::builder().operation_attempt_timeout(CALL_TIMEOUT).build();
        let mut loader = aws_config::defaults(BehaviorVersion::latest())
            .http_client(http_client())
            .timeout_config(timeouts);
        let mut flag = String::new();
        if let Some(profile) = profile {
            loader = loader.profile_name(profile);
            flag += &format!(" --profile {profile}");
        }
        if let Some(region) = region {
            loader = loader.region(Region::new(region.to_owned()));
            flag += &format!(" --region {region}");
        }
        let config = loader.load().await;
        let region = region_with_credentials(&config).await?;
        Ok(Self { config, region, profile: profile.map(str::to_owned), flag })
    }

    /// `None` if there is no such stack.
    pub(crate) async fn stack(&self, name: &str) -> Result<Option<Stack>> {
        let formation = aws_sdk_cloudformation::Client::new(&self.config);
        let described = match formation.describe_stacks().stack_name(name).send().await {
            Ok(described) => described,
            Err(error) if error.code() == Some("ValidationError") => return Ok(None),
            Err(error) => bail!(
                "cannot describe the stack {name}: {}; \
                 check that your credentials are current and allow cloudformation:DescribeStacks",
                AwsError::new("CloudFormation", &error)
            ),
        };
        let stack = described.stacks().first().map(|it| Stack::new(name, &self.config, it));
        // A first change set that failed or was declined leaves a name with nothing behind it.
        Ok(stack.filter(|stack| stack.status != "REVIEW_IN_PROGRESS"))
    }
}

/// `build_https` would ignore HTTPS_PROXY, which the SDK's default client obeys.
fn http_client() -> SharedHttpClient {
    aws_smithy_http_client::Builder::new().build_with_connector_fn(|settings, parts| {
        let mut connector = Connector::builder()
            .tls_provider(Provider::Rustls(CryptoMode::Ring))
            .proxy_config(ProxyConfig::from_env());
        connector.set_connector_settings(settings.cloned());
        connector.set_sleep_impl(parts.and_then(|parts| parts.sleep_impl()));
        connector.build()
    })
}

async fn region_with_credentials(config: &SdkConfig) -> Result<String> {
    let region =
        config.region().context("no AWS region is set; pass --region or set AWS_REGION")?;
    let provider = config.credentials_provider().context(NO_CREDENTIALS)?;
    provider.provide_credentials().await.context(NO_CREDENTIALS)?;
    Ok(region.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_missing_region_or_credentials_names_the_next_step() {
        let error = async |config: SdkConfig| {
            region_with_credentials(&config).await.unwrap_err().to_string()
        };
        assert!(error(SdkConfig::builder().build()).await.contains("pass --region"));
        assert!(
            error(SdkConfig::builder().region(Region::new("us-east-1")).build())
                .await
                .contains("aws configure")
        );
    }
}
