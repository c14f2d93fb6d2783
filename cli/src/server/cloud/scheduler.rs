//! EventBridge Scheduler's `GetSchedule` and `DeleteSchedule`, as far as the CLI uses them.

use std::sync::Arc;

use axum::extract::{Path, State};
use chathooks_local::aws::Reply;
use serde_json::json;

use super::Cloud;

pub(super) async fn get(State(cloud): State<Arc<Cloud>>, Path(name): Path<String>) -> Reply {
    let Some(input) = cloud.bot.as_ref().and_then(|bot| bot.notifier.schedules.input(&name)) else {
        return not_found();
    };
    Reply::ok(&json!({"Name": name, "Target": {"Arn": "", "RoleArn": "", "Input": input}}))
}

pub(super) async fn delete(State(cloud): State<Arc<Cloud>>, Path(name): Path<String>) -> Reply {
    let Some(bot) = &cloud.bot else { return not_found() };
    match bot.notifier.schedules.remove(&name) {
        Ok(true) => Reply::ok(&json!({})),
        Ok(false) => not_found(),
        Err(error) => Reply::error(&format!("that it {error}")),
    }
}

fn not_found() -> Reply {
    Reply { status: 404, ..Reply::error("ResourceNotFoundException") }
}
