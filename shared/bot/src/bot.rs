//! A bot in Rust, as a Lambda function.

use std::fmt;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::SystemTime;

use chathooks_cloud::isolate::{Isolate, Stopped};
use chathooks_cloud::lambda;
use futures_util::future::BoxFuture;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tokio::time::Instant;

use crate::engine::{self, Handler, Request};
use crate::{Error, Message, Response};

const STATE_DOES_NOT_FIT: &str = "the saved state does not fit the bot's type; make the type read it, or run `chathooks conversations forget`";

/// The user's function, from the JSON of a message to that of its response.
type JsonFn = dyn Fn(String) -> BoxFuture<'static, Result<Vec<u8>, Error>> + Send + Sync;

/// Your function, ready to [`run`](Self::run).
#[must_use]
pub struct Bot(Arc<JsonFn>);

impl Bot {
    /// A bot that answers each message with `answer`.
    ///
    /// If that errs, panics or runs out of time, nothing is sent or saved and it is asked again.
    pub fn new<S, F, Fut>(answer: F) -> Self
    where
        S: Default + Serialize + DeserializeOwned + Send + 'static,
        F: Fn(Message<S>) -> Fut + Send + Sync + 'static,
        Fut: Future<Output = Result<Response<S>, Error>> + Send + 'static,
    {
        Self(Arc::new(move |json| {
            let call = serde_json::from_str(&json).map(&answer);
            Box::pin(async {
                // Serde's own messages would quote the state.
                let response = call.map_err(|_| STATE_DOES_NOT_FIT)?.await?;
                let json = serde_json::to_vec(&response);
                Ok(json.map_err(|_| "the state cannot be written as JSON")?)
            })
        }))
    }

    /// Serves the inbox for as long as the process lives. It starts its own Tokio runtime, so `main`
    /// must not be `async`.
    ///
    /// If a variable is missing or malformed, it prints which and returns a failure.
    pub fn run(self) -> ExitCode {
        lambda::main(async {
            let handler = IsolatedHandler { function: self.0, isolate: Isolate::start("bot")? };
            if lambda::is_under_dev() {
                return handler.serve_dev().await;
            }
            engine::serve(|_, _| Ok(Box::new(handler))).await
        })
    }
}

impl fmt::Debug for Bot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bot").finish_non_exhaustive()
    }
}

/// Runs the user's function where it cannot hold up the engine.
struct IsolatedHandler {
    function: Arc<JsonFn>,
    isolate: Isolate,
}

/// What the bridge sends.
#[derive(Deserialize)]
struct Payload {
    data: Box<RawValue>,
}

impl IsolatedHandler {
    async fn run(&self, message: &RawValue, deadline: Instant) -> Result<Vec<u8>, Error> {
        let function = Arc::clone(&self.function);
        let message = message.get().to_owned();
        match self.isolate.run(deadline, async move { function(message).await }).await {
            Ok(response) => response,
            Err(Stopped::Late) => Err("it ran out of time".into()),
            Err(Stopped::Panicked) => Err("it panicked".into()),
        }
    }

    async fn serve_dev(&self) -> Result<(), Error> {
        lambda::serve_fallibly(async |event: lambda::Event<Payload>| {
            let timeout =
                event.context.deadline().duration_since(SystemTime::now()).unwrap_or_default();
            let response = self.run(&event.payload.data, Instant::now() + timeout).await?;
            Ok(serde_json::from_slice::<Box<RawValue>>(&response)?)
        })
        .await
    }
}

impl Handler for IsolatedHandler {
    fn call<'a>(&'a self, request: &'a Request<'a>) -> BoxFuture<'a, Result<Vec<u8>, Error>> {
        Box::pin(self.run(&request.message, request.deadline))
    }
}
