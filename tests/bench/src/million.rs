//! A million events through the release binaries, while everything fails.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::time::{Duration, Instant};

use axum::body::Bytes;
use chathooks_local::fifo::DEDUPLICATION_WINDOW;
use chathooks_protocol::Request;
use chathooks_test_lambda::Function;
use futures_util::future::join_all;
use serde_json::Value;
use tokio::time::{sleep, timeout};

use crate::measure::{Target, memory_mb};
use crate::requests::{Sender, mark_in, messages, others};
use crate::sim::Sim;

const SEED: u64 = 20_260_528;
const EVENTS: usize = 1_000_000;
const TIME_LIMIT: Duration = Duration::from_secs(3600);
/// A Dlg batch, or that many requests of another platform. Every tenth block is for the bot.
const BLOCK: usize = 10;
/// After this many blocks the last is sent again, by another process.
const REPEAT_AFTER: usize = 50;
const USERS: usize = 1009;
/// For each platform. Every second receiver and bridge is never killed, so that its memory can be watched.
const RECEIVERS: usize = 20;
const BRIDGES: usize = 32;
const RELAYS: usize = 10;
const DRAINS: usize = 6;
const IDLE: Duration = Duration::from_millis(50);

struct Run {
    sim: Sim,
    counts: RefCell<BTreeMap<&'static str, usize>>,
    /// The slowest answer, as a share of its budget.
    slowest: Cell<f64>,
    /// Each process that is never killed, by its function.
    watched: RefCell<BTreeMap<&'static str, Vec<u32>>>,
    /// How many workers have work in hand, or more to send.
    busy: Cell<usize>,
}

pub(crate) async fn run(stage: &Path) -> Vec<Target> {
    let (sim, start) = (Sim::start(stage).await, Instant::now());
    sim.world().dice = Some(fastrand::Rng::with_seed(SEED));
    let run = Run {
        sim,
        counts: RefCell::default(),
        slowest: Cell::new(0.0),
        watched: RefCell::default(),
        busy: Cell::new(4 * RECEIVERS),
    };
    let (kinds, tickets) = ([messages(), others()], <[Cell<usize>; 4]>::default());
    let receivers = (0..4 * RECEIVERS).map(|index| {
        let platform = index % 4;
        run.send(
            platform,
            [&kinds[0][platform], &kinds[1][platform]],
            &tickets[platform],
            index / 4 % 2 == 0,
        )
    });
    let work = async {
        tokio::join!(
            join_all(receivers.map(Box::pin)),
            join_all((0..BRIDGES).map(|index| run.bridge(index % 2 == 0))),
            join_all((0..RELAYS).map(|_| run.poll("relay", Sim::relay))),
            join_all((0..DRAINS).map(|_| run.poll("drain", Sim::drain))),
            run.watch(start),
        )
    };
    let (.., growth) = timeout(TIME_LIMIT, work).await.expect("the run ends within its hour");
    println!("\n{:.0?} in all; {:?}", start.elapsed(), run.counts.borrow());
    run.judge(growth)
}

fn is_for_bot(mark: usize) -> bool {
    (mark / BLOCK).is_multiple_of(10)
}

impl Run {
    fn add(&self, name: &'static str, count: usize) {
        *self.counts.borrow_mut().entry(name).or_default() += count;
    }

    fn count(&self, name: &str) -> usize {
        self.counts.borrow().get(name).copied().unwrap_or(0)
    }

    /// A process past its start-up, which is no part of a request's budget.
    async fn start(&self, name: &'static str, is_spared: bool) -> Function {
        let mut function = self.sim.function(name, &[]).await;
        if ["bridge", "relay", "drain"].contains(&name) {
            function.invoke(&serde_json::json!({"Records": []})).await;
        } else {
            function.send(&Request::new("DELETE", "")).await;
        }
        if is_spared {
            self.watched.borrow_mut().entry(name).or_default().extend(function.child.id());
        }
        function
    }

    /// How long the next invocation lives: one in 200 is cut short.
    fn lifetime(&self, is_spared: bool) -> Duration {
        let mut world = self.sim.world();
        if is_spared || world.roll() >= 5 {
            TIME_LIMIT
        } else {
            Duration::from_micros(u64::from(world.roll()) * 20)
        }
    }

    fn backlog(&self) -> usize {
        let world = self.sim.world();
        world.table.stream.len() + world.spill.len() + 4 * world.inbox.messages().len()
    }

    fn is_over(&self) -> bool {
        self.busy.get() == 0 && self.backlog() == 0
    }

    /// Sends a platform's blocks, each request until it is acknowledged.
    async fn send(
        &self,
        platform: usize,
        [message, other]: [&Sender; 2],
        tickets: &Cell<usize>,
        is_spared: bool,
    ) -> Function {
        let (mut receiver, blocks) =
            (self.start(message.platform, is_spared).await, EVENTS / 4 / BLOCK);
        loop {
            let ticket = tickets.replace(tickets.get() + 1);
            let own = ticket - ticket / REPEAT_AFTER;
            if own >= blocks {
                self.busy.update(|busy| busy - 1);
                return receiver;
            }
            while self.backlog() > 3000 {
                sleep(IDLE).await;
            }
            let block = platform * blocks + own;
            let sender = if is_for_bot(block * BLOCK) { message } else { other };
            let size = if sender.platform == "dlg" { BLOCK } else { 1 };
            for first in (block * BLOCK..(block + 1) * BLOCK).step_by(size) {
                let event = || sender.marked(first..first + size, block % USERS, "");
                while !self.deliver(sender, &mut receiver, event(), is_spared).await {}
            }
        }
    }

