//! A user's command, run as Lambda runs a function: started when needed, and again after a crash.

mod instance;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use chathooks_local::runtime_api::Completion;
use serde_json::Value;
use tokio::process::Command;
use tokio::sync::Semaphore;

use self::instance::{Instance, Started};
use super::console::Console;
use super::folder::Folder;
use crate::lock::lock;

/// The template's default `BotConcurrency`.
pub(super) const CONCURRENCY: usize = 3;
/// The exit codes with which a shell says that it cannot run a command.
const NOT_EXECUTABLE: i32 = 126;
const NOT_FOUND: i32 = 127;
/// A start that has just failed is not repeated for the same event.
const AFTER_FAILED_START: Duration = Duration::from_secs(1);

const RUNNERS: [Runner; 2] = [
    Runner {
        endings: &[".py"],
        interpreter: "python3",
        name: "runner.py",
        source: include_str!("runner.py"),
    },
    Runner {
        endings: &[".js", ".mjs", ".cjs"],
        interpreter: "node",
        name: "runner.mjs",
        source: include_str!("runner.mjs"),
    },
];

/// Our script that calls the `handler` of a user's file.
struct Runner {
    /// The endings of the files that it is for.
    endings: &'static [&'static str],
    interpreter: &'static str,
    name: &'static str,
    source: &'static str,
}

struct FailedStart {
    at: Instant,
    problem: String,
}

pub(super) struct Program {
    /// `bot`, `responder` or `consumer`.
    role: &'static str,
    typed: String,
    line: String,
    variables: Vec<(&'static str, String)>,
    console: Console,
    idle: Mutex<Vec<Instance>>,
    /// Held while starting. It holds the last failure to start.
    starting: tokio::sync::Mutex<Option<FailedStart>>,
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
        if let Some(failed) = &*failure
            && failed.at.elapsed() < AFTER_FAILED_START
        {
            bail!("{}", failed.problem);
        }
        let (shell, flag) = if cfg!(windows) { ("cmd", "/C") } else { ("sh", "-c") };
        let mut command = Command::new(shell);
        command.args([flag, &self.line]).envs(self.variables.iter().cloned());
        command.env(chathooks_cloud::lambda::DEV_VARIABLE, "true").env("PYTHONUNBUFFERED", "1");

        self.console.program(self.role, &format!("starting `{}`", self.typed));
        let status = match Instance::start(command, self.role, self.console).await? {
            Started::Ready(instance) => {
                self.console.program(self.role, "ready");
                lock(&self.idle).push(*instance);
                return Ok(());
            }
            Started::Exited(status) => status,
        };
        let advice = match status.code() {
            Some(0) => "it must be a Lambda function, which waits for events",
            Some(NOT_EXECUTABLE | NOT_FOUND) => "check the command, and that it is installed",
            _ => {
                "its output above has the compile error or the crash. Mend that, and it is started again when it is next needed"
            }
        };
        let problem = format!("`{}` ended before it was ready ({status}): {advice}", self.typed);
        self.console.problem(self.role, &problem);
        *failure = Some(FailedStart { at: Instant::now(), problem: problem.clone() });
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
        let invoked = tokio::time::timeout(time, instance.invoke(event, time)).await;
        let Ok(completion) = invoked else { bail!("it ran out of time") };
        let completion = completion?;
        lock(&self.idle).push(instance);
        match completion {
            Completion::Response(json) => {
                String::from_utf8(json.into()).context("its response is not UTF-8")
            }
            Completion::Error(json) => {
                let error: Value = serde_json::from_slice(&json).unwrap_or_default();
                bail!("{}", error["errorMessage"].as_str().unwrap_or("it raised an error"))
            }
        }
    }
}

/// `bot.py`, or `python3 bot.py`, names a handler. Lambda's runtime would run that, so ours does.
fn with_runner(typed: &str, folder: &Folder) -> Result<String> {
    let (interpreter, file) = match typed.split_whitespace().collect::<Vec<_>>()[..] {
        [file] => (None, file),
        [interpreter, file] => (Some(interpreter), file),
        _ => return Ok(typed.to_owned()),
    };
    let is_for_file = |runner: &&Runner| runner.endings.iter().any(|ending| file.ends_with(ending));
    let Some(runner) = RUNNERS.iter().find(is_for_file) else { return Ok(typed.to_owned()) };
    let interpreter = interpreter.unwrap_or(runner.interpreter);
    let script = folder.put(runner.name, runner.source)?;
    Ok(format!("{interpreter} {} {file}", script.display()))
}
