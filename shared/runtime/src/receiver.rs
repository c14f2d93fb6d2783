//! A platform's Lambda function.

use std::fmt;
use std::process::ExitCode;

use chathooks_cloud::aws::Aws;
use chathooks_cloud::lambda;
use chathooks_cloud::log::Reporter;
use chathooks_cloud::settings::{Settings, variable};
use chathooks_protocol::{Platform, SettingError};

use crate::front_door::{Webhook, gateway};
use crate::pipeline::Pipeline;
use crate::responder::{Isolated, Responder, StartResponder};
use crate::{Error, ReplyFunction};

/// Receives one platform's webhooks. Build it in `main` and [`run`](Self::run) it.
#[must_use]
pub struct Receiver<P: Platform> {
    responder: Option<StartResponder<P>>,
}

impl<P: Platform> Receiver<P> {
    /// A receiver that gives the default answers, or asks `CHATHOOKS_REPLY_FUNCTION` if that is set.
    pub fn new() -> Self {
        Self { responder: None }
    }

    /// Lets `responder` decide the answers.
    ///
    /// This does not compile with `panic = "abort"`, where a panic would end the process before
    /// the event is stored. cargo-lambda chooses that for release builds unless your `Cargo.toml`
    /// sets `panic = "unwind"` under `[profile.release]`.
    pub fn with_responder<R: Responder<P>>(self, responder: R) -> Self {
        const {
            assert!(
                cfg!(panic = "unwind"),
                "a responder's panic must not lose its event: set `panic = \"unwind\"` under [profile.release] in Cargo.toml"
            );
        }
        Self { responder: Some(Isolated::starter(responder)) }
    }

    /// Serves Lambda invocations for as long as the process lives. It starts its own Tokio runtime,
    /// so `main` must not be `async`.
    ///
    /// If a variable is missing or malformed, it prints which and returns a failure.
    pub fn run(self) -> ExitCode {
        lambda::main(async {
            if lambda::is_under_dev() {
                let start = self.responder.ok_or("this receiver has no responder to run")?;
                return ReplyFunction::new().with_start(start).serve().await;
            }
            let webhook = self.start(lambda::require_lambda).await?;
            lambda::serve(async |event| gateway::answer(&webhook, event).await).await
        })
    }

    /// Starts the receiver as a `tower` service, for a function that has routes of its own.
    ///
    /// ```no_run
    /// use chathooks_runtime::protocol::dlg::Dlg;
    /// use chathooks_runtime::{Error, Receiver};
    ///
    /// # async fn serve() -> Result<(), Error> {
    /// lambda_http::run(Receiver::<Dlg>::new().into_service().await?).await
    /// # }
    /// ```
    ///
    /// # Errors
    /// When a variable is missing or malformed.
    pub async fn into_service(self) -> Result<Webhook<P>, Error> {
        self.start(|| Ok(())).await
    }

    /// `is_placed` is checked after the settings, and before anything is fetched.
    async fn start(self, is_placed: fn() -> Result<(), SettingError>) -> Result<Webhook<P>, Error> {
        let settings = Settings::read(&variable)?;
        let platform = P::configure(&variable)?;
        if self.responder.is_some() && settings.reply_function.is_some() {
            return Err(SettingError::new(
                "CHATHOOKS_REPLY_FUNCTION",
                "nothing, since this receiver has a responder in Rust",
            )
            .into());
        }
        let reporter = Reporter::read(&variable)?;
        let aws = Aws::read(&variable)?;
        is_placed()?;

        let mut pipeline = Pipeline::new(platform, &aws, &settings);
        if let Some(start) = self.responder {
            pipeline.set_responder(start(Some(pipeline.store().clone()))?);
        }
        pipeline.warm_up(&aws).await;
        Ok(Webhook::new(pipeline, reporter))
    }
}

impl<P: Platform> Default for Receiver<P> {
    fn default() -> Self {
        Self::new()
    }
}

impl<P: Platform> fmt::Debug for Receiver<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver")
            .field("platform", &P::NAME)
            .field("has_responder", &self.responder.is_some())
            .finish()
    }
}
