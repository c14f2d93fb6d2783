//! A user's command, run as Lambda runs a function: started when needed, and again after a crash
//! or when its files have changed.

mod bundle;
mod environment;
mod failed_start;
mod files;
mod instance;
mod launch;
mod runner;
mod script;
mod trace;

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use chathooks_local::runtime_api::Completion;
use tokio::sync::{RwLock, Semaphore};

pub(super) use self::environment::Site;
pub(super) use self::failed_start::FailedStart;
use self::files::Snapshot;
use self::instance::{Instance, Started};
pub(super) use self::launch::Launch;
use self::trace::FailedInvocation;
pub(super) use self::trace::Trace;
use super::console::Console;
use crate::lock::lock;
use crate::project::{CONFIG_FILES, TEMPLATE_FILES};

/// The template's default `BotConcurrency`.
pub(super) const CONCURRENCY: usize = 3;
/// How often the files are looked at between events.
pub(super) const WATCH_INTERVAL: Duration = Duration::from_millis(500);
/// A failed start is repeated after this long even if no file has changed, since a package may
/// have been installed or a database started.
const AFTER_FAILED_START: Duration = Duration::from_secs(15);

/// How long a command may go on starting after a save, since its own build may have saved the file.
const BUILD_GRACE: Duration = Duration::from_secs(10);

/// Where the user's code failed, for an error of [`Program::invoke`].
pub(super) fn trace_of(error: &anyhow::Error) -> Trace {
    if let Some(failed) = error.downcast_ref::<FailedInvocation>() {
        return failed.trace.clone();
    }
    error.downcast_ref::<FailedStart>().map(|failed| failed.trace.clone()).unwrap_or_default()
}

/// The version of the program that its processes run.
#[derive(Default)]
struct Build {
    /// The files as they were before its first start.
    files: Snapshot,
    /// `false` until that start.
    has_begun: bool,
    failure: Option<FailedStart>,
}

pub(super) struct Program {
    launch: Launch,
    console: Console,
    idle: Mutex<Vec<Instance>>,
    /// Held while starting.
    build: tokio::sync::Mutex<Build>,
    /// Each invocation reads it, so that writing it waits until no process is busy.
    busy: RwLock<()>,
    permits: Semaphore,
}

impl Program {
    pub(super) fn new(launch: Launch, console: Console) -> Arc<Self> {
        Arc::new(Self {
            launch,
            console,
            idle: Mutex::default(),
            build: tokio::sync::Mutex::default(),
            busy: RwLock::default(),
            permits: Semaphore::new(CONCURRENCY),
        })
    }

    /// Starts it now, and again whenever a source file is saved, so that a compile error shows at once.
    /// Other files count only at an event, since the program's own output may be among them.
    pub(super) async fn watch(self: Arc<Self>) {
        let mut is_outdated = true;
        loop {
            if is_outdated
                && let Err(error) = self.ready().await
                && !error.is::<FailedStart>()
            {
                self.console.problem(self.launch.role, &format!("{error:#}"));
            }
            tokio::time::sleep(WATCH_INTERVAL).await;
            let build = self.build.lock().await;
            let now = self.retake(&build.files);
            is_outdated = build.files.changes(&now).any(files::is_source);
        }
    }

    /// Waits until a process of the saved code is free, however long it takes to compile. That goes
    /// on if the caller gives up. The error may be a [`FailedStart`].
    pub(super) async fn ready(self: &Arc<Self>) -> Result<()> {
        let this = Arc::clone(self);
        tokio::spawn(async move { this.prepare().await }).await?
    }

    /// Its function's `Timeout`, if the template has its function.
    pub(super) fn timeout(&self) -> Option<Duration> {
        self.launch.timeout
    }

