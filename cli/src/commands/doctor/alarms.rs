//! Whether anyone hears the alarms.

use anyhow::{Result, bail};
use chathooks_cloud::aws::AwsError;

use super::check::{Warning, unchecked};
use crate::stack::Stack;

pub(super) async fn reach_someone(stack: &Stack) -> Result<String> {
    let topic = stack.output("AlarmTopicArn")?;
    let list =
        aws_sdk_sns::Client::new(&stack.config).list_subscriptions_by_topic().topic_arn(topic);
    let subscriptions = list.into_paginator().items().send().try_collect().await;
    let subscriptions = subscriptions.map_err(|error| {
        unchecked(&AwsError::new("SNS", &error), "sns:ListSubscriptionsByTopic")
    })?;

    // Until a subscription is confirmed, a word stands in place of its ARN.
    let arns = subscriptions.iter().filter_map(|subscription| subscription.subscription_arn());
    let confirmed = arns.filter(|arn| arn.starts_with("arn:")).count();
    if subscriptions.is_empty() {
        bail!(Warning(format!("reach nobody; set AlarmEmail, or subscribe to {topic}")));
    }
    if confirmed == 0 {
        bail!(Warning(
            "reach nobody, as no subscription is confirmed; follow the link in the email from AWS"
                .to_owned()
        ));
    }
    Ok(format!(
        "reach {confirmed} confirmed {}",
        if confirmed == 1 { "subscriber" } else { "subscribers" }
    ))
}
