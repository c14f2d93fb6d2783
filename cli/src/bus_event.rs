//! An event as EventBridge hands it to a target.

use anyhow::{Result, bail};
use chathooks_cloud::bus::Publication;
use serde_json::Value;

use crate::time::now;
use crate::web::Endpoint;

pub(crate) fn json(event: &Publication) -> String {
    let time = now().to_string();
    format!(
        r#"{{"version":"0","id":"{}","detail-type":{},"source":{},"account":"000000000000","time":"{}Z","region":"us-east-1","resources":[],"detail":{}}}"#,
        uuid::Uuid::new_v4(),
        Value::from(event.detail_type.as_str()),
        Value::from(event.source.as_str()),
        time.split('.').next().unwrap_or_default(),
        event.detail,
    )
}

/// Posts `event` to a consumer once. Anything but a 2xx is a failure.
pub(crate) async fn deliver(consumer: &Endpoint, event: &Publication) -> Result<()> {
    let response = consumer.post_json(json(event)).await?;
    if !response.is_success() {
        bail!("{} answered {}", consumer.name(), response.status);
    }
    Ok(())
}
