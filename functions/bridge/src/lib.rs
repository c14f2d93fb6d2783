//! The ways of asking a bot in another language, for the bridge function and `chathooks dev`.
//!
//! **This is not public API**: anything here may change in any release.

mod signature;
mod url;

use chathooks_bot::Error;
use chathooks_bot::internal::{Brain, Question};
use chathooks_cloud::aws::Aws;
use chathooks_cloud::function::Function;
use futures_util::future::BoxFuture;

pub use self::signature::{SECRET_PREFIX, key};
pub use self::url::BotUrl;

/// What is sent to the bot: the message, in the shape that Standard Webhooks recommends.
pub fn payload(question: &Question<'_>) -> String {
    let time = question.event.occurred_at.unwrap_or(question.event.received_at);
    format!(r#"{{"type":"message","timestamp":"{time}","data":{}}}"#, question.json)
}

/// A bot that is a Lambda function.
#[derive(Debug)]
pub struct BotFunction(Function);

impl BotFunction {
    /// The function with this name or ARN.
    pub fn new(aws: &Aws, name: &str) -> Self {
        Self(Function::new(aws, name))
    }
}

impl Brain for BotFunction {
    fn ask<'a>(&'a self, question: &'a Question<'a>) -> BoxFuture<'a, Result<Vec<u8>, Error>> {
        Box::pin(async {
            Ok(self
                .0
                .invoke(&payload(question))
                .await?
                .ok_or("it raised an error; see its own log")?)
        })
    }
}
