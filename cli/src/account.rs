//! An AWS account and region, reached with the user's own credentials.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use aws_config::ecs::EcsCredentialsProvider;
use aws_config::imds::credentials::ImdsCredentialsProvider;
use aws_config::meta::credentials::CredentialsProviderChain;
use aws_config::meta::region::ProvideRegion;
use aws_config::profile::{self, ProfileFileCredentialsProvider, ProfileFileRegionProvider};
use aws_config::provider_config::ProviderConfig;
use aws_config::timeout::TimeoutConfig;
use aws_config::{BehaviorVersion, Region, SdkConfig};
use aws_sdk_dynamodb::config::{ProvideCredentials, SharedHttpClient};
use aws_smithy_http_client::Connector;
use aws_smithy_http_client::proxy::ProxyConfig;
use aws_smithy_http_client::tls::Provider;
use aws_smithy_http_client::tls::rustls_provider::CryptoMode;
use chathooks_cloud::aws::AwsError;
use chathooks_cloud::settings::variable;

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
            let credentials = credentials_of(profile, region).await?;
            loader = loader.profile_name(profile).credentials_provider(credentials);
            flag += &format!(" --profile {profile}");
        } else if let Some(profile) = variable("AWS_DEFAULT_PROFILE") {
            // SAM obeys this variable before AWS_PROFILE, but the SDK does not know it.
            loader = loader.profile_name(profile);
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
        Stack::find(name, &self.config).await
    }

    /// Every stack in the region.
    pub(crate) async fn stacks(&self) -> Result<Vec<Stack>> {
        let formation = aws_sdk_cloudformation::Client::new(&self.config);
        let pages = formation.describe_stacks().into_paginator();
        let described = match pages.items().send().try_collect().await {
            Ok(described) => described,
            Err(error) => bail!(
                "cannot look for the project's other environments: {}; \
                 allow cloudformation:ListStacks and DescribeStacks on every stack",
                AwsError::new("CloudFormation", &error)
            ),
        };
        let mut stacks = Vec::new();
        for stack in &described {
            stacks.push(Stack::new(stack.stack_name().unwrap_or_default(), &self.config, stack));
        }
        Ok(stacks)
    }
}

/// The region of the usual variables and files, without any call. With none, it is us-east-1.
pub(crate) async fn local_region(profile: Option<&str>) -> String {
    if let Some(region) = variable("AWS_REGION").or_else(|| variable("AWS_DEFAULT_REGION")) {
        return region;
    }
    let mut files = ProfileFileRegionProvider::builder();
    if let Some(profile) = profile {
        files = files.profile_name(profile);
    }
    let region = ProvideRegion::region(&files.build()).await;
    region.map_or("us-east-1".to_owned(), |region| region.to_string())
}

/// SAM ignores the environment's keys once a profile is named, whereas the SDK's own chain would
/// try them first, and could reach another account.
async fn credentials_of(name: &str, region: Option<&str>) -> Result<CredentialsProviderChain> {
    let (files, environment, paths) = Default::default();
    let profiles = profile::load(&files, &environment, &paths, None).await;
    if profiles.context("cannot read your AWS configuration")?.get_profile(name).is_none() {
        bail!(
            "there is no AWS profile {name}; run `aws configure --profile {name}`, or choose another profile"
        );
    }

    // A role is assumed in this region.
    let region = match region {
        Some(region) => region.to_owned(),
        None => local_region(Some(name)).await,
    };
    let config = ProviderConfig::without_region()
        .with_region(Some(Region::new(region)))
        .with_http_client(http_client())
        .with_behavior_version(Some(BehaviorVersion::latest()));
    let profile = ProfileFileCredentialsProvider::builder().configure(&config).profile_name(name);
    // A profile may have only a region, and leave the credentials to the machine's role.
    Ok(CredentialsProviderChain::first_try("Profile", profile.build())
        .or_else("Container", EcsCredentialsProvider::builder().configure(&config).build())
        .or_else("Instance", ImdsCredentialsProvider::builder().configure(&config).build()))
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
