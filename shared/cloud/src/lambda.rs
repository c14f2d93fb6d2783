//! What every function's `main` shares.

use std::process::ExitCode;
use std::time::{Duration, SystemTime};

use chathooks_protocol::SettingError;
pub use lambda_runtime::{Diagnostic, LambdaEvent as Event};
use lambda_runtime::{Runtime, service_fn};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::settings::variable;

/// See [`is_under_dev`].
pub const DEV_VARIABLE: &str = "CHATHOOKS_UNDER_DEV";
/// The URL of `dev`'s stand-ins for AWS. A handler keeps its user's own AWS settings.
pub const DEV_ENDPOINT_VARIABLE: &str = "CHATHOOKS_DEV_ENDPOINT";
/// The SSM prefix under which `dev` shows a bot's credentials.
pub const DEV_BOT_PREFIX: &str = "/bot";
/// The name of `dev`'s `notify`.
pub const DEV_NOTIFY: &str = "notify";

/// For `cargo lambda watch`, whose deadline is in 1970.
const USUAL_TIMEOUT: Duration = Duration::from_secs(60);

/// Without these `lambda_runtime` panics.
const LAMBDA_VARIABLES: [&str; 4] = [
    "AWS_LAMBDA_RUNTIME_API",
    "AWS_LAMBDA_FUNCTION_NAME",
    "AWS_LAMBDA_FUNCTION_MEMORY_SIZE",
    "AWS_LAMBDA_FUNCTION_VERSION",
];

/// Runs `function` on one thread, which is all that a small Lambda has, and reports why it ended.
pub fn main(function: impl Future<Output = Result<(), Error>>) -> ExitCode {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    match runtime.map_err(Error::from).and_then(|runtime| runtime.block_on(function)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("chathooks stopped: {error}");
            ExitCode::FAILURE
        }
    }
}

/// Fails outside Lambda, before anything is fetched.
pub fn require_lambda() -> Result<(), SettingError> {
    for name in LAMBDA_VARIABLES {
        if variable(name).is_none() {
            let expected =
                "what Lambda provides; locally, use `cargo lambda watch` or `chathooks dev`";
            return Err(SettingError::new(name, expected));
        }
    }
    Ok(())
}

/// Gives `handle` each invocation.
pub async fn serve<In, Out>(handle: impl AsyncFn(Event<In>) -> Out) -> Result<(), Error>
where
    In: DeserializeOwned,
    Out: Serialize,
{
    serve_fallibly(async |event| Ok::<_, Error>(handle(event).await)).await
}

/// Like [`serve`], but an error becomes the invocation's own.
pub async fn serve_fallibly<In, Out, Raised>(
    handle: impl AsyncFn(Event<In>) -> Result<Out, Raised>,
) -> Result<(), Error>
where
    In: DeserializeOwned,
    Out: Serialize,
    Raised: Into<Diagnostic> + std::fmt::Debug,
{
    // Unboxed, a handler's state is copied about, and nests deeper than a release build allows.
    Runtime::new(service_fn(|event| Box::pin(handle(event)))).run().await
}

/// Serves a user's bot or responder, which one of our functions invokes. `handle` gets each event
/// with its deadline.
///
/// `chathooks doctor` sends `null` to see that the function starts, and that reaches no handler.
pub async fn serve_handler<In, Out>(
    handle: impl AsyncFn(In, SystemTime) -> Result<Out, Error>,
) -> Result<(), Error>
where
    In: DeserializeOwned,
    Out: Serialize,
{
    serve_fallibly(async |event: Event<Option<In>>| {
        let Some(payload) = event.payload else { return Ok(None) };
        let result = handle(payload, deadline(&event.context)).await;
        // The caller's log sends people to this one. `dev` prints the error itself.
        if let Err(error) = &result
            && !is_under_dev()
        {
            println!("request {} failed: {error}", event.context.request_id);
        }
        result.map(Some)
    })
    .await
}

/// When the invocation ends.
pub fn deadline(context: &lambda_runtime::Context) -> SystemTime {
    let now = SystemTime::now();
    if context.deadline() > now { context.deadline() } else { now + USUAL_TIMEOUT }
}

/// Whether `chathooks dev` runs this program. It then plays the receiver or the engine itself, and
/// asks the program only for what the user's code decides.
pub fn is_under_dev() -> bool {
    variable(DEV_VARIABLE).is_some()
}

/// What a mapping on an SQS queue invokes a function with.
#[derive(Deserialize)]
#[allow(missing_debug_implementations, reason = "it holds what people wrote")]
pub struct QueueEvent {
    /// The batch.
    #[serde(rename = "Records")]
    pub messages: Vec<QueueMessage>,
}

/// A message of a [`QueueEvent`].
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[allow(missing_docs, missing_debug_implementations, reason = "the names are Lambda's own")]
pub struct QueueMessage {
    pub message_id: String,
    pub receipt_handle: String,
    pub body: String,
    pub attributes: QueueAttributes,
}

/// What SQS says of a message.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct QueueAttributes {
    /// How often it has been received, this time included.
    pub approximate_receive_count: String,
    /// When it was sent, in epoch milliseconds.
    pub sent_timestamp: String,
    /// Its group, in a FIFO queue.
    pub message_group_id: String,
}

/// The answer to a stream or a queue. It relies on `ReportBatchItemFailures` in the template.
#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct BatchResponse {
    batch_item_failures: Vec<BatchItemFailure>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
struct BatchItemFailure {
    item_identifier: String,
}

impl FromIterator<String> for BatchResponse {
    fn from_iter<I: IntoIterator<Item = String>>(failed: I) -> Self {
        Self {
            batch_item_failures: failed
                .into_iter()
                .map(|item_identifier| BatchItemFailure { item_identifier })
                .collect(),
        }
    }
}
