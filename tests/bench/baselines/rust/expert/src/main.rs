//! The receiver that an expert would write: the SDK's own HTTP client with ring, no default features,
//! no `aws-config`, one thread, and the SDK's logging compiled out.

use std::env;

use aws_sdk_dynamodb::config::{BehaviorVersion, Credentials, Region};
use aws_smithy_http_client::tls::Provider;
use aws_smithy_http_client::tls::rustls_provider::CryptoMode;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), lambda_http::Error> {
    let ring = Provider::Rustls(CryptoMode::Ring);
    let http = aws_smithy_http_client::Builder::new().tls_provider(ring).build_https();
    let region = Region::new(env::var("AWS_REGION")?);
    let credentials = Credentials::new(
        env::var("AWS_ACCESS_KEY_ID")?,
        env::var("AWS_SECRET_ACCESS_KEY")?,
        env::var("AWS_SESSION_TOKEN").ok(),
        None,
        "environment",
    );

    let ssm = aws_sdk_ssm::Config::builder()
        .behavior_version(BehaviorVersion::latest())
        .http_client(http.clone())
        .region(region.clone())
        .credentials_provider(credentials.clone())
        .endpoint_url(env::var("AWS_ENDPOINT_URL_SSM")?);
    let dynamodb = aws_sdk_dynamodb::Config::builder()
        .behavior_version(BehaviorVersion::latest())
        .http_client(http)
        .region(region)
        .credentials_provider(credentials)
        .endpoint_url(env::var("AWS_ENDPOINT_URL")?);
    let ssm = aws_sdk_ssm::Client::from_conf(ssm.build());
    let dynamodb = aws_sdk_dynamodb::Client::from_conf(dynamodb.build());
    baseline_receiver::run(&ssm, &dynamodb).await
}
