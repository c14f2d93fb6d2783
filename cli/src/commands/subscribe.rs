//! Subscribes a receiver to a bot's events, on a platform that needs it.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use chathooks_protocol::{Secret, Unsigned};
use reqwest::Url;
use serde_json::json;

use crate::keys::{Credentials, Keys};
use crate::output::{Output, note, or_dash, safe};
use crate::platforms::{Platform, Proof, Subscription, Subscriptions};
use crate::time::now;
use crate::web::{self, Endpoint};

/// A running receiver loads a new token within a minute.
const TOKEN_WAIT_SECONDS: u64 = 75;

/// Leaves one active subscription to `url`. The `typed` credentials are added to the stored
/// credentials once the platform has accepted them.
pub(super) async fn subscribe(
    keys: &Keys,
    platform: &Platform,
    app: &str,
    url: &Url,
    typed: Credentials,
    out: Output,
) -> Result<()> {
    let open = platform.subscriptions.context("this platform has no subscriptions")?;
    let has_changed = !typed.is_empty();
    let mut credentials = keys.credentials(platform).await?.remove(app).unwrap_or_default();
    credentials.extend(typed);

    let subscriptions = open(&credentials)?;
    let mut older = subscriptions.list().await?;
    older.retain(|subscription| subscription.url.as_deref() == Some(url.as_str()));
    if has_changed {
        keys.write_credentials(platform, app, &credentials).await?;
    }

    let token = verification_token(keys, platform, app).await?;
    await_token(platform, url, &token).await?;
    let created = replace(subscriptions.as_ref(), older, url, &token).await?;
    report(&created, out)
}

/// Uses the newest token, so that subscribing again is how a token is rotated.
async fn verification_token(keys: &Keys, platform: &Platform, app: &str) -> Result<Secret> {
    if let Some(token) = keys.of_app(platform, Proof::Token, app).await?.pop() {
        return Ok(token);
    }
    let token = uuid::Uuid::new_v4().simple().to_string();
    keys.write(&Proof::Token.path(platform.name, app), &[&token]).await?;
    Secret::new(&token).context("cannot generate a token")
}

/// Events that the receiver refuses are lost, and the platform may then blacklist its URL.
async fn await_token(platform: &Platform, url: &Url, token: &Secret) -> Result<()> {
    let kind = platform.token_kind().context("this platform has no fixed tokens")?;
    // The body is not a JSON object, so nothing is stored.
    let request = (platform.sign)(Unsigned::new("", kind, b"subscribe"), token, now());
    let receiver = Endpoint::new(url.clone(), web::BRISK)?;
    for waited in (0..TOKEN_WAIT_SECONDS).step_by(3) {
        if receiver.send(&request).await?.is_success() {
            return Ok(());
        }
        if waited == 0 {
            note("Waiting up to a minute for the receiver to load the new token.");
        }
        tokio::time::sleep(Duration::from_secs(3)).await;
    }
    bail!(
        "{} does not accept the token; deploy the stack again, then run `chathooks doctor`",
        receiver.name()
    )
}

/// A subscription's token can be neither read nor changed, so we always create a new subscription.
/// One active subscription stays until then, so that no event is missed.
async fn replace(
    subscriptions: &dyn Subscriptions,
    mut older: Vec<Subscription>,
    url: &Url,
    token: &Secret,
) -> Result<Subscription> {
    let active = older.iter().position(Subscription::is_active).map(|index| older.remove(index));
    for subscription in older {
        delete(subscriptions, &subscription.id).await?;
    }
    let created = subscriptions.create(url.as_str(), token).await?;
    if let Some(replaced) = active.filter(|old| old.id != created.id) {
        delete(subscriptions, &replaced.id).await?;
    }
    Ok(created)
}

async fn delete(subscriptions: &dyn Subscriptions, id: &str) -> Result<()> {
    let deleted = subscriptions.delete(id).await;
    deleted.with_context(|| format!("cannot delete the subscription {id}; run this command again"))
}

fn report(created: &Subscription, out: Output) -> Result<()> {
    let Subscription { id, expires_at, dropped_filters, .. } = created;
    let filters = if dropped_filters.is_empty() {
        "All event filters were accepted.".to_owned()
    } else {
        let dropped = dropped_filters.join(", ");
        format!("These event filters were dropped, so check the app's scopes: {dropped}")
    };
    out.either(
        json!({"id": id, "expiresAt": expires_at, "droppedFilters": dropped_filters}),
        format!("Subscription {} expires at {}.\n{filters}", safe(id), or_dash(*expires_at)),
    )
}
