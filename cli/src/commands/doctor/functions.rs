//! The stack's functions, the mappings that feed them, and the account's room for them.

use anyhow::{Result, bail};
use aws_sdk_lambda::Client;
use aws_sdk_lambda::operation::get_function_configuration::GetFunctionConfigurationOutput;
use aws_sdk_lambda::primitives::Blob;
use chathooks_cloud::aws::AwsError;
use serde_json::{Value, json};

use super::check::{Check, Warning, unchecked};
use crate::stack::{LAMBDA_FUNCTION, Stack, function_configuration};

/// Lambda gives each unit of concurrency ten requests a second, and the default throttle is 1,000.
const ENOUGH_CONCURRENCY: i32 = 100;

pub(super) async fn check(stack: &Stack) -> Vec<Check> {
    let lambda = Client::new(&stack.config);
    let mut checks = vec![Check::new("concurrency", has_room(&lambda).await)];
    let resources = match stack.resources().await {
        Ok(resources) => resources,
        Err(error) => {
            let problem = unchecked(&error, "cloudformation:DescribeStackResources");
            checks.push(Check::new("functions", Err(problem)));
            return checks;
        }
    };
    for resource in resources {
        let result = match resource.kind.as_str() {
            LAMBDA_FUNCTION => starts(&lambda, &resource.id).await,
            "AWS::Lambda::EventSourceMapping" => is_fed(&lambda, &resource.id).await,
            _ => continue,
        };
        checks.push(Check::new(resource.name, result));
    }
    checks
}

pub(super) async fn free_concurrency(lambda: &Client) -> Result<i32> {
    let settings = lambda.get_account_settings().send().await.map_err(|error| {
        unchecked(&AwsError::new("Lambda", &error), "lambda:GetAccountSettings")
    })?;
    let limit = settings.account_limit();
    Ok(limit.map_or(0, |it| {
        it.unreserved_concurrent_executions().unwrap_or(it.concurrent_executions())
    }))
}

async fn has_room(lambda: &Client) -> Result<String> {
    let free = free_concurrency(lambda).await?;
    if free < ENOUGH_CONCURRENCY {
        bail!(Warning(format!(
            "the account may run only {free} functions at once, and a throttled receiver loses its \
             event; ask Service Quotas for more Lambda \"Concurrent executions\""
        )));
    }
    Ok(format!("the account may run {free} functions at once"))
}

/// `None` if there is no such function.
pub(super) async fn configuration(
    lambda: &Client,
    function: &str,
) -> Result<Option<GetFunctionConfigurationOutput>> {
    let found = function_configuration(lambda, function).await;
    found.map_err(|error| unchecked(&error, "lambda:GetFunctionConfiguration"))
}

/// Whether the function that the stack's `parameter` names is there.
pub(super) async fn exists(lambda: &Client, name: &str, parameter: &str) -> Result<String> {
    if configuration(lambda, name).await?.is_none() {
        bail!(
            "there is no function {name} in this account and region; deploy it, or correct {parameter}"
        );
    }
    Ok(format!("{name} exists"))
}

/// A function's answer, or as `Err` the error that it raised.
pub(super) async fn invoke(
    lambda: &Client,
    function: &str,
    event: &Value,
) -> Result<Result<Value, Value>> {
    let invoke = lambda.invoke().function_name(function).payload(Blob::new(event.to_string()));
    let output = invoke
        .send()
        .await
        .map_err(|error| unchecked(&AwsError::new("Lambda", &error), "lambda:InvokeFunction"))?;
    let answer = output.payload().and_then(|json| serde_json::from_slice(json.as_ref()).ok());
    let answer = answer.unwrap_or_default();
    Ok(if output.function_error.is_some() { Err(answer) } else { Ok(answer) })
}

/// An empty batch is no work for any of our functions.
async fn starts(lambda: &Client, function: &str) -> Result<String> {
    let raised = invoke(lambda, function, &json!({"Records": []})).await?.err().unwrap_or_default();
    match raised["errorType"].as_str().unwrap_or_default() {
        "Runtime.InvalidEntrypoint" => bail!(
            "cannot start, most likely because it was built for the wrong architecture; set Architecture \
             in samconfig.toml, then build and deploy again"
        ),
        error if error.starts_with("Runtime.") => {
            bail!("stops with {error}; look for `chathooks stopped` in its log")
        }
        _ => Ok("starts".to_owned()),
    }
}

pub(super) async fn is_fed(lambda: &Client, uuid: &str) -> Result<String> {
    let mapping = match lambda.get_event_source_mapping().uuid(uuid).send().await {
        Ok(mapping) => mapping,
        Err(error)
            if error.as_service_error().is_some_and(|e| e.is_resource_not_found_exception()) =>
        {
            bail!("the mapping {uuid} was deleted, so its events wait; create it again")
        }
        Err(error) => {
            return Err(unchecked(
                &AwsError::new("Lambda", &error),
                "lambda:GetEventSourceMapping",
            ));
        }
    };
    match (mapping.state().unwrap_or_default(), mapping.last_processing_result()) {
        (state @ ("Disabled" | "Disabling" | "Deleting"), _) => bail!(
            "is {state}, so its events wait; run \
             `aws lambda update-event-source-mapping --uuid {uuid} --enabled`"
        ),
        (_, Some(result)) if result.starts_with("PROBLEM") => {
            bail!("is failing ({result}); read the function's log")
        }
        (state, _) => Ok(state.to_lowercase()),
    }
}
