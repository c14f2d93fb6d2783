//! The local server behind `chathooks dev`: the four real receivers on loopback, over stand-ins for AWS.

mod address;
mod cloud;
mod console;
mod folder;
mod forward;
mod guard;
mod inspector;
mod journal;
mod webhooks;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use chathooks_cloud::aws::Aws;
use chathooks_cloud::settings::Settings;
use chathooks_cloud::table::Store;
use chathooks_protocol::Secrets;
use reqwest::Url;

pub(crate) use self::address::{Address, find_running};
pub(crate) use self::cloud::NO_CONSUMER;
use self::cloud::{Cloud, Parameters};
use self::console::Console;
use self::folder::Folder;
use self::forward::Forwarder;
use self::journal::Journal;
use self::webhooks::Receivers;
use crate::keys::Keys;
use crate::output::Output;
use crate::platforms::{Platform, Proof};
use crate::web::{self, Endpoint};

/// The local table's name, which `.env.watch` repeats.
pub(crate) const TABLE: &str = "chathooks";
const TTL_SWEEP: Duration = Duration::from_secs(600);

pub(crate) struct Options {
    pub(crate) port: u16,
    pub(crate) forward_to: Option<Url>,
    pub(crate) reply_to: Option<Url>,
    /// A stack's secrets, to accept beside the folder's own.
    pub(crate) borrowed: Vec<(&'static Platform, Secrets)>,
}

/// Serves until Ctrl-C.
pub(crate) async fn run(options: Options, out: Output) -> Result<()> {
    let folder = Folder::claim()?;
    let (address, webhook_listener, inspector_listener) = Address::bind(options.port).await?;
    let console = Console::new(out);

    let mut settings = Settings::new(TABLE);
    settings.reply_function = options.reply_to.as_ref().map(|_| "reply".to_owned());
    let aws = Aws::local(&address.aws())?;
    let journal = Arc::new(Journal::default());
    let receivers = Arc::new(Receivers::start(&aws, &settings, Arc::clone(&journal), console)?);

    let mut parameters = Parameters::open(folder.secrets(), &settings.ssm_prefix)?;
    for (platform, secrets) in &options.borrowed {
        parameters.borrow(platform, secrets);
    }
    let (apps, tokens) = (parameters.apps(Proof::Secret), parameters.apps(Proof::Token));

    let endpoint = |url| Endpoint::new(url, web::BRISK);
    let consumer = options.forward_to.map(endpoint).transpose()?;
    let cloud = Arc::new(Cloud {
        database: folder.open_database()?,
        parameters: parameters.into(),
        forwarder: consumer.map(|consumer| Forwarder::start(consumer, console)),
        responder: options.reply_to.map(endpoint).transpose()?,
        receivers: Arc::clone(&receivers),
    });

    let store = Store::new(aws.dynamodb(web::BRISK), &settings);
    let keys = Keys::new(aws.ssm(), &settings.ssm_prefix, "");
    let private = inspector::router(&address, journal, Arc::clone(&receivers), keys)
        .merge(cloud::router(Arc::clone(&cloud)));
    let private = axum::serve(inspector_listener, guard::same_origin_only(private)).into_future();
    let public = async {
        store.create_table().await.context("cannot create the local table")?;
        address.announce(&folder)?;
        console.banner(&address, &apps, &tokens)?;
        anyhow::Ok(axum::serve(webhook_listener, webhooks::router(receivers)).await?)
    };
    tokio::select! {
        result = private => Ok(result?),
        result = public => result,
        result = sweep_expired(cloud.database.clone()) => result,
        result = tokio::signal::ctrl_c() => Ok(result?),
    }
}

async fn sweep_expired(database: dynoxide::Database) -> Result<()> {
    loop {
        let database = database.clone();
        tokio::task::spawn_blocking(move || database.sweep_ttl())
            .await?
            .context("cannot delete expired events")?;
        tokio::time::sleep(TTL_SWEEP).await;
    }
}
