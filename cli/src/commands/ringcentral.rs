//! `chathooks ringcentral subscribe`.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use chathooks_clients::ringcentral::{Client, Subscription};
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::{Secret, Unsigned};
use reqwest::Url;
use serde_json::json;

use super::app::{App, ask};
use crate::keys::{Credentials, Keys};
use crate::output::{Output, note, or_dash, safe};
use crate::platforms::{Platform, Proof};
use crate::target::{Place, Target};
use crate::time::now;
use crate::web::{self, Endpoint};

pub(super) const RINGCENTRAL: &Platform = &Platform::of::<RingCentral>();

/// Each filter, with the words that show it under any of RingCentral's spellings.
const FILTERS: [(&str, &[&str]); 3] = [
    ("/team-messaging/v1/posts", &["/posts"]),
    ("/team-messaging/v1/chats", &["/chats", "/groups"]),
    ("/restapi/v1.0/account/~/extension/~", &["/extension/"]),
];
const TOO_EARLY: &str = "SUB-406";
const EXTENSION_NOT_FOUND: &str = "OAU-232";
const TOO_MANY_SUBSCRIPTIONS: &str = "SUB-505";
/// What the codes of a failed handshake start with.
const HANDSHAKE_FAILED: &str = "SUB-52";
/// The most that RingCentral gives, which spares us renewing.
const TEN_YEARS: Duration = Duration::from_secs(315_360_000);
/// A running receiver learns of a new token within a minute.
const TOKEN_WAIT_SECONDS: u64 = 75;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Let a private bot hear posts, chats and its uninstall
    ///
    /// It asks for the bot's access token and keeps it as the app's credentials. However often it
    /// is run, it leaves one active subscription to the URL.
    #[command(after_help = "Example:\n  chathooks ringcentral subscribe my-bot --stack chathooks")]
    Subscribe {
        #[command(flatten)]
        app: App,
        /// Subscribe this address, such as a tunnel to `dev`, in place of the receiver's own
        #[arg(long, value_parser = web::parse_url)]
        url: Option<Url>,
    },
}

impl Command {
    pub(crate) async fn run(self, place: &Place, out: Output) -> Result<()> {
        let Self::Subscribe { app, url } = self;
        let app = app.name_on(RINGCENTRAL)?;
        let target = place.find().await?;
        let url = match url {
            Some(url) => url,
            None => target.url(RINGCENTRAL)?,
        };

        let mut typed = Credentials::new();
        let input = ask("The bot's access token, or nothing to use the stored one")?;
        if let Some(token) = Secret::new(&input) {
            typed.insert("token".to_owned(), token.expose().to_owned());
        }
        subscribe(&target, app, &url, typed, out).await
    }
}

/// Whether a bot of `platform` hears nothing until it is given to [`subscribe`].
pub(super) fn needs_subscription(platform: &Platform) -> bool {
    platform.name == RINGCENTRAL.name
}

/// The `typed` credentials join the stored ones, once RingCentral has taken them.
pub(super) async fn subscribe(
    target: &Target,
    app: &str,
    url: &Url,
    typed: Credentials,
    out: Output,
) -> Result<()> {
    let has_changed = !typed.is_empty();
    let mut credentials =
        target.keys.credentials(RINGCENTRAL).await?.remove(app).unwrap_or_default();
    credentials.extend(typed);
    let client = client(&credentials)?;
    let mut older = client.subscriptions().await.map_err(explain)?;
    older.retain(|subscription| subscription.address.as_deref() == Some(url.as_str()));
    if has_changed {
        target.keys.write_credentials(RINGCENTRAL, app, &credentials).await?;
    }

    let token = verification_token(&target.keys, app).await?;
    await_token(url, &token).await?;
    let made = replace(&client, older, url, &token).await?;
    report(&made, out)
}

pub(super) fn client(credentials: &Credentials) -> Result<Client> {
    let token = credentials.get("token").and_then(|token| Secret::new(token));
    let token = token.context("there is no access token; type it at the prompt or pipe it in")?;
    let mut client = Client::new(token)?;
    if let Some(url) = credentials.get("url") {
        client = client.with_base_url(url)?;
    }
    Ok(client)
}

