//! The variables that a user's program is started with.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::Result;
use chathooks_cloud::lambda::{DEV_ENDPOINT_VARIABLE, DEV_VARIABLE};
use chathooks_local::runtime_api;
use tokio::process::Command;

use crate::output::note;
use crate::project::{ENV_FILE, Function, Project, Resources, Texts, read_env_file};
use crate::server::address::Address;
use crate::server::folder::{Folder, TABLE};

const LAMBDA_CONSTANTS: [(&str, &str); 8] = [
    ("AWS_LAMBDA_FUNCTION_VERSION", "$LATEST"),
    ("AWS_LAMBDA_INITIALIZATION_TYPE", "on-demand"),
    ("AWS_XRAY_CONTEXT_MISSING", "LOG_ERROR"),
    ("AWS_XRAY_DAEMON_ADDRESS", "127.0.0.1:2000"),
    ("LAMBDA_RUNTIME_DIR", "/var/runtime"),
    ("PYTHONUNBUFFERED", "1"),
    ("TZ", "UTC"),
    // Without a trace, the X-Ray SDK complains of each call.
    (
        "_X_AMZN_TRACE_ID",
        "Root=1-00000000-000000000000000000000000;Parent=0000000000000000;Sampled=0",
    ),
];
const KEYS: [&str; 3] = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];
/// With any of these, an AWS SDK has somewhere to look for credentials.
const CREDENTIAL_SOURCES: [&str; 7] = [
    "AWS_ACCESS_KEY_ID",
    "AWS_CONFIG_FILE",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_PROFILE",
    "AWS_SHARED_CREDENTIALS_FILE",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
];
const DUMMY_KEYS: [(&str, &str); 2] =
    [("AWS_ACCESS_KEY_ID", "dummy"), ("AWS_SECRET_ACCESS_KEY", "dummy")];

/// What all the programs of one `dev` have in common.
pub(in crate::server) struct Site<'a> {
    pub(in crate::server) project: &'a Project,
    pub(in crate::server) resources: &'a Resources,
    pub(in crate::server) folder: &'a Folder,
    pub(in crate::server) address: &'a Address,
    pub(in crate::server) region: &'a str,
    /// The AWS profile that `dev` was told to use.
    pub(in crate::server) profile: Option<&'a str>,
}

/// Each kind of variable replaces those above it.
pub(super) struct Environment {
    /// What Lambda sets.
    lambda: Vec<(&'static str, OsString)>,
    /// These, and then the file's, count only where the user's own environment has no such variable.
    template: Texts,
    env_file: PathBuf,
    /// What `dev` needs.
    own: Vec<(String, OsString)>,
    role: &'static str,
    profile: Option<String>,
}

impl Environment {
    pub(super) fn new(role: &'static str, site: &Site<'_>) -> Self {
        let region = [("AWS_REGION", site.region), ("AWS_DEFAULT_REGION", site.region)];
        let lambda = LAMBDA_CONSTANTS.into_iter().chain(region);
        let mut environment = Self {
            lambda: lambda.map(|(name, value)| (name, value.into())).collect(),
            template: Texts::new(),
            env_file: site.project.root.join(ENV_FILE),
            own: Vec::new(),
            role,
            profile: site.profile.map(str::to_owned),
        };
        environment.set(DEV_VARIABLE, "true");
        environment.set(DEV_ENDPOINT_VARIABLE, site.address.aws());
        environment.set("CHATHOOKS_DEV_TABLE", TABLE);
        environment
    }

    pub(super) fn set(&mut self, name: &str, value: impl Into<OsString>) {
        self.own.push((name.to_owned(), value.into()));
    }

    pub(super) fn set_task_root(&mut self, folder: &Path) {
        self.set("LAMBDA_TASK_ROOT", folder);
    }

    /// Adds what the template gives the function, and reports what is not available locally.
    pub(super) fn add_function(&mut self, function: &Function) {
        let name = function.name.as_ref().unwrap_or(&function.id);
        self.lambda.push(("AWS_LAMBDA_FUNCTION_NAME", name.into()));
        self.lambda.push(("AWS_LAMBDA_LOG_GROUP_NAME", format!("/aws/lambda/{name}").into()));
        self.lambda.push(("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", function.memory_size.clone().into()));
        self.lambda.extend(function.handler.as_ref().map(|handler| ("_HANDLER", handler.into())));
        if let Some(runtime) = function.runtime.as_ref().filter(|_| !function.runs("provided")) {
            self.lambda.push(("AWS_EXECUTION_ENV", format!("AWS_Lambda_{runtime}").into()));
        }

        let id = &function.id;
        // If the file cannot be read, the start says so.
        let in_file = read_env_file(&self.env_file).unwrap_or_default();
        for (name, value) in &function.variables {
            match value {
                Ok(value) => {
                    self.template.insert(name.clone(), value.clone());
                }
                Err(_) if in_file.contains_key(name) || env::var_os(name).is_some() => {}
                Err(unknown) => note(&format!(
                    "{id}'s variable {name} is left unset because {unknown}. You can set it in {ENV_FILE}."
                )),
            }
        }
        for part in &function.left_out {
            note(&format!("{id} runs without {part}."));
        }
    }

    /// Sends every AWS call to `dev`.
    pub(super) fn seal(&mut self, site: &Site<'_>) {
        self.profile = None;
        self.set("AWS_ENDPOINT_URL", site.address.aws());
        self.set("AWS_EC2_METADATA_DISABLED", "true");
        for (name, value) in DUMMY_KEYS {
            self.set(name, value);
        }
    }

    pub(super) fn apply(&self, command: &mut Command, runtime_api: &str) -> Result<()> {
        command.envs(runtime_api::variables(runtime_api, self.role));
        command.envs(self.lambda.iter().cloned());

        let mut written = self.template.clone();
        written.extend(read_env_file(&self.env_file)?);
        written.retain(|name, _| env::var_os(name).is_none());
        command.envs(&written);

        if let Some(profile) = &self.profile {
            command.env("AWS_PROFILE", profile).env_remove("AWS_DEFAULT_PROFILE");
            for key in KEYS {
                command.env_remove(key);
            }
        } else if !has_credentials(&written) {
            // An SDK needs some keys, even to call the local `notify`.
            command.envs(DUMMY_KEYS);
        }
        command.envs(self.own.iter().cloned());
        Ok(())
    }
}

fn has_credentials(written: &Texts) -> bool {
    let is_set = |name: &&str| written.contains_key(*name) || env::var_os(name).is_some();
    let has_file = |name: &&str| env::home_dir().is_some_and(|home| home.join(name).exists());
    CREDENTIAL_SOURCES.iter().any(is_set)
        || [".aws/config", ".aws/credentials"].iter().any(has_file)
}
