//! The bus, which hands events to one consumer.

use std::sync::Arc;
use std::time::Duration;

use chathooks_cloud::bus::Publication;
use futures_util::{StreamExt, stream};
use tokio::sync::{mpsc, oneshot};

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
    queue: mpsc::Sender<Job>,
    target: Arc<Target>,
}

struct Job {
    event: Publication,
    done: oneshot::Sender<()>,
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
            let forward = async |job: Job| {
                target.forward(job.event).await;
                // Nobody waits for a replay.
                job.done.send(()).ok();
            };
            events.for_each_concurrent(CONCURRENT_EVENTS, forward).await;
        });
        forwarder
    }

    pub(super) fn takes(&self, event: &Publication) -> bool {
        self.filters.iter().any(|filter| filter.takes(event))
    }

    /// As on AWS, the consumer gets the event once for each rule that takes it. Each of the returned
    /// channels is sent a value once that delivery has succeeded or been given up.
    pub(super) fn push(&self, event: &Publication) -> Vec<oneshot::Receiver<()>> {
        let mut deliveries = Vec::new();
        for _ in self.filters.iter().filter(|filter| filter.takes(event)) {
            let (done, delivery) = oneshot::channel();
            match self.queue.try_send(Job { event: event.clone(), done }) {
                Ok(()) => deliveries.push(delivery),
                Err(_) => self.target.give_up(event, "too many events are waiting"),
            }
        }
        deliveries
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
