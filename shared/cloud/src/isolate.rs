//! Runs a user's code where it cannot hold up ours.

use std::io;

use tokio::runtime::{Builder, Handle};
use tokio::time::{Instant, timeout_at};

/// A runtime of its own. Each call is polled on a thread of that runtime's blocking pool, so one
/// that never yields costs a thread and delays no other.
#[derive(Debug)]
pub struct Isolate(Handle);

/// Why a call gave no result.
#[derive(Debug, Clone, Copy)]
pub enum Stopped {
    /// The deadline came first.
    Late,
    /// It panicked.
    Panicked,
}

impl Isolate {
    /// Starts the thread, called `name`, that drives the code's timers, sockets and spawned tasks.
    pub fn start(name: &str) -> io::Result<Self> {
        let own = Builder::new_current_thread().enable_all().build()?;
        let handle = own.handle().clone();
        std::thread::Builder::new()
            .name(name.to_owned())
            .spawn(move || own.block_on(std::future::pending::<()>()))?;
        Ok(Self(handle))
    }

    /// Runs `call` until `deadline`.
    pub async fn run<T: Send + 'static>(
        &self,
        deadline: Instant,
        call: impl Future<Output = T> + Send + 'static,
    ) -> Result<T, Stopped> {
        let runtime = self.0.clone();
        // The inner timeout frees the thread, and the outer one holds even if the thread is blocked.
        let task = self
            .0
            .spawn_blocking(move || runtime.block_on(async { timeout_at(deadline, call).await }));
        match timeout_at(deadline, task).await {
            Ok(Ok(Ok(result))) => Ok(result),
            Ok(Err(_)) => Err(Stopped::Panicked),
            _ => Err(Stopped::Late),
        }
    }
}
