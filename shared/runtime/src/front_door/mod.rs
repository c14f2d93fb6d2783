//! From a Lambda event or an HTTP request to the pipeline, and back.

pub(crate) mod gateway;
mod receipt;
mod webhook;

pub use self::receipt::Receipt;
pub use self::webhook::{Webhook, read_request, response};
