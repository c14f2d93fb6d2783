//! `--probe`: one real event through a receiver, the table and the relay.

use anyhow::{Context, Result, bail};
use chathooks_protocol::Unsigned;
use chathooks_runtime::internal::Receipt;
use serde_json::json;

use super::functions::invoke;
use crate::commands::stored::Stored;
use crate::target::Target;
use crate::time::now;
use crate::web::{self, Endpoint};

const KIND: &str = "chathooks.probe";

pub(super) async fn run(target: &Target) -> Result<String> {
    let id = store(target).await?;
    let stored = Stored::by_id(target, &id).await?;
    let Some(stack) = &target.stack else { return Ok(format!("{id} is in the table")) };

    // The stream's own delivery cannot be seen from here, so the relay is given the record too.
    let resources = stack.resources().await?;
    let relay = resources.iter().find(|resource| resource.name == "RelayFunction");
    let image = json!({"pk": {"S": format!("event#{id}")}, "envelope": {"S": stored.json}});
    let record =
        json!({"eventName": "INSERT", "dynamodb": {"SequenceNumber": "1", "NewImage": image}});
    let lambda = aws_sdk_lambda::Client::new(&stack.config);
    let relay = &relay.context("the stack has no relay")?.id;
    match invoke(&lambda, relay, &json!({"Records": [record]})).await? {
        Ok(answer) if answer["batchItemFailures"] == json!([]) => {
            Ok(format!("{id} is in the table, and the relay published it"))
        }
        _ => bail!("{id} is in the table, but the relay cannot publish it; read the relay's log"),
    }
}

/// Sends the probe as the first platform that has a secret, and gives its id.
async fn store(target: &Target) -> Result<String> {
    for (platform, url) in &target.urls {
        let Ok((app, secret)) = target.keys.signer(platform, KIND, None).await else { continue };
        let body = (platform.probe)(KIND).to_string();
        let request = (platform.sign)(Unsigned::new(&app, KIND, body.as_bytes()), &secret, now());
        let receiver = Endpoint::new(url.clone(), web::BRISK)?;
        let response = receiver.send(&request.with_header(Receipt::HEADER, "1")).await?;
        let Some(Receipt { outcome, ids, .. }) = response.receipt else {
            bail!(
                "{} answered {} with no receipt; deploy the stack again",
                platform.name,
                response.status
            )
        };
        let id = ids.into_iter().next().filter(|_| outcome == "stored");
        return id.with_context(|| {
            format!("the probe event was {outcome}; read the {} log", platform.name)
        });
    }
    bail!("no platform has a secret to sign the probe event with")
}
