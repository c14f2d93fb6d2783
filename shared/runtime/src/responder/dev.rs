//! A Rust responder under `chathooks dev`, which asks it as it would a reply function.

use chathooks_cloud::aws::Aws;
use chathooks_cloud::lambda;
use chathooks_cloud::settings::{Settings, variable};
use chathooks_cloud::table::{Record, Store};
use chathooks_protocol::{Envelope, Platform};
use tokio::time::Instant;

use super::StartResponder;
use crate::Error;

pub(crate) async fn serve_dev<P: Platform>(start: StartResponder<P>) -> Result<(), Error> {
    let store = Store::new(Aws::read(&variable)?.dynamodb(P::BUDGET), &Settings::read(&variable)?);
    let responder = start(&store)?;
    lambda::serve_fallibly(async |event: lambda::Event<Envelope>| {
        if event.payload.provider != P::NAME {
            return Ok(None);
        }
        Ok(responder.ask(&Record::new(event.payload, None), Instant::now() + P::BUDGET).await?)
    })
    .await
}
