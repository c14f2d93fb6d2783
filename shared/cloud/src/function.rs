//! Invoking a user's Lambda function.

use std::sync::OnceLock;

use aws_sdk_lambda::primitives::Blob;

use crate::aws::{Aws, AwsError};

/// A Lambda function. Its client is built on first use, since most events need no call.
#[derive(Debug)]
pub struct Function {
    aws: Aws,
    client: OnceLock<aws_sdk_lambda::Client>,
    name: String,
}

impl Function {
    /// The function with this name or ARN.
    pub fn new(aws: &Aws, name: &str) -> Self {
        Self { aws: aws.clone(), client: OnceLock::new(), name: name.to_owned() }
    }

    /// What the function returns for `event`; `None` if it raised an error, which comes inside a 200.
    pub async fn invoke(&self, event: &str) -> Result<Option<Vec<u8>>, AwsError> {
        let client = self.client.get_or_init(|| self.aws.lambda());
        let invoke = client.invoke().function_name(&self.name).payload(Blob::new(event));
        let output = invoke.send().await.map_err(|error| AwsError::new("Lambda", &error))?;
        let payload = output.payload.map(Blob::into_inner).unwrap_or_default();
        Ok(output.function_error.is_none().then_some(payload))
    }
}
