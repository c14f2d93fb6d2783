//! A million events through the release binaries, while everything fails.

mod ceilings;
mod judge;
mod process;
mod senders;
mod traffic;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::path::Path;
use std::time::{Duration, Instant};

use chathooks_local::fifo::Message;
use chathooks_test_lambda::Function;
use futures_util::future::join_all;
use tokio::time::{sleep, timeout};

use self::process::Process;
pub(crate) use self::traffic::Traffic;
use crate::measure::{Target, memory_mb};
use crate::requests::mark_in;
use crate::sim::faults::{self, Dice};
use crate::sim::{self, Sim, World};

const SEED: u64 = 20_260_528;
const TIME_LIMIT: Duration = Duration::from_secs(3600);
const BRIDGES: usize = 40;
const RELAYS: usize = 8;
const DRAINS: usize = 4;
const SCHEDULERS: usize = 2;
const IDLE: Duration = Duration::from_millis(50);

struct Run {
    sim: Sim,
    traffic: Traffic,
    tally: RefCell<Tally>,
    /// Each process that is never killed, by its function.
    watched: RefCell<BTreeMap<&'static str, Vec<u32>>>,
    /// Receives whose invocation Lambda holds back, by their message's id.
    held_back: RefCell<HashMap<u64, Message>>,
    /// Those whose message has been received again, and that now start.
    late: RefCell<Vec<Message>>,
    /// How many workers have work in hand.
    busy: Cell<usize>,
    has_sent_all: Cell<bool>,
}

/// What the harness itself has done and seen.
#[derive(Default)]
struct Tally {
    requests: usize,
    failure_answers: usize,
    /// The slowest answer, as a share of its budget.
    slowest: f64,
    receives: usize,
    most_receives_of_one: usize,
    overlapping_tries: usize,
    /// By function.
    kills: BTreeMap<&'static str, usize>,
    in_flight_at_kill: HashSet<usize>,
    /// For each message that has been answered with success, whether its receiver had put it in the
    /// inbox by then. Only then is its place in the order promised.
    has_place: HashMap<usize, bool>,
}

impl Tally {
    fn count_receive(&mut self, message: &Message) {
        self.receives += 1;
        self.most_receives_of_one = self.most_receives_of_one.max(message.receive_count);
    }
}

pub(crate) async fn run(stage: &Path, traffic: Traffic) -> Vec<Target> {
    let sim = Sim::start(stage).await;
    sim.world().dice = Dice::with_seed(SEED);
    sim.world().reminder_after = Box::new(move |words| traffic.reminder_after(words));
    let run = Run {
        sim,
        traffic,
        tally: RefCell::default(),
        watched: RefCell::default(),
        held_back: RefCell::default(),
        late: RefCell::default(),
        busy: Cell::new(0),
        has_sent_all: Cell::new(false),
    };
    let start = Instant::now();
    // Each worker gives its process back, so that it is still there when its memory is read.
    let work = async {
        tokio::join!(
            senders::send_all(&run),
            join_all((0..BRIDGES).map(|index| run.bridge(index))),
            join_all((0..RELAYS).map(|index| run.relay(index))),
            join_all((0..DRAINS).map(|index| run.drain(index))),
            join_all((0..SCHEDULERS).map(|_| run.fire_schedules())),
            run.keep_time(start),
            run.watch_memory(start),
        )
    };
    let (.., growth) = timeout(TIME_LIMIT, work).await.expect("the run ends within its hour");
    run.sim.stop_notifies();
    println!("\nIt took {:.0?}.\n", start.elapsed());
    judge::judge(traffic, &run.sim.world(), &run.tally.borrow(), growth)
}

impl Run {
    fn backlog(&self) -> usize {
        let world = self.sim.world();
        let for_bot = world.inbox.messages().len() + world.schedules.len();
        world.table.stream.len() + world.spill.len() + 2 * for_bot
    }

    fn is_over(&self) -> bool {
        self.has_sent_all.get() && self.busy.get() == 0 && self.backlog() == 0
    }

    /// Waits until `count` events are stored, or all are sent.
    async fn until_stored(&self, count: usize) {
        while self.sim.world().table.stored.len() < count && !self.has_sent_all.get() {
            sleep(IDLE).await;
        }
    }

    /// Does each job that `next` finds, until the run is over.
    async fn work<Job>(&self, next: impl Fn() -> Option<Job>, mut work: impl AsyncFnMut(Job)) {
        while !self.is_over() {
            let Some(job) = next() else {
                sleep(IDLE).await;
                continue;
            };
            self.busy.update(|busy| busy + 1);
            work(job).await;
            self.busy.update(|busy| busy - 1);
        }
    }

