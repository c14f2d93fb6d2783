//! What a bot adds to an answer, how soon its reply is out, and what history costs.

use std::collections::HashMap;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::contender::Instance;
use crate::measure::{Target, median};
use crate::requests::{Sender, messages, sentence};
use crate::sim::Sim;

const ROUNDS: usize = 41;
const DELAY_MS: f64 = 10.0;
const TURNS: usize = 25;

pub(crate) async fn run(stage: &Path) -> Vec<Target> {
    println!(
        "| Platform | Answer, ms | With the inbox | Webhook to reply, ms | A first turn: CPU, ms | With full history |\n|---|---|---|---|---|---|"
    );
    let mut worst = [0.0_f64; 3];
    for sender in messages() {
        let sim = Sim::start(stage).await;
        let start = async |name, variables| Instance(sim.function(name, variables).await);
        let mut rig = Rig {
            plain: start(sender.platform, &[("CHATHOOKS_INBOX_QUEUE_URL", "")]).await,
            receiver: start(sender.platform, &[]).await,
            bridge: start("bridge", &[]).await,
            sim: &sim,
            sender: &sender,
            mark: 0,
        };
        let ([empty, full], [plain, with_inbox, replied]) =
            (rig.history().await, rig.times().await);
        println!(
            "| {} | {plain:.1} | {with_inbox:.1} | {replied:.1} | {empty:.2} | {full:.2} |",
            sender.platform
        );
        for (worst, own) in
            worst.iter_mut().zip([with_inbox / plain, replied / DELAY_MS, full / empty])
        {
            *worst = worst.max(own);
        }
    }
    println!();
    vec![
        Target::must("Answer time with the inbox ÷ without", worst[0], 1.15),
        Target::must("Round trips from webhook to reply", worst[1], 4.5),
        Target::aim("Round trips from webhook to reply", worst[1], 4.0),
        Target::must("CPU of a turn with full history ÷ a first", worst[2], 3.0),
    ]
}

struct Rig<'a> {
    sim: &'a Sim,
    sender: &'a Sender,
    plain: Instance,
    receiver: Instance,
    bridge: Instance,
    mark: usize,
}

impl Rig<'_> {
    /// The milliseconds to the answer, and to the reply at the platform.
    async fn turn(&mut self, more: &str) -> (f64, f64) {
        self.mark += 1;
        let (event, start) =
            (self.sender.marked(self.mark..self.mark + 1, 0, more), Instant::now());
        let bot = async {
            self.sim.bell.notified().await;
            let message = self.sim.world().inbox.receive().unwrap();
            self.sim.offer(&mut self.bridge.0, &message).await;
        };
        let (answered, ()) = tokio::join!(self.receiver.time(event, 200), bot);
        let replied_at = self.sim.world().seen.replies.pop().unwrap().at;
        (answered, (replied_at - start).as_secs_f64() * 1000.0)
    }

    /// The bridge's CPU for a turn with no history, and with 40 messages of nearly 32 KiB.
    async fn history(&mut self) -> [f64; 2] {
        for _ in 0..20 {
            self.turn(&sentence(self.mark, 135)).await;
        }
        let starts = [HashMap::new(), self.sim.world().table.items.clone()];
        assert!(self.sim.world().seen.longest_history > 30_000);
        let mut readings = [Vec::new(), Vec::new()];
        for _ in 0..9 {
            for (items, readings) in starts.iter().zip(&mut readings) {
                let before = self.bridge.cpu_ms().await;
                for _ in 0..TURNS {
                    self.sim.world().table.items.clone_from(items);
                    self.turn("").await;
                }
                readings.push((self.bridge.cpu_ms().await - before) / TURNS as f64);
            }
        }
        self.sim.world().table.items.clear();
        readings.map(|it| median(&it))
    }

    async fn times(&mut self) -> [f64; 3] {
        self.sim.world().delay = Duration::from_secs_f64(DELAY_MS / 1000.0);
        let [mut plain, mut with_inbox, mut replied] = [const { Vec::new() }; 3];
        for _ in 0..ROUNDS {
            self.mark += 1;
            plain.push(
                self.plain.time(self.sender.marked(self.mark..self.mark + 1, 0, ""), 200).await,
            );
            let times = self.turn("").await;
            with_inbox.push(times.0);
            replied.push(times.1);
        }
        [plain, with_inbox, replied].map(|it| median(&it))
    }
}
