//! The secrets in SSM, or in the local server's stand-in for it.

use anyhow::{Context, Result};
use chathooks_cloud::secrets::fetch_secrets;
use chathooks_protocol::{Secret, Secrets};

use crate::platforms::Platform;

#[derive(Debug)]
pub(crate) struct Keys {
    pub(crate) ssm: aws_sdk_ssm::Client,
    pub(crate) prefix: String,
    /// What to add to a suggested command so that it works on the same secrets.
    flag: String,
}

impl Keys {
    pub(crate) fn new(ssm: aws_sdk_ssm::Client, prefix: &str, flag: &str) -> Self {
        Self { ssm, prefix: prefix.to_owned(), flag: flag.to_owned() }
    }

    pub(crate) async fn secrets(&self, platform: &Platform) -> Result<Secrets> {
        fetch_secrets(&self.ssm, &self.prefix, platform.name).await.with_context(|| {
            format!(
                "cannot read the secrets under {}/{}, which takes ssm:GetParametersByPath",
                self.prefix, platform.name
            )
        })
    }

    /// An app and its oldest secret, which every running receiver already knows.
    pub(crate) async fn signer(
        &self,
        platform: &Platform,
        app: Option<&str>,
    ) -> Result<(String, Secret)> {
        let secrets = self.secrets(platform).await?;
        let found = secrets
            .apps()
            .find(|(name, _)| app.is_none_or(|app| app == *name))
            .and_then(|(app, held)| Some((app.to_owned(), held.first()?.clone())));
        found.with_context(|| {
            format!(
                "there is no secret to sign with; run `chathooks secrets set {} {}{}`",
                platform.name,
                app.unwrap_or("APP"),
                self.flag
            )
        })
    }
}
