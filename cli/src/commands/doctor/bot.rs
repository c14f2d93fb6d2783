//! The inbox's one reader, and the credentials that it needs.

use std::collections::BTreeSet;

use anyhow::{Context, Result, bail};
use aws_sdk_lambda::Client;
use aws_sdk_lambda::types::{EventSourceMappingConfiguration, FunctionResponseType};
use chathooks_clients::internal::connect;
use chathooks_cloud::aws::AwsError;
use chathooks_cloud::settings::{ALSO_HEARS_VARIABLE, DEFAULT_RETENTION_DAYS};

use super::check::{Check, Warning, unchecked};
use super::functions::{configuration, exists, free_concurrency, is_fed};
use crate::platforms::Platform;
use crate::stack::Stack;
use crate::target::Target;

pub(super) async fn check(target: &Target, stack: &Stack) -> Result<Vec<Check>> {
    let Ok(inbox) = stack.output("InboxQueueArn") else { return Ok(Vec::new()) };
    let lambda = Client::new(&stack.config);
    let bot_function = stack.setting("BotFunction");

    let mut checks = Vec::new();
    match find_mapping(&lambda, inbox).await {
        Ok(mapping) => {
            // The bridge keeps its own slot while it waits for the function.
            let slots = if bot_function.is_some() { 2 } else { 1 };
            checks.push(Check::new("inbox", is_read(&lambda, &mapping, slots).await));
            if stack.output("BridgeFunctionName").is_err() {
                checks.push(Check::new("bot settings", agrees(&lambda, &mapping, stack).await));
            }
        }
        Err(error) => checks.push(Check::new("inbox", Err(error))),
    }
    if let Some(name) = bot_function {
        checks.push(Check::new("bot function", exists(&lambda, name, "BotFunction").await));
    }

    let bot_platforms = target.inbox_settings()?.platforms;
    for (platform, _) in target.urls.iter().filter(|(it, _)| bot_platforms.contains(&it.name)) {
        // If they cannot be read, the platform's own check says so.
        let secrets = target.keys.secrets(platform).await.unwrap_or_default();
        for (app, _) in platform.bot_proof.held(&secrets) {
            let name = format!("{} credentials of {app}", platform.name);
            checks.push(Check::new(name, can_reply(target, platform, app).await));
        }
    }
    if stack.output("BridgeSecretName").is_ok() {
        checks.push(Check::new("bridge secret", can_sign(target).await));
    }
    Ok(checks)
}

async fn find_mapping(lambda: &Client, inbox: &str) -> Result<EventSourceMappingConfiguration> {
    let found = lambda.list_event_source_mappings().event_source_arn(inbox).send().await;
    let found = found.map_err(|error| {
        unchecked(&AwsError::new("Lambda", &error), "lambda:ListEventSourceMappings")
    })?;
    match found.event_source_mappings() {
        [mapping] => Ok(mapping.clone()),
        [] => {
            bail!("no function reads it; run `chathooks deploy` again, or deploy your bot's stack")
        }
        _ => bail!(
            "several functions read it, so each gets only some of the messages; keep one of them"
        ),
    }
}

fn concurrency(mapping: &EventSourceMappingConfiguration) -> Option<i32> {
    mapping.scaling_config()?.maximum_concurrency()
}

/// Each conversation takes `slots` of the account's concurrency.
async fn is_read(
    lambda: &Client,
    mapping: &EventSourceMappingConfiguration,
    slots: i32,
) -> Result<String> {
    let reports_failures =
        mapping.function_response_types().contains(&FunctionResponseType::ReportBatchItemFailures);
    if mapping.batch_size() != Some(1) || !reports_failures {
        bail!("messages can be lost; give its mapping BatchSize 1 and ReportBatchItemFailures");
    }
    is_fed(lambda, mapping.uuid().unwrap_or_default()).await?;

    let Some(conversations) = concurrency(mapping) else { return Ok("is read".to_owned()) };
    let taken = conversations * slots;
    let usage = format!(
        "{conversations} conversations at once, which take {taken} of the account's concurrency"
    );
    // If it cannot be read, the check of the concurrency says so.
    let Ok(free) = free_concurrency(lambda).await else { return Ok(usage) };
    if taken * 2 > free {
        bail!(Warning(format!(
            "{usage} of {free}, so receivers may be throttled; lower BotConcurrency, or raise the quota"
        )));
    }
    if taken * 10 <= free {
        return Ok(format!("{usage}; the account has room to raise BotConcurrency"));
    }
    Ok(usage)
}

/// A Rust bot's own stack repeats five parameters of ours.
async fn agrees(
    lambda: &Client,
    mapping: &EventSourceMappingConfiguration,
    stack: &Stack,
) -> Result<String> {
    let function = configuration(lambda, mapping.function_arn().unwrap_or_default()).await?;
    let function =
        function.context("the function that reads the inbox is gone; deploy your bot's stack")?;
    let variable = |name: &str, default: &str| {
        let found = function.environment().and_then(|it| it.variables()?.get(name));
        found.filter(|value| !value.is_empty()).map_or(default, String::as_str).to_lowercase()
    };
    let number = |value: Option<i32>| value.map_or("not set".to_owned(), |it| it.to_string());
    let settings = [
        ("BotTimeout", number(function.timeout())),
        ("BotConcurrency", number(concurrency(mapping))),
        (
            "RetentionDays",
            variable("CHATHOOKS_RETENTION_DAYS", &DEFAULT_RETENTION_DAYS.to_string()),
        ),
        ("BotAlsoHears", variable(ALSO_HEARS_VARIABLE, "teams")),
        ("Economy", variable("CHATHOOKS_ECONOMY", "false")),
    ];

    let mut differences = Vec::new();
    for (name, of_bot) in settings {
        if let Some(of_stack) = stack.parameters.get(name)
            && words(of_stack) != words(&of_bot)
        {
            differences
                .push(format!("{name} is {of_bot} in the bot's stack and {of_stack} in this one"));
        }
    }
    if !differences.is_empty() {
        bail!("{}; give both stacks the same values", differences.join(", and "));
    }
    Ok("agree with the stack's".to_owned())
}

/// A list means the same in any order.
fn words(list: &str) -> BTreeSet<&str> {
    list.split(',').map(str::trim).collect()
}

async fn can_reply(target: &Target, platform: &Platform, app: &str) -> Result<String> {
    let fix = format!(
        "run `chathooks credentials set {} {app}{}`, or leave the platform out of BotPlatforms",
        platform.name, target.flag
    );
    let json = target.keys.folder(&format!("credentials/{}", platform.name)).await?.remove(app);
    match connect(platform.name, app, &json.with_context(|| format!("are missing; {fix}"))?) {
        Ok(_) => Ok("are complete".to_owned()),
        Err(error) => bail!("{error}; {fix}"),
    }
}

async fn can_sign(target: &Target) -> Result<String> {
    match target.keys.bridge_secrets().await?.len() {
        0 => bail!("is missing; run `chathooks credentials set bridge{}`", target.flag),
        count => Ok(format!("signs with {count}")),
    }
}
