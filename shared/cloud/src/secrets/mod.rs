//! Secrets in SSM.

mod cache;

use chathooks_protocol::Secrets;

pub use self::cache::SecretCache;
use crate::aws::AwsError;

/// Reads every page of the parameters at `<prefix>/<platform>/<app>`.
pub async fn fetch_secrets(
    client: &aws_sdk_ssm::Client,
    prefix: &str,
    platform: &str,
) -> Result<Secrets, AwsError> {
    let mut secrets = Secrets::default();
    let mut next_token = None;
    loop {
        let request = client
            .get_parameters_by_path()
            .path(format!("{prefix}/{platform}"))
            .with_decryption(true)
            .set_next_token(next_token);
        let page = request.send().await.map_err(|error| AwsError::new("SSM", &error))?;
        for parameter in page.parameters() {
            let app = parameter.name().and_then(|name| name.rsplit('/').next());
            secrets.add(app.unwrap_or_default(), parameter.value().unwrap_or_default());
        }
        // A page may be empty and still have a successor.
        next_token = page.next_token.filter(|token| !token.is_empty());
        if next_token.is_none() {
            return Ok(secrets);
        }
    }
}
