//! One process of a user's program, and the Lambda Runtime API that it calls.

use std::net::Ipv4Addr;
use std::process::{ExitStatus, Stdio};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use axum::Router;
use axum::extract::{DefaultBodyLimit, Path};
use axum::http::StatusCode;
use axum::routing::{get, post};
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncRead, BufReader};
use tokio::net::TcpListener;
use tokio::process::{Child, Command};
use tokio::sync::{Mutex, Notify, mpsc};
use tokio::task::JoinSet;

use crate::platforms::now;
use crate::server::console::Console;
use crate::server::guard;

/// As much as Lambda takes.
const RESPONSE_BYTES: usize = 6 * 1024 * 1024;

/// Dropping it ends the process, and whatever that has started.
pub(super) struct Instance {
    child: Child,
    #[cfg(unix)]
    group: Option<rustix::process::Pid>,
    /// Each with its deadline.
    events: mpsc::Sender<(String, i64)>,
    results: mpsc::Receiver<Result<String, String>>,
    /// What shows its output.
    echoes: JoinSet<()>,
    _api: JoinSet<()>,
}

impl Instance {
    /// Runs `command` until it asks for its first event, or as `Err` ends without asking.
    pub(super) async fn start(
        mut command: Command,
        role: &'static str,
        console: Console,
    ) -> Result<Result<Self, ExitStatus>> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .kill_on_drop(true)
            .envs([
                ("AWS_LAMBDA_RUNTIME_API", listener.local_addr()?.to_string().as_str()),
                ("AWS_LAMBDA_FUNCTION_NAME", role),
                ("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", "256"),
                ("AWS_LAMBDA_FUNCTION_VERSION", "1"),
            ]);
        #[cfg(unix)]
        command.process_group(0);
        let mut child = command.spawn().context("cannot start a shell")?;

        let (mut echoes, mut api) = (JoinSet::new(), JoinSet::new());
        echoes.spawn(echo(child.stdout.take(), role, console));
        echoes.spawn(echo(child.stderr.take(), role, console));
        let ((events, waiting), (finished, results), asked) =
            (mpsc::channel(1), mpsc::channel(1), Arc::new(Notify::new()));
        let router = guard::same_origin_only(runtime_api(waiting, finished, Arc::clone(&asked)));
        api.spawn(async { drop(axum::serve(listener, router).await) });

        let mut instance = Self {
            #[cfg(unix)]
            group: child.id().and_then(|id| rustix::process::Pid::from_raw(id.try_into().ok()?)),
            child,
            events,
            results,
            echoes,
            _api: api,
        };
        tokio::select! {
            () = asked.notified() => Ok(Ok(instance)),
            status = instance.child.wait() => {
                instance.show_last_words().await;
                Ok(Err(status?))
            }
        }
    }

    pub(super) fn is_alive(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// The response, or as the inner `Err` the error that was raised. The outer one is a crash.
    pub(super) async fn invoke(
        &mut self,
        event: String,
        time: Duration,
    ) -> Result<Result<String, String>> {
        self.events.send((event, now().millis() + i64::try_from(time.as_millis())?)).await?;
        tokio::select! {
            Some(result) = self.results.recv() => Ok(result),
            status = self.child.wait() => {
                self.show_last_words().await;
                Err(anyhow!("it crashed ({}); see its output above. It is started again when it is next needed", status?))
            }
        }
    }

    /// Something that it started may hold the pipes open, so this does not wait for long.
    async fn show_last_words(&mut self) {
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

fn runtime_api(
    waiting: mpsc::Receiver<(String, i64)>,
    finished: mpsc::Sender<Result<String, String>>,
    asked: Arc<Notify>,
) -> Router {
    let waiting = Arc::new(Mutex::new(waiting));
    let next = async move || {
        asked.notify_one();
        let (event, deadline) = waiting.lock().await.recv().await.ok_or(StatusCode::GONE)?;
        let fixed =
            [("lambda-runtime-aws-request-id", "dev"), ("content-type", "application/json")];
        Ok::<_, StatusCode>((fixed, [("lambda-runtime-deadline-ms", deadline.to_string())], event))
    };
    let finish = async move |Path((_, outcome)): Path<(String, String)>, body: String| {
        let message =
            |body: String| Some(body.parse::<Value>().ok()?["errorMessage"].as_str()?.to_owned());
        let result = if outcome == "response" {
            Ok(body)
        } else {
            Err(message(body).unwrap_or_else(|| "it raised an error".to_owned()))
        };
        let _ = finished.try_send(result);
        StatusCode::ACCEPTED
    };
    Router::new()
        .route("/2018-06-01/runtime/invocation/next", get(next))
        .route("/2018-06-01/runtime/invocation/{id}/{outcome}", post(finish))
        .layer(DefaultBodyLimit::max(RESPONSE_BYTES))
}

async fn echo(pipe: Option<impl AsyncRead + Unpin>, role: &'static str, console: Console) {
    let Some(pipe) = pipe else { return };
    let mut lines = BufReader::new(pipe).split(b'\n');
    while let Ok(Some(line)) = lines.next_segment().await {
        console.output(role, String::from_utf8_lossy(&line).trim_end());
    }
}
