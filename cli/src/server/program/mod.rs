//! A user's command, run as Lambda runs a function: started when needed, and again after a crash.

mod instance;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use tokio::process::Command;
use tokio::sync::Semaphore;

use self::instance::Instance;
use super::console::Console;
use super::folder::Folder;
use super::lock::lock;

/// The template's default `BotConcurrency`.
pub(super) const CONCURRENCY: usize = 3;
/// A start that has just failed is not repeated for the same event.
const AFTER_FAILED_START: Duration = Duration::from_secs(1);
/// The endings of a file whose `handler` we run, its interpreter, and our runner for it.
const SCRIPTS: [(&[&str], &str, &str, &str); 2] = [
    (&[".py"], "python3", "runner.py", include_str!("runner.py")),
    (&[".js", ".mjs", ".cjs"], "node", "runner.mjs", include_str!("runner.mjs")),
];

pub(super) struct Program {
    /// `bot`, `responder` or `consumer`.
    role: &'static str,
    typed: String,
    line: String,
    variables: Vec<(&'static str, String)>,
    console: Console,
    idle: Mutex<Vec<Instance>>,
    /// Held while starting. It holds the last failure to start.
    starting: tokio::sync::Mutex<Option<(Instant, String)>>,
    permits: Semaphore,
}

impl Program {
    pub(super) fn new(
        role: &'static str,
        typed: &str,
        variables: Vec<(&'static str, String)>,
        folder: &Folder,
        console: Console,
    ) -> Result<Arc<Self>> {
        if typed.trim().is_empty() {
            bail!("--{role} needs a command, such as \"cargo run\"");
        }
        Ok(Arc::new(Self {
            role,
            typed: typed.to_owned(),
            line: with_runner(typed, folder)?,
            variables,
            console,
            idle: Mutex::default(),
            starting: tokio::sync::Mutex::default(),
            permits: Semaphore::new(CONCURRENCY),
        }))
    }

    /// Waits until a process is free, however long it takes to compile. That goes on if the caller gives up.
    pub(super) async fn ready(self: &Arc<Self>) -> Result<()> {
        let this = Arc::clone(self);
        tokio::spawn(async move { this.start_unless_idle().await }).await?
    }

    async fn start_unless_idle(&self) -> Result<()> {
        let mut failure = self.starting.lock().await;
        lock(&self.idle).retain_mut(Instance::is_alive);
        if !lock(&self.idle).is_empty() {
            return Ok(());
        }
        if let Some((_, problem)) =
            failure.as_ref().filter(|(at, _)| at.elapsed() < AFTER_FAILED_START)
        {
            bail!("{problem}");
        }
        let (shell, flag) = if cfg!(windows) { ("cmd", "/C") } else { ("sh", "-c") };
        let mut command = Command::new(shell);
        command.args([flag, &self.line]).envs(self.variables.iter().cloned());
        command.env(chathooks_cloud::lambda::DEV_VARIABLE, "true").env("PYTHONUNBUFFERED", "1");

        self.console.program(self.role, &format!("starting `{}`", self.typed), true);
        let status = match Instance::start(command, self.role, self.console).await? {
            Ok(instance) => {
                self.console.program(self.role, "ready", true);
                lock(&self.idle).push(instance);
                return Ok(());
            }
            Err(status) => status,
        };
        let advice = match status.code() {
            Some(0) => "it must be a Lambda function, which waits for events",
            Some(126 | 127) => "check the command, and that it is installed",
            _ => {
                "its output above has the compile error or the crash. Mend that, and it is started again when it is next needed"
            }
        };
        let problem = format!("`{}` ended before it was ready ({status}): {advice}", self.typed);
        self.console.program(self.role, &problem, false);
        *failure = Some((Instant::now(), problem.clone()));
        Err(anyhow!(problem))
    }

    /// The program's response to `event`. A process that takes longer than `time` is ended.
    pub(super) async fn invoke(self: &Arc<Self>, event: String, time: Duration) -> Result<String> {
        let _permit = self.permits.acquire().await?;
        let mut instance = loop {
            self.ready().await?;
            if let Some(instance) = lock(&self.idle).pop() {
                break instance;
            }
        };
        let result = tokio::time::timeout(time, instance.invoke(event, time)).await;
        let result = result.ok().context("it ran out of time")??;
        lock(&self.idle).push(instance);
        result.map_err(|raised| anyhow!(raised))
    }
}

/// `bot.py`, or `python3 bot.py`, names a handler. Lambda's runtime would run that, so ours does.
fn with_runner(typed: &str, folder: &Folder) -> Result<String> {
    let (interpreter, file) = match typed.split_whitespace().collect::<Vec<_>>()[..] {
        [file] => (None, file),
        [interpreter, file] => (Some(interpreter), file),
        _ => return Ok(typed.to_owned()),
    };
    let is_its = |endings: &[&str]| endings.iter().any(|ending| file.ends_with(ending));
    let Some((_, usual, name, source)) = SCRIPTS.into_iter().find(|(endings, ..)| is_its(endings))
    else {
        return Ok(typed.to_owned());
    };
    Ok(format!("{} {} {file}", interpreter.unwrap_or(usual), folder.put(name, source)?.display()))
}
