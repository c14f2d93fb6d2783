//! The cold starts that a bot adds: of a receiver that has an inbox, and of the bridge.

use std::path::Path;
use std::time::Instant;

use crate::compare::COLD_STARTS;
use crate::contender::Instance;
use crate::measure::median;
use crate::requests::messages;
use crate::sim::Sim;

#[derive(Default)]
struct Readings {
    cpu: Vec<f64>,
    wall: Vec<f64>,
}

impl Readings {
    async fn add(&mut self, instance: Instance, start: Instant, end: Instant) {
        self.wall.push((end - start).as_secs_f64() * 1000.0);
        self.cpu.push(instance.cpu_ms().await);
        instance.stop().await;
    }

    fn cells(&self) -> String {
        format!("{:.1} | {:.1}", median(&self.cpu), median(&self.wall))
    }
}

pub(crate) async fn run(stage: &Path) {
    println!(
        "| Platform | A receiver with the inbox: CPU, ms | Wall, ms | The bridge, to its first reply: CPU, ms | Wall, ms |\n|---|---|---|---|---|"
    );
    let roots = stage.join("roots.pem");
    let variables = [("SSL_CERT_FILE", roots.to_str().unwrap())];
    for sender in messages() {
        let sim = Sim::start(stage).await;
        let mut of_receiver = Readings::default();
        let mut of_bridge = Readings::default();
        for mark in 0..COLD_STARTS {
            let event = sender.marked(mark..mark + 1, mark, "");
            let start = Instant::now();
            let mut receiver = Instance(sim.function(sender.platform, &variables).await);
            receiver.time(event, 200).await;
            of_receiver.add(receiver, start, Instant::now()).await;

            let message = sim.world().inbox.receive().unwrap();
            let start = Instant::now();
            let mut bridge = Instance(sim.function("bridge", &variables).await);
            sim.offer(&mut bridge.0, &message).await;
            let replied_at = sim.world().seen.replies.pop().unwrap().at;
            of_bridge.add(bridge, start, replied_at).await;
        }
        println!("| {} | {} | {} |", sender.platform, of_receiver.cells(), of_bridge.cells());
    }
    println!();
}