    /// Runs the inbox's clock, and with it the visibility timeouts.
    async fn keep_time(&self, start: Instant) {
        while !self.is_over() {
            sleep(IDLE).await;
            self.sim.notify_log();
            let inbox = &mut self.sim.world().inbox;
            inbox.advance(start.elapsed() - inbox.now());
        }
    }

    async fn bridge(&self, index: usize) -> Process<'_> {
        let mut bridge = Process::start(self, "bridge", index, faults::KILL).await;
        let try_once = async |message: Message| {
            self.tally.borrow_mut().count_receive(&message);
            let offer = async |function: &mut Function| self.sim.offer(function, &message).await;
            if bridge.invoke(offer).await.is_none() {
                self.tally.borrow_mut().in_flight_at_kill.extend(mark_in(&message.body));
            }
        };
        self.work(|| self.next_message(), try_once).await;
        bridge
    }

    fn next_message(&self) -> Option<Message> {
        if let Some(late) = self.late.borrow_mut().pop() {
            self.tally.borrow_mut().overlapping_tries += 1;
            return Some(late);
        }
        let mut world = self.sim.world();
        let message = world.inbox.receive()?;
        self.late.borrow_mut().extend(self.held_back.borrow_mut().remove(&message.id));
        if world.dice.hits(faults::LATE_INVOCATION) {
            self.held_back.borrow_mut().insert(message.id, message);
            return None;
        }
        Some(message)
    }

    async fn relay(&self, index: usize) -> Process<'_> {
        let relay = Process::start(self, "relay", index, faults::KILL_OF_RELAY_OR_DRAIN).await;
        self.feed(relay, |world| &mut world.table.stream, 100, sim::relay).await
    }

    async fn drain(&self, index: usize) -> Process<'_> {
        let drain = Process::start(self, "drain", index, faults::KILL_OF_RELAY_OR_DRAIN).await;
        self.feed(drain, |world| &mut world.spill, 10, sim::drain).await
    }

    /// Gives `process` batches from `source`. What it does not finish goes back, and after a kill all does.
    async fn feed<'a>(
        &self,
        mut process: Process<'a>,
        source: fn(&mut World) -> &mut VecDeque<String>,
        batch_size: usize,
        give: impl AsyncFn(&mut Function, &[String]) -> Vec<String>,
    ) -> Process<'a> {
        let next = || {
            let mut world = self.sim.world();
            let waiting = source(&mut world);
            let batch: Vec<_> = waiting.drain(..batch_size.min(waiting.len())).collect();
            (!batch.is_empty()).then_some(batch)
        };
        let give_batch = async |batch: Vec<String>| {
            let unfinished = process.invoke(async |function| give(function, &batch).await).await;
            source(&mut self.sim.world()).extend(unfinished.unwrap_or(batch));
            // Lambda does not poll at once either, so batches fill.
            sleep(IDLE).await;
        };
        self.work(next, give_batch).await;
        process
    }

    /// Fires each schedule without waiting for its time, and again if `notify` fails.
    async fn fire_schedules(&self) {
        let fire = async |(name, input): (String, String)| {
            let has_failed = self.sim.invoke_notify(input.clone()).await.is_err();
            let mut world = self.sim.world();
            if has_failed || world.dice.hits(faults::SCHEDULE_FIRES_TWICE) {
                world.schedules.push_back((name, input));
            }
        };
        self.work(|| self.sim.world().schedules.pop_front(), fire).await;
    }

    /// Prints each function's mean memory as the run goes. Gives the most that one grew after the first fifth.
    async fn watch_memory(&self, start: Instant) -> f64 {
        println!("| Stored | Seconds | Resident MB |\n|---|---|---|");
        let mut readings = Vec::new();
        for fifth in 1..=5 {
            let stored = self.traffic.webhooks / 5 * fifth;
            self.until_stored(stored).await;
            let mut reading = BTreeMap::new();
            for (&name, ids) in self.watched.borrow().iter() {
                let sum: f64 = ids.iter().map(|&id| memory_mb(id, "VmRSS:")).sum();
                reading.insert(name, sum / ids.len() as f64);
            }
            println!("| {stored} | {} | {reading:.1?} |", start.elapsed().as_secs());
            readings.push(reading);
        }
        readings[4].iter().map(|(name, last)| last / readings[0][name]).fold(0.0, f64::max)
    }
}
