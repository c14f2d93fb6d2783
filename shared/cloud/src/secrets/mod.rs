//! Secrets in SSM.

mod cache;

use chathooks_protocol::Secrets;

pub use self::cache::SecretCache;
use crate::aws::AwsError;

/// The folder below a platform's that holds its fixed tokens.
pub const TOKENS: &str = "tokens/";

/// Reads the signing secrets at `<prefix>/<platform>/<app>`, and if the platform `has_tokens`, those
/// at `<prefix>/<platform>/tokens/<app>`.
pub async fn fetch_secrets(
    client: &aws_sdk_ssm::Client,
    prefix: &str,
    platform: &str,
    has_tokens: bool,
) -> Result<Secrets, AwsError> {
    let mut secrets = Secrets::default();
    let add = |path: &str, lines: &str| match path.strip_prefix(TOKENS) {
        Some(app) if has_tokens && !app.contains('/') => secrets.add_tokens(app, lines),
        _ if !path.contains('/') => secrets.add(path, lines),
        _ => {}
    };
    read_folder(client, &format!("{prefix}/{platform}"), has_tokens, add).await?;
    Ok(secrets)
}

impl SecretCache {
    /// A cache of the parameters in `folder`, each by its name, as the lines that `lines` makes of it.
    pub fn of_folder(
        client: &aws_sdk_ssm::Client,
        folder: String,
        lines: fn(&str) -> String,
    ) -> Self {
        let client = client.clone();
        Self::new(move || {
            let client = client.clone();
            let folder = folder.clone();
            Box::pin(async move {
                let mut secrets = Secrets::default();
                read_folder(&client, &folder, false, |name, value| {
                    secrets.add(name, &lines(value))
                })
                .await?;
                Ok(secrets)
            })
        })
    }
}

/// Gives `found` each parameter's path below `folder`, and its value.
pub async fn read_folder(
    client: &aws_sdk_ssm::Client,
    folder: &str,
    is_recursive: bool,
    mut found: impl FnMut(&str, &str),
) -> Result<(), AwsError> {
    let mut next_token = None;
    loop {
        let request = client
            .get_parameters_by_path()
            .path(folder)
            .recursive(is_recursive)
            .with_decryption(true)
            .set_next_token(next_token);
        let page = request.send().await.map_err(|error| AwsError::new("SSM", &error))?;
        for parameter in page.parameters() {
            let path =
                parameter.name().and_then(|name| name.strip_prefix(folder)?.strip_prefix('/'));
            if let Some(path) = path {
                found(path, parameter.value().unwrap_or_default());
            }
        }
        // A page may be empty and still have a successor.
        next_token = page.next_token.filter(|token| !token.is_empty());
        if next_token.is_none() {
            return Ok(());
        }
    }
}
