//! A receiver on the defaults of the SDK, `lambda_http` and Tokio.

#[tokio::main]
async fn main() -> Result<(), lambda_http::Error> {
    let config = aws_config::load_from_env().await;
    let ssm = aws_sdk_ssm::Client::new(&config);
    let dynamodb = aws_sdk_dynamodb::Client::new(&config);
    baseline_receiver::run(&ssm, &dynamodb).await
}