    /// The program's response to `event`. A process that takes longer than `time`, or than its
    /// function's `Timeout`, is ended.
    pub(super) async fn invoke(self: &Arc<Self>, event: String, time: Duration) -> Result<String> {
        let _permit = self.permits.acquire().await?;
        let (_busy, mut instance) = loop {
            self.ready().await?;
            let busy = self.busy.read().await;
            if let Some(instance) = lock(&self.idle).pop() {
                break (busy, instance);
            }
        };
        let own_timeout = self.timeout().filter(|own| *own <= time);
        let time = own_timeout.unwrap_or(time);
        let invoked = tokio::time::timeout(time, instance.invoke(event, time)).await;
        let Ok(completion) = invoked else {
            match own_timeout {
                Some(own) => bail!("it ran out of time (its Timeout is {} s)", own.as_secs()),
                None => bail!("it ran out of time"),
            }
        };
        let result = match completion? {
            Completion::Response(json) => {
                String::from_utf8(json.into()).context("its response is not UTF-8")
            }
            Completion::Error(json) => {
                Err(FailedInvocation::raised(&json, instance.trace().await).into())
            }
        };
        lock(&self.idle).push(instance);
        result
    }

    async fn prepare(&self) -> Result<()> {
        let mut build = self.build.lock().await;
        self.end_if_outdated(&mut build).await;
        lock(&self.idle).retain_mut(Instance::is_alive);
        if !lock(&self.idle).is_empty() {
            return Ok(());
        }
        if let Some(failed) = &build.failure
            && failed.at.elapsed() < AFTER_FAILED_START
        {
            return Err(failed.clone().into());
        }

        let mut started = self.start(&mut build).await?;
        // After a save during the start, the new process may hold either version.
        if self.end_if_outdated(&mut build).await {
            drop(started);
            started = self.start(&mut build).await?;
        }
        let name = &self.launch.name;
        let failed = match started {
            Started::Ready(instance) => {
                self.console.program(self.launch.role, "ready");
                build.failure = None;
                lock(&self.idle).push(*instance);
                return Ok(());
            }
            Started::Exited(status, trace) => FailedStart::exited(name, status, trace),
            Started::Hung(limit) => FailedStart::in_code(format!(
                "`{name}` was not ready after {} s: look for code that blocks at import time",
                limit.as_secs()
            )),
            Started::Misconfigured(error) => FailedStart::in_code(format!("{error:#}")),
        };
        self.console.problem(self.launch.role, &failed.problem);
        build.failure = Some(failed.clone());
        Err(failed.into())
    }

    /// If a file has changed, this lets every process finish its event and ends them all, so that
    /// old and new ones never run side by side. It says whether it did.
    async fn end_if_outdated(&self, build: &mut Build) -> bool {
        let files = self.retake(&build.files);
        let changed = build.files.changes(&files).next().filter(|_| build.has_begun);
        let is_outdated = changed.is_some();
        if let Some(file) = changed {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            let mut news = format!("{name} has changed");
            if CONFIG_FILES.contains(&&*name) || TEMPLATE_FILES.contains(&&*name) {
                news += "; restart `chathooks dev` to apply the change";
            }
            self.console.program(self.launch.role, &news);
            let _no_process_is_busy = self.busy.write().await;
            lock(&self.idle).clear();
            build.failure = None;
        }
        build.files = files;
        build.has_begun = true;
        is_outdated
    }

    fn retake(&self, snapshot: &Snapshot) -> Snapshot {
        tokio::task::block_in_place(|| snapshot.retake(&self.launch.watched))
    }

    /// A save ends a start that is under way, which may never finish by itself.
    async fn start(&self, build: &mut Build) -> Result<Started> {
        let mut grace = if self.launch.is_script { Duration::ZERO } else { BUILD_GRACE };
        loop {
            self.console.program(self.launch.role, &format!("starting `{}`", self.launch.name));
            tokio::select! {
                started = Instance::start(&self.launch, self.console) => return started,
                () = self.after_save(&build.files, grace) => {}
            }
            // So that a slow build that writes source files still finishes.
            grace = WATCH_INTERVAL.max(grace.saturating_mul(2));
            self.end_if_outdated(build).await;
        }
    }

    async fn after_save(&self, before: &Snapshot, grace: Duration) {
        loop {
            tokio::time::sleep(WATCH_INTERVAL).await;
            // Any file may be a command's source. A script's start ends by itself in any case.
            let counts = |file: &Path| !self.launch.is_script || files::is_source(file);
            let now = self.retake(before);
            if before.changes(&now).any(counts) {
                return tokio::time::sleep(grace).await;
            }
        }
    }
}
