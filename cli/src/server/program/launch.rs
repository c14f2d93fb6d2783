//! From a function of the template, or a command that a user typed, to the process that is started.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::process::Command;

use super::bundle;
use super::environment::{Environment, Site};
use super::script::{self, Placement, Script};
use crate::project::Function;

/// A path goes to the shell in a variable, so that it needs no quoting.
const PATH_VARIABLE: &str = "CHATHOOKS_PROGRAM";
const PATH_WORD: &str =
    if cfg!(windows) { "%CHATHOOKS_PROGRAM%" } else { "\"$CHATHOOKS_PROGRAM\"" };
/// Lambda allows ten seconds, and then the function's `Timeout`. A laptop gets more.
const SCRIPT_START: Duration = Duration::from_secs(30);

pub(in crate::server) struct Launch {
    /// `bot`, `responder` or `consumer`.
    pub(in crate::server) role: &'static str,
    /// The command or the file, as it is shown.
    pub(in crate::server) name: String,
    /// The folders and files that the program is made from.
    pub(super) watched: Vec<PathBuf>,
    /// Its function's `Timeout`, if the template has its function.
    pub(super) timeout: Option<Duration>,
    /// Whether our runner runs it. Any other command may do anything, such as compile.
    pub(super) is_script: bool,
    line: String,
    /// Where it starts, if not in the current folder.
    folder: Option<PathBuf>,
    environment: Environment,
}

impl Launch {
    fn new(role: &'static str, name: &str, site: &Site<'_>) -> Self {
        Self {
            role,
            name: name.to_owned(),
            watched: vec![site.project.root.clone()],
            timeout: None,
            is_script: false,
            line: name.to_owned(),
            folder: None,
            environment: Environment::new(role, site),
        }
    }

    pub(in crate::server) fn of_command(
        role: &'static str,
        typed: &str,
        site: &Site<'_>,
    ) -> Result<Self> {
        let typed = typed.trim();
        if typed.is_empty() {
            bail!("--{role} needs a command, such as \"cargo run\"");
        }
        let mut launch = Self::new(role, typed, site);
        if let Some(script) = Script::find(typed) {
            launch.use_runner(&script, script.place(site.resources), site)?;
        } else if script::looks_like_file(typed) {
            bail!("--{role} names {typed}, but there is no such file in the current folder");
        } else if typed.contains(' ') && Path::new(typed).is_file() {
            launch.line = PATH_WORD.to_owned();
            launch.set(PATH_VARIABLE, std::path::absolute(typed)?);
            launch.watched.push(typed.into());
        } else {
            // Such as a binary in `target`.
            let words = shlex::split(typed).unwrap_or_default().into_iter().map(PathBuf::from);
            launch.watched.extend(words.filter(|path| path.is_file()));
        }
        Ok(launch)
    }

    /// The error is a clause that says why the function cannot be run.
    pub(in crate::server) fn of_function(
        role: &'static str,
        function: &Function,
        site: &Site<'_>,
    ) -> Result<Self> {
        let source = function.source.as_ref().filter(|source| source.folder.is_dir());
        let source = source.context("its CodeUri is not a folder on this machine")?;
        if !source.is_built_with("rust-cargolambda") {
            let (script, placement) = Script::of_function(function, source, &site.project.root)?;
            let file = script.file.strip_prefix(&site.project.root).unwrap_or(&script.file);
            let mut launch = Self::new(role, &file.to_string_lossy(), site);
            launch.use_runner(&script, placement, site)?;
            return Ok(launch);
        }

        let line = match source.build_properties["Binary"].as_str() {
            Some(binary) => format!("cargo run --bin {}", shlex::try_quote(binary)?),
            None => "cargo run".to_owned(),
        };
        let mut launch = Self::new(role, &line, site);
        launch.folder = Some(source.folder.clone());
        launch.timeout = Some(function.timeout);
        launch.environment.add_function(function);
        launch.environment.set_task_root(&source.folder);
        launch.watch(&source.folder, site);
        Ok(launch)
    }

    /// Sets a variable, whatever the user has set.
    pub(in crate::server) fn set(&mut self, name: &str, value: impl Into<OsString>) {
        self.environment.set(name, value);
    }

    /// Only in a script can `dev` tell the calls to the local table from those to the user's own
    /// resources. Any other command gets no way to real AWS.
    pub(in crate::server) fn seal_if_opaque(&mut self, site: &Site<'_>) {
        if !self.is_script {
            self.environment.seal(site);
        }
    }

    /// How long it may take to start.
    pub(super) fn start_limit(&self) -> Duration {
        if !self.is_script {
            return Duration::MAX;
        }
        SCRIPT_START.max(self.timeout.unwrap_or_default())
    }

    /// `runtime_api` is the address at which it asks for events. This reads `.env` again.
    pub(super) fn command(&self, runtime_api: &str) -> Result<Command> {
        let (shell, flag) = if cfg!(windows) { ("cmd", "/C") } else { ("sh", "-c") };
        let mut command = Command::new(shell);
        command.args([flag, &self.line]);
        if let Some(folder) = &self.folder {
            command.current_dir(folder);
        }
        self.environment.apply(&mut command, runtime_api)?;
        Ok(command)
    }

    /// The interpreter starts in the current folder, where its options were typed. The runner then
    /// moves to the code's root.
    fn use_runner(
        &mut self,
        script: &Script,
        placement: Placement<'_>,
        site: &Site<'_>,
    ) -> Result<()> {
        self.line = format!("{} {PATH_WORD}", script.interpreter);
        self.set(PATH_VARIABLE, script.runner.install(site.folder)?);
        self.set("CHATHOOKS_SCRIPT", &script.file);
        self.set("CHATHOOKS_HANDLER", placement.handler.as_deref().unwrap_or_default());
        self.environment.set_task_root(&placement.root);
        self.watch(&placement.root, site);
        self.timeout = placement.timeout;
        self.is_script = true;

        let mut libraries = Vec::new();
        if let Some(function) = placement.function {
            self.environment.add_function(function);
            // A later layer replaces the files of an earlier one.
            for layer in function.layers.iter().rev() {
                libraries.extend(script.runner.libraries_in(layer, function));
                self.watch(&layer.folder, site);
            }
        }
        if let Some(bundle) = bundle::plan(script, &placement, &site.folder.path) {
            self.set("CHATHOOKS_BUNDLE", bundle.to_string());
            // What the bundle leaves out, such as the AWS SDK, Lambda's runtime would provide.
            libraries.extend(placement.root.ancestors().map(|folder| folder.join("node_modules")));
        }
        self.set("CHATHOOKS_LIBRARIES", std::env::join_paths(libraries)?);
        Ok(())
    }

    fn watch(&mut self, folder: &Path, site: &Site<'_>) {
        if !folder.starts_with(&site.project.root) {
            self.watched.push(folder.to_owned());
        }
    }
}
