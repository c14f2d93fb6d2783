//! Who sends: the four platforms, and a user's code that calls `notify`.

use std::cell::Cell;
use std::ops::Range;
use std::time::Instant;

use chathooks_test_lambda::Function;
use futures_util::future::join_all;
use serde_json::Value;
use tokio::time::sleep;

use super::process::Process;
use super::traffic::{BLOCK, BURSTS, PLATFORMS, Traffic, WEBHOOKS_FOR_EACH_NOTIFICATION};
use super::{IDLE, Run};
use crate::requests::{Sender, messages, others};
use crate::sim::{self, faults};

/// For each platform. With more, answers would wait for the machine's cores and not for the faults.
const RECEIVERS: usize = 6;
/// After this many blocks or notifications, the last is sent again.
const REPEAT_AFTER: usize = 50;
/// Nothing is sent while more than this waits in the stream and the queues.
pub(super) const MAX_BACKLOG: usize = 3000;
/// How many instances of `notify` a burst is given to.
const BURST_CONCURRENCY: usize = 16;

/// One platform's webhooks.
struct Feed {
    message: Sender,
    other: Sender,
    blocks: Range<usize>,
    /// How many blocks have been begun, repeats included.
    begun: Cell<usize>,
}

/// Gives the receivers.
pub(super) async fn send_all(run: &Run) -> Vec<Process<'_>> {
    let count = run.traffic.blocks_of_each_platform();
    let mut feeds = Vec::new();
    for (index, (message, other)) in messages().into_iter().zip(others()).enumerate() {
        let blocks = index * count..(index + 1) * count;
        feeds.push(Feed { message, other, blocks, begun: Cell::new(0) });
    }
    let receivers = feeds.iter().flat_map(|feed| (0..RECEIVERS).map(|index| feed.send(run, index)));
    let (receivers, ..) = tokio::join!(
        join_all(receivers),
        send_notifications(run),
        send_bursts(run),
        fail_platforms(run)
    );
    run.has_sent_all.set(true);
    receivers
}

impl Feed {
    fn next_block(&self) -> Option<usize> {
        let ticket = self.begun.replace(self.begun.get() + 1);
        self.blocks.clone().nth(ticket - ticket / REPEAT_AFTER)
    }

    /// Sends each request until it is acknowledged.
    async fn send<'a>(&self, run: &'a Run, index: usize) -> Process<'a> {
        let platform = self.message.platform;
        let mut receiver = Process::start(run, platform, index, faults::KILL).await;
        let size = if platform == "dlg" { BLOCK } else { 1 };
        while let Some(block) = self.next_block() {
            while run.backlog() > MAX_BACKLOG {
                sleep(IDLE).await;
            }
            for first in (block * BLOCK..(block + 1) * BLOCK).step_by(size) {
                while !self.deliver(run, &mut receiver, first..first + size).await {}
            }
        }
        receiver
    }

    /// Says whether it was acknowledged.
    async fn deliver(&self, run: &Run, receiver: &mut Process<'_>, marks: Range<usize>) -> bool {
        let is_for_bot = Traffic::is_for_bot(marks.start);
        let sender = if is_for_bot { &self.message } else { &self.other };
        let event = sender.marked(marks.clone(), Traffic::user(marks.start), "");
        run.tally.borrow_mut().requests += 1;
        let start = Instant::now();
        let invocation = async |function: &mut Function| function.invoke_raw(event).await.unwrap();
        let Some(answer) = receiver.invoke(invocation).await else { return false };

        let mut tally = run.tally.borrow_mut();
        tally.slowest = tally.slowest.max(start.elapsed().div_duration_f64(sender.budget));
        if serde_json::from_slice::<Value>(&answer).unwrap()["statusCode"] != 200 {
            tally.failure_answers += 1;
            return false;
        }
        for mark in marks.filter(|_| is_for_bot) {
            let has_place =
                run.sim.world().seen.enqueued_by.get(&mark) == Some(&sim::Sender::Origin);
            tally.has_place.entry(mark).or_insert(has_place);
        }
        true
    }
}

async fn notify(run: &Run, mark: usize) {
    while run.sim.invoke_notify(run.traffic.notification(mark)).await.is_err() {}
}

async fn send_notifications(run: &Run) {
    for (index, mark) in run.traffic.notifications().enumerate() {
        run.until_stored(index * WEBHOOKS_FOR_EACH_NOTIFICATION).await;
        notify(run, mark).await;
        if index.is_multiple_of(REPEAT_AFTER) {
            notify(run, mark).await;
        }
    }
}

async fn send_bursts(run: &Run) {
    let marks: Vec<_> = run.traffic.bursts().collect();
    for (index, burst) in marks.chunks(run.traffic.burst_size()).enumerate() {
        run.until_stored(run.traffic.webhooks * index / BURSTS).await;
        for group in burst.chunks(BURST_CONCURRENCY) {
            join_all(group.iter().map(|&mark| notify(run, mark))).await;
        }
    }
}

async fn fail_platforms(run: &Run) {
    let [.., tencent, flock] = PLATFORMS;
    run.until_stored(run.traffic.webhooks / 4).await;
    run.sim.world().outage = Some((flock, Instant::now() + faults::OUTAGE));
    run.until_stored(run.traffic.webhooks * 2 / 5).await;
    run.sim.world().hang = Some((tencent, Instant::now() + faults::OUTAGE));
}
