//! How the Dlg receiver's cost grows with the batch and the body.

use serde_json::{Value, json};

use crate::canned::CannedAws;
use crate::contender::Contender;
use crate::measure::{Target, median};
use crate::requests::{SECRET, Sender, senders};

const ROUNDS: usize = 9;
const TABLE_DELAY_MS: u64 = 10;

struct Cost {
    cpu: f64,
    latency: f64,
}

pub(crate) async fn run(aws: &CannedAws) -> Vec<Target> {
    let [_, dlg, ..] = senders();
    println!(
        "| Dlg request | CPU, ms | p50, ms | First after start: CPU, ms | Peak MB |\n|---|---|---|---|---|"
    );
    let batch = |events| {
        (format!("{events} event{}", if events == 1 { "" } else { "s" }), dlg.body(0, events, None))
    };
    let text = |kilobytes: usize| {
        (
            format!("{kilobytes} KB of text"),
            dlg.body(0, 1, Some(&json!("ç\"text ".repeat(kilobytes * 111)))),
        )
    };
    let members = |count: usize| {
        let members: Value =
            (0..count).map(|index| (format!("{:06}", index * 7919 % count), index)).collect();
        (format!("{count} JSON fields"), dlg.body(0, 1, Some(&members)))
    };

    aws.set_table_delay(TABLE_DELAY_MS);
    let delayed = [1, 10]
        .map(batch)
        .map(|(name, body)| (format!("{name}, table answering in {TABLE_DELAY_MS} ms"), body));
    let [one, ten] = costs(aws, &dlg, delayed).await;
    aws.set_table_delay(0);
    let [few, some, many] = costs(aws, &dlg, [10, 100, 1000].map(batch)).await;
    let [short, long, narrow, wide] =
        costs(aws, &dlg, [text(20), text(200), members(1500), members(15_000)]).await;
    let peak_mb = densest_body_mb(aws, &dlg).await;
    println!("\nA body of 1 MiB of nested arrays peaks at {peak_mb:.0} MB.\n");
    vec![
        Target::must("Time of a batch of 10 ÷ a batch of 1", ten.latency / one.latency, 1.5),
        Target::must(
            "CPU of ten times the events",
            (some.cpu / few.cpu).max(many.cpu / some.cpu),
            12.0,
        ),
        Target::must(
            "CPU of ten times the body",
            (long.cpu / short.cpu).max(wide.cpu / narrow.cpu),
            12.0,
        ),
    ]
}

/// No other body that we could make takes as much memory. Its event is too large to be stored.
async fn densest_body_mb(aws: &CannedAws, dlg: &Sender) -> f64 {
    let nest = (0..90).fold(json!(0), |inner, _| json!([inner]));
    let nests = Value::Array(vec![nest; 5700]);
    let body = dlg.body(0, 1, Some(&nests));
    let mut instance = Contender::Chathooks.start(aws, dlg.platform).await;
    instance.time(dlg.event(SECRET, &body), 413).await;
    instance.peak_mb()
}

/// Each body has a process of its own, and they take turns.
async fn costs<const N: usize>(
    aws: &CannedAws,
    dlg: &Sender,
    bodies: [(String, Value); N],
) -> [Cost; N] {
    let mut runs = Vec::new();
    for (name, body) in bodies {
        let (mut instance, event) =
            (Contender::Chathooks.start(aws, dlg.platform).await, dlg.event(SECRET, &body));
        instance.time(dlg.event("wrong", &json!({})), 401).await;
        let (first_cpu, _) = instance.block(std::slice::from_ref(&event)).await;
        runs.push((name, instance, vec![event; 10], first_cpu, Vec::new(), Vec::new()));
    }
    for _ in 0..ROUNDS {
        for (_, instance, events, _, cpu, latencies) in &mut runs {
            let block = instance.block(events).await;
            cpu.push(block.0);
            latencies.extend(block.1);
        }
    }
    std::array::from_fn(|index| {
        let (name, instance, _, first_cpu, cpu, latencies) = &runs[index];
        let (cpu, latency) = (median(cpu), median(latencies));
        println!(
            "| {name} | {cpu:.2} | {latency:.2} | {first_cpu:.1} | {:.1} |",
            instance.peak_mb()
        );
        Cost { cpu, latency }
    })
}