/// The newest, so that subscribing again is how a token is rotated.
async fn verification_token(keys: &Keys, app: &str) -> Result<Secret> {
    if let Some(token) = keys.of_app(RINGCENTRAL, Proof::Token, app).await?.pop() {
        return Ok(token);
    }
    let token = uuid::Uuid::new_v4().simple().to_string();
    keys.write(&Proof::Token.path(RINGCENTRAL.name, app), &[&token]).await?;
    Secret::new(&token).context("no random token")
}

/// Events that are refused are lost, and get the address blacklisted.
async fn await_token(url: &Url, token: &Secret) -> Result<()> {
    // The body is no JSON object, so nothing is stored.
    let request = (RINGCENTRAL.sign)(Unsigned::new("", "PostAdded", b"subscribe"), token, now());
    let receiver = Endpoint::new(url.clone(), web::BRISK)?;
    for waited in (0..TOKEN_WAIT_SECONDS).step_by(3) {
        if receiver.send(&request).await?.is_success() {
            return Ok(());
        }
        if waited == 0 {
            note("Waiting up to a minute for the receiver to learn the token.");
        }
        tokio::time::sleep(Duration::from_secs(3)).await;
    }
    bail!(
        "{} does not take the token; deploy the stack again, then run `chathooks doctor`",
        receiver.name()
    )
}

/// A subscription's token can be neither read nor changed, so a new one is made each time. One old
/// one stays until then, so that no post is missed.
async fn replace(
    client: &Client,
    mut older: Vec<Subscription>,
    url: &Url,
    token: &Secret,
) -> Result<Subscription> {
    let working =
        older.iter().position(|it| it.status == "Active").map(|index| older.remove(index));
    let delete = async |subscription: Subscription| {
        let deleted = client.delete_subscription(&subscription.id).await;
        deleted.with_context(|| {
            format!("cannot delete the subscription {}; run this again", subscription.id)
        })
    };
    for subscription in older {
        delete(subscription).await?;
    }
    let filters = FILTERS.map(|(filter, _)| filter);
    let made = client
        .create_subscription(url.as_str(), token, &filters, TEN_YEARS)
        .await
        .map_err(explain)?;
    if let Some(subscription) = working.filter(|old| old.id != made.id) {
        delete(subscription).await?;
    }
    Ok(made)
}

fn explain(error: chathooks_clients::Error) -> anyhow::Error {
    let fix = match (error.status(), error.code().unwrap_or_default()) {
        (_, TOO_EARLY | EXTENSION_NOT_FOUND) => {
            "a bot that was only just installed needs a minute, and its app the SubscriptionWebhook scope"
        }
        (_, TOO_MANY_SUBSCRIPTIONS) => "the bot has too many subscriptions; delete one",
        (_, code) if code.starts_with(HANDSHAKE_FAILED) => {
            "RingCentral must reach the URL over HTTPS; for `dev`, pass a tunnel's --url"
        }
        (Some(401), _) => "copy the bot's access token from the Developer Console again",
        _ => return error.into(),
    };
    anyhow!("{error}; {fix}")
}

fn report(made: &Subscription, out: Output) -> Result<()> {
    let names = |filters: &[String], words: &[&str]| {
        filters.iter().any(|filter| words.iter().any(|word| filter.contains(word)))
    };
    let dropped = FILTERS
        .into_iter()
        .filter(|(_, words)| !names(&made.filters, words) || names(&made.disabled_filters, words));
    let dropped: Vec<_> = dropped.map(|(filter, _)| filter).collect();
    let filters = if dropped.is_empty() {
        "No filter was dropped.".to_owned()
    } else {
        format!("RingCentral dropped these filters; check the app's scopes: {}", dropped.join(", "))
    };
    out.either(
        json!({"id": made.id, "expiresAt": made.expires_at, "droppedFilters": dropped}),
        format!(
            "Subscription {} expires at {}.\n{filters}",
            safe(&made.id),
            or_dash(made.expires_at)
        ),
    )
}
