//! `chathooks ringcentral subscribe`.

use anyhow::Result;
use chathooks_protocol::Secret;
use chathooks_protocol::ringcentral::RingCentral;
use reqwest::Url;

use super::app::{App, ask};
use super::subscribe::subscribe;
use crate::keys::Credentials;
use crate::output::Output;
use crate::platforms::Platform;
use crate::target::Place;
use crate::web;

const RINGCENTRAL: &Platform = &Platform::of::<RingCentral>();

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Subscribe a private bot to posts, chat changes and its own uninstall
    ///
    /// This asks for the bot's access token and stores it as the app's credentials. You can run it
    /// again at any time. It always leaves exactly one active subscription to the URL.
    #[command(after_help = "Example:\n  chathooks ringcentral subscribe my-bot --stack chathooks")]
    Subscribe {
        #[command(flatten)]
        app: App,
        /// Subscribe this address, such as a tunnel to `dev`, instead of the receiver's URL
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
        subscribe(&target.keys, RINGCENTRAL, app, &url, typed, out).await
    }
}
