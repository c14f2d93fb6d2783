//! Receives chat webhooks on AWS Lambda: verify, store once, answer in time.
//!
//! A whole receiver, with a responder that moderates Tencent Chat messages:
//!
//! ```no_run
//! use chathooks_runtime::protocol::tencent::{Event, Reply, Tencent};
//! use chathooks_runtime::{Context, Error, Receiver};
//!
//! async fn moderate(event: Event, _: Context) -> Result<Option<Reply>, Error> {
//!     let is_spam = event.pending_message().is_some_and(|body| body.text().contains("spam"));
//!     Ok(is_spam.then(Reply::refuse))
//! }
//!
//! fn main() -> std::process::ExitCode {
//!     Receiver::<Tencent>::new().with_responder(moderate).run()
//! }
//! ```
//!
//! [`Receiver::into_service`] mounts one in a function of your own, [`Trial`] tests a responder without AWS, and [`Installs`] gives a consumer the Flock tokens.

mod aws;
mod budget;
mod drain;
mod gateway;
mod installs;
mod lambda;
mod pipeline;
mod queue;
mod receipt;
mod receiver;
mod record;
mod recorder;
#[cfg(feature = "relay")]
mod relay;
mod report;
mod responder;
mod secrets;
mod settings;
mod spill;
mod store;
mod trial;
mod webhook;

pub use chathooks_protocol as protocol;
pub use installs::Installs;
pub use receiver::Receiver;
pub use responder::{Context, Responder};
pub use trial::Trial;
pub use webhook::Webhook;

/// Any error, as a responder returns it.
pub type Error = Box<dyn std::error::Error + Send + Sync>;

/// Shared with the chathooks functions and CLI. Not public API: it may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::aws::{Aws, AwsError};
    pub use crate::drain::run as run_drain;
    pub use crate::pipeline::{Delivery, Pipeline};
    pub use crate::receipt::Receipt;
    pub use crate::record::Record;
    pub use crate::recorder::Fate;
    #[cfg(feature = "relay")]
    pub use crate::relay::{Bus, Publication, Published, run as run_relay};
    pub use crate::secrets::fetch_secrets;
    pub use crate::settings::Settings;
    pub use crate::store::{Entry, Order, Selection, Store, StoreError, Timeline, Written};
    pub use crate::webhook::{read_request, response};
}
