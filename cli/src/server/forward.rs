//! `--forward-to` and `--consumer`: the bus and its one rule.

use std::time::Duration;

use chathooks_cloud::bus::Publication;
use futures_util::{StreamExt, stream};
use tokio::sync::mpsc;

use super::callee::Callee;
use super::console::Console;

const WAITING_EVENTS: usize = 10_000;
const CONCURRENT_EVENTS: usize = 32;
/// With pauses that double up to the longest, these span two minutes: enough to restart a consumer.
const ATTEMPTS: u32 = 11;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub(super) struct Forwarder {
    queue: mpsc::Sender<Publication>,
    console: Console,
}

impl Forwarder {
    pub(super) fn start(consumer: Callee, console: Console) -> Self {
        let (queue, mut waiting) = mpsc::channel(WAITING_EVENTS);
        tokio::spawn(async move {
            let events = stream::poll_fn(|context| waiting.poll_recv(context));
            events
                .for_each_concurrent(CONCURRENT_EVENTS, |event| forward(&consumer, event, console))
                .await;
        });
        Self { queue, console }
    }

    pub(super) fn push(&self, envelope: String) {
        if let Err(full) = self.queue.try_send(Publication::new(envelope)) {
            give_up(&full.into_inner(), "too many events are waiting", self.console);
        }
    }
}

async fn forward(consumer: &Callee, event: Publication, console: Console) {
    let mut pause = FIRST_PAUSE;
    for attempt in 1..=ATTEMPTS {
        match consumer.deliver(&event).await {
            Ok(()) => return console.forwarded(&event.id, None),
            Err(error) if attempt == ATTEMPTS => {
                return give_up(&event, &format!("{error:#}"), console);
            }
            Err(error) => {
                console.forwarded(&event.id, Some(&format!("{error:#}; trying again in {pause:?}")))
            }
        }
        tokio::time::sleep(pause).await;
        pause = LONGEST_PAUSE.min(pause * 2);
    }
}

fn give_up(event: &Publication, why: &str, console: Console) {
    console.forwarded(
        &event.id,
        Some(&format!("{why}; it is stored, so run `chathooks events replay {}`", event.id)),
    );
}
