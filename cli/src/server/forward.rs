//! The bus, which hands events to one consumer.

use std::sync::Arc;
use std::time::Duration;

use chathooks_cloud::bus::Publication;
use futures_util::{StreamExt, stream};
use tokio::sync::mpsc;

use super::callee::Callee;
use super::console::Console;
use super::rule::Filter;

const WAITING_EVENTS: usize = 10_000;
const CONCURRENT_EVENTS: usize = 32;
/// With pauses that double up to the longest, these span two minutes: enough to restart a consumer.
const ATTEMPTS: u32 = 11;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

pub(super) struct Forwarder {
    /// One for each of the consumer's rules.
    filters: Vec<Filter>,
    queue: mpsc::Sender<Publication>,
    target: Arc<Target>,
}

struct Target {
    name: String,
    consumer: Callee,
    console: Console,
}

impl Forwarder {
    pub(super) fn start(
        name: String,
        consumer: Callee,
        filters: Vec<Filter>,
        console: Console,
    ) -> Self {
        let (queue, mut waiting) = mpsc::channel(WAITING_EVENTS);
        let forwarder =
            Self { filters, queue, target: Arc::new(Target { name, consumer, console }) };
        let target = Arc::clone(&forwarder.target);
        tokio::spawn(async move {
            let events = stream::poll_fn(|context| waiting.poll_recv(context));
            events.for_each_concurrent(CONCURRENT_EVENTS, |event| target.forward(event)).await;
        });
        forwarder
    }

    /// As on AWS, the consumer gets the event once for each rule that takes it.
    pub(super) fn push(&self, envelope: &str) {
        let event = Publication::new(envelope.to_owned());
        for filter in &self.filters {
            if filter.takes(&event)
                && let Err(full) = self.queue.try_send(event.clone())
            {
                self.target.give_up(&full.into_inner(), "too many events are waiting");
            }
        }
    }
}

impl Target {
    async fn forward(&self, event: Publication) {
        let mut pause = FIRST_PAUSE;
        for attempt in 1..=ATTEMPTS {
            match self.consumer.deliver(&event).await {
                Ok(()) => return self.report(&event, None),
                Err(error) if attempt == ATTEMPTS => {
                    return self.give_up(&event, &format!("{error:#}"));
                }
                Err(error) => {
                    self.report(&event, Some(&format!("{error:#}; trying again in {pause:?}")));
                }
            }
            tokio::time::sleep(pause).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    fn give_up(&self, event: &Publication, why: &str) {
        let problem = format!("{why}; it is stored, so run `chathooks events replay {}`", event.id);
        self.report(event, Some(&problem));
    }

    fn report(&self, event: &Publication, problem: Option<&str>) {
        self.console.forwarded(&event.id, &self.name, problem);
    }
}
