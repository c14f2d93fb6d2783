//! `chathooks dev`: the four real receivers on loopback, over stand-ins for AWS.

mod address;
mod cloud;
mod console;
mod folder;
mod forward;
mod guard;
mod inspector;
mod webhooks;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use chathooks_cloud::aws::Aws;
use chathooks_cloud::settings::Settings;
use reqwest::Url;

pub(crate) use self::address::{Address, find_running};
pub(crate) use self::cloud::NO_CONSUMER;
use self::cloud::{Cloud, Parameters};
use self::console::Console;
use self::folder::Folder;
use self::forward::Forwarder;
use self::inspector::Journal;
use self::webhooks::Receivers;
use crate::output::Output;
use crate::platforms;
use crate::target::{Place, Target};
use crate::web::{self, Endpoint};

/// The local table's name, which `.env.watch` repeats.
pub(crate) const TABLE: &str = "chathooks";
const TTL_SWEEP: Duration = Duration::from_secs(600);

/// Run the four receivers on this machine, with no AWS account
///
/// Events and secrets are kept in ./.chathooks/. To receive a real platform through a tunnel, give
/// `dev` your secret with `chathooks secrets set`, or pass --stack to borrow a stack's secrets
/// without writing them to disk.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  chathooks dev
  chathooks dev --forward-to http://127.0.0.1:3000/events --reply-to http://127.0.0.1:3000/reply")]
pub(crate) struct Args {
    /// The webhook port; the inspector takes the next one. 0 picks a free pair
    #[arg(long, value_name = "N", default_value_t = 4400, value_parser = clap::value_parser!(u16).range(..65535))]
    port: u16,
    /// Post each stored event to your consumer, in EventBridge's shape, with retries
    #[arg(long, value_name = "URL", value_parser = web::parse_url)]
    forward_to: Option<Url>,
    /// Ask this server for replies, as a receiver would ask a reply function
    #[arg(long, value_name = "URL", value_parser = web::parse_url)]
    reply_to: Option<Url>,
}

impl Args {
    pub(crate) async fn run(self, place: &Place, out: Output) -> Result<()> {
        let folder = Folder::claim()?;
        let (address, webhook_listener, inspector_listener) = Address::bind(self.port).await?;
        let console = Console::new(out);

        let mut settings = Settings::new(TABLE);
        settings.reply_function = self.reply_to.as_ref().map(|_| "reply".to_owned());
        let journal = Arc::new(Journal::default());
        let receivers = Arc::new(Receivers::start(
            &Aws::local(&address.aws())?,
            &settings,
            Arc::clone(&journal),
            console,
        )?);

        let mut parameters = Parameters::open(folder.secrets(), &settings.ssm_prefix)?;
        if place.stack.is_some() {
            let stack = place.find().await?;
            for platform in &platforms::ALL {
                parameters.borrow(platform, &stack.secrets(platform).await?);
            }
        }
        let apps = parameters.apps();

        let endpoint = |url| Endpoint::new(url, web::BRISK);
        let consumer = self.forward_to.map(endpoint).transpose()?;
        let cloud = Arc::new(Cloud {
            database: folder.open_database()?,
            parameters: parameters.into(),
            forwarder: consumer.map(|consumer| Forwarder::start(consumer, console)),
            responder: self.reply_to.map(endpoint).transpose()?,
            receivers: Arc::clone(&receivers),
        });

        let target = Target::dev(&address)?;
        let store = target.store.clone();
        let private = inspector::router(&address, journal, Arc::clone(&receivers), target)
            .merge(cloud::router(Arc::clone(&cloud)));
        let private =
            axum::serve(inspector_listener, guard::same_origin_only(private)).into_future();
        let public = async {
            store.create_table().await.context("cannot create the local table")?;
            address.announce(&folder)?;
            console.banner(&address, &apps)?;
            anyhow::Ok(axum::serve(webhook_listener, webhooks::router(receivers)).await?)
        };
        tokio::select! {
            result = private => Ok(result?),
            result = public => result,
            result = sweep_expired(cloud.database.clone()) => result,
            result = tokio::signal::ctrl_c() => Ok(result?),
        }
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
