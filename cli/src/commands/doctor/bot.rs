//! The inbox's one reader, and the credentials that it needs.

use anyhow::{Context, Result, bail};
use aws_sdk_lambda::Client;
use aws_sdk_lambda::types::FunctionResponseType;
use chathooks_clients::internal::connect;
use chathooks_cloud::aws::AwsError;

use super::check::{Check, unchecked};
use super::functions::{free_concurrency, is_fed};
use crate::platforms::Platform;
use crate::target::{Stack, Target};

pub(super) async fn check(target: &Target, stack: &Stack) -> Vec<Check> {
    let Ok(inbox) = stack.output("InboxQueueArn") else { return Vec::new() };
    let mut checks = vec![Check::new("inbox", is_read(&Client::new(&stack.config), inbox).await)];
    for (platform, _) in &target.urls {
        let secrets = target.keys.secrets(platform).await.unwrap_or_default();
        for (app, _) in platform.bot_proof.held(&secrets) {
            let name = format!("{} credentials of {app}", platform.name);
            checks.push(Check::new(name, can_reply(target, platform, app).await));
        }
    }
    if stack.output("BridgeSecretName").is_ok() {
        checks.push(Check::new("bridge secret", can_sign(target).await));
    }
    checks
}

async fn is_read(lambda: &Client, inbox: &str) -> Result<String> {
    let found = lambda.list_event_source_mappings().event_source_arn(inbox).send().await;
    let found = found.map_err(|error| {
        unchecked(&AwsError::new("Lambda", &error), "lambda:ListEventSourceMappings")
    })?;
    let mapping = match found.event_source_mappings() {
        [mapping] => mapping,
        [] => bail!("no function reads it; deploy your bot's stack"),
        _ => bail!("several functions read it, so each gets some of the messages; keep one"),
    };
    let reports_failures =
        mapping.function_response_types().contains(&FunctionResponseType::ReportBatchItemFailures);
    if mapping.batch_size() != Some(1) || !reports_failures {
        bail!("messages can be lost; give its mapping BatchSize 1 and ReportBatchItemFailures");
    }
    is_fed(lambda, mapping.uuid().unwrap_or_default()).await?;

    let at_once = mapping.scaling_config().and_then(|scaling| scaling.maximum_concurrency());
    Ok(match (at_once, free_concurrency(lambda).await) {
        (Some(at_once), Ok(free)) if at_once * 10 <= free => {
            format!("{at_once} conversations at once; the account has room to raise BotConcurrency")
        }
        (Some(at_once), _) => format!("{at_once} conversations at once"),
        (None, _) => "is read".to_owned(),
    })
}

async fn can_reply(target: &Target, platform: &Platform, app: &str) -> Result<String> {
    let fix = format!("run `chathooks credentials set {} {app}{}`", platform.name, target.flag);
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
