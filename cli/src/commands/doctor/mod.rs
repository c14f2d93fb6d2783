//! `chathooks doctor`.

use anyhow::{Context, Result, anyhow, bail};
use aws_sdk_sqs::types::QueueAttributeName;
use chathooks_protocol::{Secret, Unsigned};
use chathooks_runtime::internal::AwsError;
use reqwest::Url;
use serde_json::json;

use super::send::signer;
use crate::output::{Output, Row};
use crate::platforms::{Platform, now};
use crate::target::{Stack, Target};
use crate::web::{self, Endpoint};

/// Each queue's name, its stack output, and what to do when it is not empty.
const QUEUES: [(&str, &str, &str); 3] = [
    (
        "spill queue",
        "SpillQueueUrl",
        "the table was failing; it empties by itself, and if it does not, read the drain's log",
    ),
    (
        "spill dead letters",
        "SpillDeadLetterQueueUrl",
        "mend what the drain's log names, then start a redrive of this queue in SQS",
    ),
    (
        "relay dead letters",
        "RelayDeadLetterQueueUrl",
        "deliver each with `chathooks events replay ID --url URL`, then delete its message",
    ),
];

struct Check {
    name: String,
    /// What was found, or what is wrong and how to fix it.
    result: Result<String>,
}

pub(crate) async fn run(target: &Target, out: Output) -> Result<()> {
    let mut checks = Vec::new();
    for (platform, url) in &target.urls {
        let app = signer(target, platform, None).await.map(|(app, _)| app);
        let refusal = refuses_forgery(platform, url, app.as_deref().ok()).await;
        let secret = app.map(|app| format!("the app {app} has one"));
        checks.push(Check { name: format!("{} secret", platform.name), result: secret });
        checks.push(Check { name: format!("{} URL", platform.name), result: refusal });
    }
    if let Some(stack) = &target.stack {
        for (name, output, fix) in QUEUES {
            checks
                .push(Check { name: name.to_owned(), result: is_empty(stack, output, fix).await });
        }
    }

    out.table(&checks, "There is nothing to check.")?;
    match checks.iter().filter(|check| check.result.is_err()).count() {
        0 => Ok(()),
        failed => bail!("{failed} of {} checks failed", checks.len()),
    }
}

async fn refuses_forgery(platform: &Platform, url: &Url, app: Option<&str>) -> Result<String> {
    // The body is no JSON object, so that even a receiver that believed it would store nothing.
    let wrong_secret =
        Secret::new(&uuid::Uuid::new_v4().to_string()).context("no random secret")?;
    let forged = (platform.sign)(
        Unsigned::new(app.unwrap_or(platform.dev_app), platform.usual_kind, b"doctor"),
        &wrong_secret,
        now(),
    );
    let response = Endpoint::new(url.clone(), web::BRISK)?.send(&forged).await;
    match response
        .map_err(|error| {
            anyhow!("{error}; check your network, and that the stack's API still exists")
        })?
        .status
    {
        401 => Ok("refuses a forged request".to_owned()),
        503 if app.is_none() => bail!("answers 503, as it has no secret; set one"),
        503 => bail!(
            "answers 503, so it cannot read its secret; its log has SSM's error, and a customer KMS key needs kms:Decrypt"
        ),
        status @ (200..=299 | 400) => bail!(
            "answers {status} to a forged request; other code is deployed there, so run `sam deploy`"
        ),
        status @ (403 | 404) => {
            bail!("answers {status}, so the route is missing; run `sam deploy`")
        }
        429 => bail!("is throttled; raise the template's ThrottleRate"),
        status => bail!("answers {status}; read the function's log"),
    }
}

async fn is_empty(stack: &Stack, output: &str, fix: &str) -> Result<String> {
    let url = stack
        .outputs
        .get(output)
        .with_context(|| format!("the stack has no output {output}; run `sam deploy`"))?;
    let names = [
        QueueAttributeName::ApproximateNumberOfMessages,
        QueueAttributeName::ApproximateNumberOfMessagesNotVisible,
    ];
    let found = stack
        .sqs
        .get_queue_attributes()
        .queue_url(url)
        .set_attribute_names(Some(names.to_vec()))
        .send()
        .await;
    let found = found.map_err(|error| {
        anyhow!("{}; allow sqs:GetQueueAttributes", AwsError::new("SQS", &error))
    })?;
    let count = |name| found.attributes().and_then(|values| values.get(name)?.parse::<u64>().ok());
    match names
        .iter()
        .map(count)
        .sum::<Option<u64>>()
        .context("SQS gave no message count; try again")?
    {
        0 => Ok("empty".to_owned()),
        count => bail!("holds {count}: {fix}"),
    }
}

impl Check {
    fn detail(&self) -> String {
        self.result.as_ref().map_or_else(|error| format!("{error:#}"), Clone::clone)
    }
}

impl Row for Check {
    const HEADINGS: &'static [&'static str] = &["CHECK", "RESULT", "DETAIL"];

    fn cells(&self) -> Vec<String> {
        vec![
            self.name.clone(),
            if self.result.is_ok() { "ok" } else { "FAILED" }.to_owned(),
            self.detail(),
        ]
    }

    fn json(&self) -> String {
        json!({"check": self.name, "ok": self.result.is_ok(), "detail": self.detail()}).to_string()
    }
}
