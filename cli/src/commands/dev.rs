//! `chathooks dev`.

use anyhow::Result;
use reqwest::Url;

use crate::output::Output;
use crate::server::{self, Options};
use crate::target::Place;
use crate::{platforms, web};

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
        let mut borrowed = Vec::new();
        if place.stack.is_some() {
            let stack = place.find().await?;
            for platform in &platforms::ALL {
                borrowed.push((platform, stack.keys.secrets(platform).await?));
            }
        }
        let Self { port, forward_to, reply_to } = self;
        server::run(Options { port, forward_to, reply_to, borrowed }, out).await
    }
}
