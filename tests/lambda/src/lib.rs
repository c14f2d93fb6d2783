//! Runs a function's binary under a Lambda Runtime API on loopback.

#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    reason = "a harness fails by panicking"
)]

mod front_door;

use std::ffi::OsStr;
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use axum::Router;
use axum::body::Bytes;
use axum::extract::DefaultBodyLimit;
use axum::serve::ListenerExt;
use chathooks_local::fifo::Message;
use chathooks_local::runtime_api::{self, Completion, Invocation, RuntimeApi};
use chathooks_protocol::{Request, Timestamp};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::TcpListener;
use tokio::process::{Child, Command};
use tokio::task::JoinHandle;

pub use self::front_door::{FrontDoor, Response};

/// Only so that a hung test ends. No test measures anything by it.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Serves `router` on a free loopback port until the value is dropped.
#[derive(Debug)]
pub struct Server {
    /// `http://127.0.0.1:<port>`.
    pub url: String,
    task: JoinHandle<()>,
}

impl Server {
    /// Starts serving.
    pub async fn start(router: Router) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        Self {
            url,
            task: tokio::spawn(async {
                axum::serve(listener, router.layer(DefaultBodyLimit::disable())).await.unwrap()
            }),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// A command whose AWS clients can reach only `endpoint`, with dummy credentials and nothing inherited.
pub fn sealed(program: impl AsRef<OsStr>, endpoint: &str) -> Command {
    let mut command = Command::new(program);
    command.env_clear().kill_on_drop(true).stdin(Stdio::null()).envs([
        ("AWS_ENDPOINT_URL", endpoint),
        ("AWS_REGION", "us-east-1"),
        ("AWS_DEFAULT_REGION", "us-east-1"),
        ("AWS_ACCESS_KEY_ID", "dummy"),
        ("AWS_SECRET_ACCESS_KEY", "dummy"),
        ("AWS_EC2_METADATA_DISABLED", "true"),
        ("AWS_CONFIG_FILE", "no-such-file"),
        ("AWS_SHARED_CREDENTIALS_FILE", "no-such-file"),
    ]);
    command
}

/// The lines that a process prints.
#[derive(Debug, Clone, Default)]
pub struct Lines(Arc<Mutex<Vec<String>>>);

impl Lines {
    /// Starts collecting the piped standard output of `child`.
    pub fn of(child: &mut Child) -> Self {
        let (lines, mut source) =
            (Self::default(), BufReader::new(child.stdout.take().unwrap()).lines());
        let sink = lines.clone();
        tokio::spawn(async move {
            while let Ok(Some(line)) = source.next_line().await {
                sink.0.lock().unwrap().push(line);
            }
        });
        lines
    }

    /// All lines, once there are at least `count`.
    pub async fn at_least(&self, count: usize) -> Vec<String> {
        eventually("more lines of output", || {
            Some(self.0.lock().unwrap().clone()).filter(|lines| lines.len() >= count)
        })
        .await
    }

    /// Takes out the lines so far.
    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }

    /// The first line that holds `text`, once there is one.
    pub async fn with(&self, text: &str) -> String {
        eventually(text, || self.0.lock().unwrap().iter().find(|line| line.contains(text)).cloned())
            .await
    }
}

/// Waits until `probe` finds `what`.
pub async fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let poll = async {
        loop {
            match probe() {
                Some(found) => return found,
                None => tokio::time::sleep(Duration::from_millis(10)).await,
            }
        }
    };
    tokio::time::timeout(PATIENCE, poll)
        .await
        .unwrap_or_else(|_| panic!("gave up waiting for {what}"))
}

/// One running instance of a function. Dropping it kills the process.
#[derive(Debug)]
pub struct Function {
    /// The process.
    pub child: Child,
    /// Its standard output.
    pub log: Lines,
    api: RuntimeApi,
    timeout: Option<Duration>,
    _server: Server,
}

impl Function {
    /// Starts `command`, which should be [`sealed`].
    pub async fn start(command: &mut Command) -> Self {
        Self::with_timeout(command, None).await
    }

    /// Starts it so that each invocation is told that it has `timeout`. With none, the deadline is
    /// in 1970, as under `cargo lambda watch`.
    pub async fn with_timeout(command: &mut Command, timeout: Option<Duration>) -> Self {
        let api = RuntimeApi::default();
        let server = Server::start(api.router()).await;
        let variables =
            runtime_api::variables(server.url.trim_start_matches("http://"), "function");
        command.stdout(Stdio::piped()).envs(variables);
        let mut child = command.spawn().expect("the function's binary starts");
        Self { log: Lines::of(&mut child), child, api, timeout, _server: server }
    }

    /// The function's response to a serialised event, or its Lambda error.
    pub async fn invoke_raw(&mut self, event: Bytes) -> Result<Bytes, Bytes> {
        let deadline = match self.timeout {
            Some(timeout) => SystemTime::now() + timeout,
            None => SystemTime::UNIX_EPOCH + Duration::from_secs(600),
        };
        let invocation = Invocation { request_id: "request-1".to_owned(), deadline, event };
        tokio::select! {
            completion = tokio::time::timeout(PATIENCE, self.api.invoke(invocation)) => {
                match completion.expect("the function answers").unwrap() {
                    Completion::Response(json) => Ok(json),
                    Completion::Error(json) => Err(json),
                }
            }
            status = self.child.wait() => Err(format!("the process ended: {status:?}").into()),
        }
    }

    /// Gives it a message as an event source mapping would, and says whether it is to be deleted.
    pub async fn handle(&mut self, message: &Message) -> bool {
        let record = json!({
            "messageId": message.id.to_string(),
            "receiptHandle": message.receipt_handle(),
            "body": message.body,
            "attributes": {
                "ApproximateReceiveCount": message.receive_count.to_string(),
                "MessageGroupId": message.group_id,
                "SentTimestamp": Timestamp::from(message.sent_at).millis().to_string(),
            },
            "eventSource": "aws:sqs",
        });
        self.invoke(&json!({"Records": [record]})).await["batchItemFailures"] == json!([])
    }

    /// The function's response, which must not be a Lambda error.
    pub async fn invoke(&mut self, event: &Value) -> Value {
        serde_json::from_slice(
            &self
                .invoke_raw(event.to_string().into())
                .await
                .expect("a response, not a Lambda error"),
        )
        .unwrap()
    }

    /// Sends `request` as `door` would.
    pub async fn send_by(&mut self, door: FrontDoor, request: &Request) -> Response {
        Response::from(self.invoke(&door.event(request)).await)
    }

    /// Puts an HTTP API in front of it.
    pub async fn behind_gateway(self) -> Server {
        let function = Arc::new(tokio::sync::Mutex::new(self));
        let forward = async move |head: axum::http::request::Parts, body: Bytes| {
            let mut request = Request::new(head.method.as_str(), body)
                .with_query_string(head.uri.query().unwrap_or_default());
            for (name, value) in &head.headers {
                request = request.with_header(name.as_str(), value.to_str().unwrap());
            }
            let answer = function.lock().await.send(&request).await;
            let mut response =
                axum::http::Response::builder().status(u16::try_from(answer.status).unwrap());
            for (name, value) in answer.headers.as_object().unwrap() {
                response = response.header(name, value.as_str().unwrap());
            }
            response.body(answer.body).unwrap()
        };
        Server::start(Router::new().fallback(forward)).await
    }

    /// Sends `request` as an HTTP API would.
    pub async fn send(&mut self, request: &Request) -> Response {
        self.send_by(FrontDoor::HttpApi, request).await
    }
}
