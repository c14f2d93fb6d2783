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

use crate::engine::{self, Brain, Question};
use crate::{Error, Message, Response};

/// From what a bot gets to what it gives back, both as JSON.
type Think = dyn Fn(String) -> BoxFuture<'static, Result<Vec<u8>, Error>> + Send + Sync;

/// Your function, ready to [`run`](Self::run).
#[must_use]
pub struct Bot(Arc<Think>);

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
            // Serde's own messages would quote the state.
            let answering = serde_json::from_str(&json).map(&answer).map_err(|_| {
                "the saved state does not fit the bot's type; make the type read it, or run `chathooks conversations forget`"
            });
            Box::pin(async {
                let response = answering?.await?;
                Ok(serde_json::to_vec(&response)
                    .map_err(|_| "the state cannot be written as JSON")?)
            })
        }))
    }

    /// Serves the inbox for as long as the process lives. It starts its own Tokio runtime, so `main`
    /// must not be `async`.
    ///
    /// If a variable is missing or malformed, it prints which and returns a failure.
    pub fn run(self) -> ExitCode {
        lambda::main(async {
            let brain = Isolated { think: self.0, isolate: Isolate::start("bot")? };
            if lambda::is_under_dev() {
                return brain.serve_dev().await;
            }
            engine::serve(|_, _| Ok(Box::new(brain))).await
        })
    }
}

impl fmt::Debug for Bot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bot").finish_non_exhaustive()
    }
}

struct Isolated {
    think: Arc<Think>,
    isolate: Isolate,
}

/// What the bridge sends.
#[derive(Deserialize)]
struct Payload {
    data: Box<RawValue>,
}

impl Isolated {
    async fn think(&self, json: String, deadline: Instant) -> Result<Vec<u8>, Error> {
        let think = Arc::clone(&self.think);
        match self.isolate.run(deadline, async move { think(json).await }).await {
            Ok(answer) => answer,
            Err(Stopped::Late) => Err("it ran out of time".into()),
            Err(Stopped::Panicked) => Err("it panicked".into()),
        }
    }

    async fn serve_dev(&self) -> Result<(), Error> {
        lambda::serve_fallibly(async |event: lambda::Event<Payload>| {
            let time =
                event.context.deadline().duration_since(SystemTime::now()).unwrap_or_default();
            let answer =
                self.think(event.payload.data.get().to_owned(), Instant::now() + time).await?;
            Ok(serde_json::from_slice::<Box<RawValue>>(&answer)?)
        })
        .await
    }
}

impl Brain for Isolated {
    fn ask<'a>(&'a self, question: &'a Question<'a>) -> BoxFuture<'a, Result<Vec<u8>, Error>> {
        Box::pin(self.think(question.json.clone(), question.deadline))
    }
}
