//! A user's responder or consumer.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use chathooks_cloud::bus::Publication;

use super::program::Program;
use crate::bus_event;
use crate::web::{self, Endpoint};

/// Each platform's responder, by the platform's name.
pub(super) type Responders = BTreeMap<&'static str, Callee>;

#[derive(Clone)]
pub(super) enum Callee {
    Url(Endpoint),
    Program(Arc<Program>),
}

impl Callee {
    /// Waits while a program is built and started.
    pub(super) async fn ready(&self) -> Result<()> {
        match self {
            Self::Url(_) => Ok(()),
            Self::Program(program) => program.ready().await,
        }
    }

    /// Delivers `event` once, as EventBridge would.
    pub(super) async fn deliver(&self, event: &Publication) -> Result<()> {
        match self {
            Self::Url(consumer) => bus_event::deliver(consumer, event).await,
            Self::Program(consumer) => {
                let time = consumer.timeout().unwrap_or(web::BRISK);
                let response = consumer.invoke(bus_event::json(event), time).await;
                response.map(drop).context("the consumer failed")
            }
        }
    }
}
