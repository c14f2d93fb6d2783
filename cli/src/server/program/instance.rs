//! One process of a user's program, and the Lambda Runtime API that it calls.

use std::net::Ipv4Addr;
use std::process::{ExitStatus, Stdio};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use chathooks_local::runtime_api::{Completion, Invocation, RuntimeApi};
use tokio::io::{AsyncBufReadExt, AsyncRead, BufReader};
use tokio::net::TcpListener;
use tokio::process::Child;
use tokio::task::JoinSet;

use super::launch::Launch;
use super::trace::{FailedInvocation, StderrTail, Trace};
use crate::server::console::Console;
use crate::server::guard;

/// A process prints its error before it reports it, but the pipe may be read a moment later.
const OUTPUT_DELAY: Duration = Duration::from_millis(20);

/// Dropping it ends the process, and whatever that has started.
pub(super) struct Instance {
    child: Child,
    #[cfg(unix)]
    group: Option<rustix::process::Pid>,
    api: RuntimeApi,
    /// The tasks that show its output.
    echoes: JoinSet<()>,
    stderr: StderrTail,
    _server: JoinSet<()>,
}

/// How a start ended.
pub(super) enum Started {
    /// The process has asked for its first event.
    Ready(Box<Instance>),
    /// It ended without asking.
    Exited(ExitStatus, Trace),
    /// It did neither within this time, and was ended.
    Hung(Duration),
    /// A file that it is started with cannot be read.
    Misconfigured(anyhow::Error),
}

impl Instance {
    pub(super) async fn start(launch: &Launch, console: Console) -> Result<Started> {
        let role = launch.role;
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let mut command = match launch.command(&listener.local_addr()?.to_string()) {
            Ok(command) => command,
            Err(error) => return Ok(Started::Misconfigured(error)),
        };
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .kill_on_drop(true);
        #[cfg(unix)]
        command.process_group(0);
        let mut child = command.spawn().context("cannot start a shell")?;

        let mut echoes = JoinSet::new();
        let stderr = StderrTail::default();
        let tail = stderr.clone();
        echoes.spawn(for_each_line(child.stdout.take(), move |line| console.output(role, line)));
        echoes.spawn(for_each_line(child.stderr.take(), move |line| {
            tail.push(line);
            console.output(role, line);
        }));

        let api = RuntimeApi::default();
        let router = guard::same_origin_only(api.router());
        let mut server = JoinSet::new();
        // axum's server never returns.
        server.spawn(async { drop(axum::serve(listener, router).await) });

        let mut instance = Self {
            #[cfg(unix)]
            group: child.id().and_then(|id| rustix::process::Pid::from_raw(id.try_into().ok()?)),
            child,
            api,
            echoes,
            stderr,
            _server: server,
        };
        let limit = launch.start_limit();
        tokio::select! {
            () = instance.api.ready() => Ok(Started::Ready(Box::new(instance))),
            status = instance.child.wait() => {
                instance.flush_output().await;
                Ok(Started::Exited(status?, instance.stderr.trace()))
            }
            () = tokio::time::sleep(limit) => Ok(Started::Hung(limit)),
        }
    }

    pub(super) fn is_alive(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// Fails only if the process crashes.
    pub(super) async fn invoke(&mut self, event: String, timeout: Duration) -> Result<Completion> {
        self.stderr.clear();
        let deadline = SystemTime::now() + timeout;
        let request_id = uuid::Uuid::new_v4().to_string();
        let invocation = Invocation { request_id, deadline, event: event.into() };
        tokio::select! {
            Some(completion) = self.api.invoke(invocation) => Ok(completion),
            status = self.child.wait() => {
                self.flush_output().await;
                let message = format!("it crashed ({}), and will be restarted for the next event", status?);
                Err(FailedInvocation::new(message, self.stderr.trace()).into())
            }
        }
    }

    /// What it printed to its standard error during the latest invocation.
    pub(super) async fn trace(&self) -> Trace {
        tokio::time::sleep(OUTPUT_DELAY).await;
        self.stderr.trace()
    }

    /// Something that it started may hold the pipes open, so this does not wait for long.
    async fn flush_output(&mut self) {
        let _ = tokio::time::timeout(
            Duration::from_secs(1),
            std::mem::take(&mut self.echoes).join_all(),
        )
        .await;
    }
}

#[cfg(unix)]
impl Drop for Instance {
    fn drop(&mut self) {
        if let Some(group) = self.group {
            let _ = rustix::process::kill_process_group(group, rustix::process::Signal::KILL);
        }
    }
}

async fn for_each_line(pipe: Option<impl AsyncRead + Unpin>, on_line: impl Fn(&str)) {
    let Some(pipe) = pipe else { return };
    let mut lines = BufReader::new(pipe).split(b'\n');
    while let Ok(Some(line)) = lines.next_segment().await {
        on_line(String::from_utf8_lossy(&line).trim_end());
    }
}
