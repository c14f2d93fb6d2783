//! Runs a Rust responder where it cannot hold up the write or the answer.

use std::io;
use std::sync::Arc;

use chathooks_cloud::table::{Record, Store};
use chathooks_protocol::Platform;
use futures_util::future::BoxFuture;
use tokio::runtime::{Builder, Handle};
use tokio::time::{Instant, timeout_at};

use super::{Ask, Context, Fault, InstallSource, Responder};

/// A responder with a runtime of its own. Each call is polled on a thread of that runtime's
/// blocking pool, so one that never yields costs a thread and delays no other.
pub(crate) struct Isolated<R> {
    responder: Arc<R>,
    runtime: Handle,
    store: Store,
}

impl<R> Isolated<R> {
    pub(crate) fn start(responder: R, store: &Store) -> io::Result<Self> {
        let own = Builder::new_current_thread().enable_all().build()?;
        let runtime = own.handle().clone();
        // This thread drives the responder's timers, sockets and spawned tasks.
        std::thread::Builder::new()
            .name("responder".to_owned())
            .spawn(move || own.block_on(std::future::pending::<()>()))?;
        Ok(Self { responder: Arc::new(responder), runtime, store: store.clone() })
    }
}

impl<P: Platform, R: Responder<P>> Ask<P> for Isolated<R> {
    fn ask<'a>(
        &'a self,
        record: &'a Record,
        deadline: Instant,
    ) -> BoxFuture<'a, Result<Option<P::Reply>, Fault>> {
        let context = Context {
            envelope: Arc::new(record.envelope.clone()),
            installs: InstallSource::Table(self.store.clone(), Handle::current()),
        };
        let (responder, runtime) = (Arc::clone(&self.responder), self.runtime.clone());
        let call = self.runtime.spawn_blocking(move || {
            // The pipeline stops waiting by itself; this timeout frees the thread.
            runtime.block_on(async {
                timeout_at(deadline, responder.respond(P::event(context.envelope()), context)).await
            })
        });
        Box::pin(async {
            call.await
                .map_err(|_| Fault::Panicked)?
                .map_err(|_| Fault::Late)?
                .map_err(Fault::Failed)
        })
    }
}
