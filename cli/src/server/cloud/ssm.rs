//! SSM parameters, in a file.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::PathBuf;

use anyhow::{Context, Result};
use chathooks_cloud::lambda::DEV_BOT_PREFIX;
use chathooks_local::aws::{Code, ssm};
use chathooks_protocol::{Secret, Secrets};
use serde::{Deserialize, Serialize};

use crate::keys::random_bridge_secret;
use crate::platforms::{self, Platform, Proof};
use crate::server::console::AppSecret;
use crate::server::folder::write_whole;

/// Marks a secret that `dev` made up, and so may print. Each is random, because a tunnel puts
/// `dev` on the internet.
const DEVELOPMENT_PREFIX: &str = "chathooks-dev-";

#[derive(Serialize, Deserialize)]
struct Saved {
    format: u32,
    parameters: BTreeMap<String, String>,
    #[serde(default, rename = "bridgeSecret", skip_serializing_if = "Option::is_none")]
    bridge_secret: Option<String>,
}

impl Saved {
    /// A new secret, and a new token where there are any, for each platform's development app.
    fn for_development(prefix: &str) -> Self {
        let mut parameters = BTreeMap::new();
        let mut add = |proof: Proof, platform: &Platform| {
            let name = format!("{prefix}/{}", proof.path(platform.name, platform.dev_app));
            parameters
                .insert(name, format!("{DEVELOPMENT_PREFIX}{}", uuid::Uuid::new_v4().simple()));
        };
        for platform in &platforms::ALL {
            add(Proof::Secret, platform);
            if platform.token_kind().is_some() {
                add(Proof::Token, platform);
            }
        }
        Self { format: 1, parameters, bridge_secret: None }
    }
}

pub(in crate::server) struct Parameters {
    file: PathBuf,
    prefix: String,
    saved: Saved,
    /// A stack's secrets, which are never written to disk.
    borrowed: BTreeMap<String, String>,
    /// The server that has the platforms' stand-ins.
    base: String,
}

impl Parameters {
    /// Reads `file`, or on the first run fills it with a development secret and token for each platform.
    pub(in crate::server) fn open(file: PathBuf, prefix: &str, base: String) -> Result<Self> {
        let unreadable = || {
            format!(
                "cannot read {}; upgrade chathooks, or move the file away to start with no data",
                file.display()
            )
        };
        let saved = match std::fs::read(&file) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let saved = Saved::for_development(prefix);
                write_whole(&file, &serde_json::to_string_pretty(&saved)?)?;
                saved
            }
            // The parser's error is dropped because it could quote a secret.
            bytes => serde_json::from_slice(&bytes.with_context(unreadable)?)
                .ok()
                .filter(|saved: &Saved| saved.format == 1)
                .with_context(unreadable)?,
        };
        Ok(Self { file, prefix: prefix.to_owned(), saved, borrowed: BTreeMap::new(), base })
    }

    pub(in crate::server) fn borrow(&mut self, platform: &Platform, secrets: &Secrets) {
        for proof in [Proof::Secret, Proof::Token] {
            for (app, held) in proof.held(secrets) {
                let lines: Vec<_> = held.iter().map(Secret::expose).collect();
                let name = format!("{}/{}", self.prefix, proof.path(platform.name, app));
                self.borrowed.insert(name, lines.join("\n"));
            }
        }
    }

    pub(in crate::server) fn apps(&self, proof: Proof) -> Vec<AppSecret> {
        let app = |(name, value): (&String, &String)| {
            let path = name.strip_prefix(&self.prefix)?.trim_start_matches('/');
            let provider = path.split('/').next()?;
            let app = path.rsplit('/').next()?;
            platforms::named(provider).filter(|platform| proof.path(platform.name, app) == path)?;
            let development_secret =
                value.lines().find(|line| line.starts_with(DEVELOPMENT_PREFIX)).map(str::to_owned);
            Some(AppSecret {
                provider: provider.to_owned(),
                app: app.to_owned(),
                development_secret,
            })
        };
        self.all().into_iter().filter_map(app).collect()
    }

    /// The parameters under [`DEV_BOT_PREFIX`]: the user's own credentials, and a stand-in's for every
    /// app that has none.
    fn as_bot(&self) -> BTreeMap<String, String> {
        let mut parameters = BTreeMap::new();
        for owner in self.apps(Proof::Secret).into_iter().chain(self.apps(Proof::Token)) {
            let Some(platform) = platforms::named(&owner.provider) else { continue };
            let url = format!("{}{}", self.base, platform.stand_in_path());
            let name = format!("{DEV_BOT_PREFIX}/credentials/{}/{}", owner.provider, owner.app);
            parameters.insert(name, (platform.stand_in_credentials)(&url).to_string());
        }
        if let Some(secret) = self.development_bridge_secret() {
            parameters.insert(format!("{DEV_BOT_PREFIX}/credentials/bridge"), secret);
        }
        // The user's own come last, and so replace those.
        for (name, value) in self.all() {
            if let Some(path) = name.strip_prefix(&self.prefix) {
                parameters.insert(format!("{DEV_BOT_PREFIX}{path}"), value.clone());
            }
        }
        parameters
    }

    /// What requests to a bot's URL are signed with, unless the user has set a secret of their own.
    pub(in crate::server) fn development_bridge_secret(&self) -> Option<String> {
        let own =
            self.saved.parameters.contains_key(&format!("{}/credentials/bridge", self.prefix));
        self.saved.bridge_secret.clone().filter(|_| !own)
    }

    /// Makes that secret, once for each folder.
    pub(in crate::server) fn make_bridge_secret(&mut self) -> Result<()> {
        self.saved.bridge_secret.get_or_insert_with(random_bridge_secret);
        write_whole(&self.file, &serde_json::to_string_pretty(&self.saved)?)
    }

    fn all(&self) -> BTreeMap<&String, &String> {
        self.saved.parameters.iter().chain(&self.borrowed).collect()
    }

    fn change(&mut self, name: &str, value: Option<&str>) -> Result<(), Code> {
        if let Some(borrowed) = self.borrowed.get_mut(name) {
            *borrowed = value.unwrap_or_default().to_owned();
            return Ok(());
        }
        match value {
            Some(value) => self.saved.parameters.insert(name.to_owned(), value.to_owned()),
            None => self.saved.parameters.remove(name),
        };
        let saved = serde_json::to_string_pretty(&self.saved)
            .map_err(Into::into)
            .and_then(|json| write_whole(&self.file, &json));
        saved.map_err(|_| "CannotWriteSecretsFile".into())
    }
}

impl ssm::Parameters for Parameters {
    fn values(&self) -> BTreeMap<String, String> {
        let mut values = self.as_bot();
        values.extend(self.all().into_iter().map(|(name, value)| (name.clone(), value.clone())));
        values
    }

    fn put(&mut self, name: &str, value: &str, _key: Option<&str>) -> Result<(), Code> {
        self.change(name, Some(value))
    }

    fn delete(&mut self, name: &str) -> Result<(), Code> {
        self.change(name, None)
    }
}