    async fn deliver(
        &self,
        sender: &Sender,
        receiver: &mut Function,
        event: Bytes,
        is_spared: bool,
    ) -> bool {
        self.add("requests", 1);
        let start = Instant::now();
        let Ok(answer) = timeout(self.lifetime(is_spared), receiver.invoke_raw(event)).await else {
            receiver.child.kill().await.unwrap();
            self.add("receivers killed", 1);
            *receiver = self.start(sender.platform, false).await;
            return false;
        };
        self.slowest.update(|slowest| slowest.max(start.elapsed().div_duration_f64(sender.budget)));
        self.add(
            "requests that spilled",
            receiver.log.take().iter().filter(|it| it.contains(r#""outcome":"spilled""#)).count(),
        );
        let is_success =
            serde_json::from_slice::<Value>(&answer.unwrap()).unwrap()["statusCode"] == 200;
        self.add("failure answers", usize::from(!is_success));
        is_success
    }

    async fn bridge(&self, is_spared: bool) -> Function {
        let mut bridge = self.start("bridge", is_spared).await;
        while !self.is_over() {
            let Some(message) = self.sim.world().inbox.receive() else {
                sleep(IDLE).await;
                continue;
            };
            self.add("tries of the bot", 1);
            if timeout(self.lifetime(is_spared), self.sim.offer(&mut bridge, &message))
                .await
                .is_err()
            {
                bridge.child.kill().await.unwrap();
                // As the visibility would, this outlasts the calls that the process had under way.
                sleep(Duration::from_millis(500)).await;
                self.sim.release(&message);
                self.add("bridges killed", 1);
                bridge = self.start("bridge", false).await;
            }
            bridge.log.take();
        }
        bridge
    }

    async fn poll(
        &self,
        name: &'static str,
        feed: impl AsyncFn(&Sim, &mut Function) -> bool,
    ) -> Function {
        let mut function = self.start(name, true).await;
        while !self.is_over() {
            self.busy.update(|busy| busy + 1);
            feed(&self.sim, &mut function).await;
            self.busy.update(|busy| busy - 1);
            function.log.take();
            sleep(IDLE).await;
        }
        function
    }

    /// Prints each function's mean memory as the run goes. Gives the most that one grew after the first fifth.
    async fn watch(&self, start: Instant) -> f64 {
        println!("| Stored | Seconds | Resident MB |\n|---|---|---|");
        let mut readings: Vec<BTreeMap<_, _>> = Vec::new();
        for tenth in 1..=10 {
            while self.sim.world().table.stored.len() < EVENTS / 10 * tenth && !self.is_over() {
                // SQS forgets too, only later. So some of the relay's copies do reach the bot's engine.
                self.sim.world().inbox.advance(DEDUPLICATION_WINDOW);
                sleep(Duration::from_secs(2)).await;
            }
            let mean = |ids: &Vec<u32>| {
                ids.iter().map(|&id| memory_mb(id, "VmRSS:")).sum::<f64>() / ids.len() as f64
            };
            readings
                .push(self.watched.borrow().iter().map(|(&name, ids)| (name, mean(ids))).collect());
            println!(
                "| {} | {} | {:.1?} |",
                EVENTS / 10 * tenth,
                start.elapsed().as_secs(),
                readings[tenth - 1]
            );
        }
        readings[9].iter().map(|(name, last)| last / readings[1][name]).fold(0.0, f64::max)
    }

    fn judge(&self, growth: f64) -> Vec<Target> {
        let world = self.sim.world();
        let (stored, saved, replies) = (&world.table.stored, &world.table.saved, &world.replies);
        let dead: HashSet<_> =
            world.inbox.dead_letters().iter().filter_map(|dead| mark_in(&dead.body)).collect();
        let marks = |is_wrong: &dyn Fn(usize) -> bool| {
            (0..EVENTS).filter(|&mark| is_wrong(mark)).count() as f64
        };
        let states = world.table.items.values().filter_map(|it| it["state"]["S"].as_str());
        let counted: usize = states.map(|state| state.parse::<usize>().unwrap()).sum();
        let doubled = replies.values().map(|count| count - 1).sum::<u32>();
        let unanswered = dead.iter().filter(|mark| !replies.contains_key(mark)).count();
        println!(
            "{} messages answered, and {unanswered} dead-lettered without an answer\n",
            replies.len()
        );
        vec![
            Target::must(
                "Events not stored exactly once",
                marks(&|mark| stored.get(&mark) != Some(&1)),
                0.0,
            ),
            Target::must(
                "Events not published",
                marks(&|mark| !world.published.contains(&mark)),
                0.0,
            ),
            Target::must(
                "Messages neither answered nor dead-lettered",
                marks(&|mark| {
                    is_for_bot(mark) != (replies.contains_key(&mark) || dead.contains(&mark))
                }),
                0.0,
            ),
            Target::must("Messages handled twice", marks(&|mark| saved.get(&mark) > Some(&1)), 0.0),
            Target::must(
                "Replies of a try that was not saved",
                marks(&|mark| replies.contains_key(&mark) && !saved.contains_key(&mark)),
                0.0,
            ),
            Target::must(
                "Turns that the states miscount",
                counted.abs_diff(saved.len()) as f64,
                0.0,
            ),
            Target::must(
                "Doubled replies; one for each killed bridge",
                doubled.into(),
                self.count("bridges killed") as f64,
            ),
            Target::must("The slowest answer ÷ its budget", self.slowest.get(), 1.0),
            Target::must("Memory at the end ÷ after a fifth", growth, 1.1),
        ]
    }
}
