//! A whole campaign under `dev`, to a Dlg that refuses some customers and sends receipts for others.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use axum::http::HeaderMap;
use chathooks_protocol::dlg::Dlg;
use chathooks_tests::cli::Shell;
use chathooks_tests::requests::{dlg_batch, dlg_item, now, signed_as};
use chathooks_tests::{Peer, Received, http};
use serde_json::{Value, json};

use super::notify::puppet;
use crate::bots::text_of;

/// The number of customers. `docs/measurements/performance.md` sets it to 5000, and reads the times
/// that this prints.
const SIZE_VARIABLE: &str = "CHATHOOKS_TEST_CAMPAIGN_SIZE";
const USUAL_SIZE: usize = 200;
const FIRST_CUSTOMER: usize = 2_000_000;
const SECRET: &str = "the-campaigns-secret";

/// What is to become of a customer's message.
fn fate(customer: usize) -> &'static str {
    match customer % 100 {
        37 => "failed",
        0..20 => "read",
        20..30 => "delivered",
        _ => "sent",
    }
}

fn customer_of(message: &Received) -> usize {
    message.json()["recipient"]["id"].as_str().unwrap().parse().unwrap()
}

async fn dlg_server() -> Peer {
    Peer::answering(|message| {
        let status = if fate(customer_of(&message)) == "failed" { 400 } else { 200 };
        let answer = json!({"message_id": message.json()["message"]["messageId"]});
        std::future::ready((status, HeaderMap::new(), answer.to_string()))
    })
    .await
}

/// The customers who have been sent `text`, each as often as they were.
async fn recipients_of(dlg: &Peer, text: &str) -> Vec<usize> {
    let messages = dlg.received(0).await;
    messages.iter().filter(|it| text_of(it).unwrap() == text).map(customer_of).collect()
}

async fn post_to_dev(banner: &Value, items: Vec<Value>) {
    let request = signed_as::<Dlg>("otp", SECRET, now(), "", dlg_batch(items).to_string());
    let post = http().post(banner["urls"]["dlg"].as_str().unwrap());
    let post = post.header("x-signature", request.header("x-signature").unwrap());
    assert_eq!(post.body(request.body.to_vec()).send().await.unwrap().status(), 200);
}

/// A delivery receipt names the message. A read receipt has only a watermark.
fn receipt_for(message: &Received) -> Option<Value> {
    let (customer, time) = (customer_of(message), now().millis());
    let (kind, content) = match fate(customer) {
        "delivered" => ("delivery", json!({"mids": [message.json()["message"]["messageId"]]})),
        "read" => ("reads", json!({"watermark": time})),
        _ => return None,
    };
    Some(dlg_item(&customer.to_string(), time, kind, content))
}

/// The rows of `--status`, once no line is scheduled or waiting. It fails if nothing changes for a minute.
async fn settled(shell: &Shell, batch: &str) -> Vec<Value> {
    let (mut fewest, mut changed_at) = (usize::MAX, Instant::now());
    loop {
        let rows = shell.json(&format!("{batch} --status")).await;
        let open =
            rows.iter().filter(|it| it["status"] == "scheduled" || it["status"] == "waiting");
        match open.count() {
            0 => return rows,
            open if open < fewest => (fewest, changed_at) = (open, Instant::now()),
            open => {
                assert!(changed_at.elapsed() < Duration::from_mins(1), "{open} lines are stuck")
            }
        }
        tokio::time::sleep(Duration::from_millis(200 + fewest as u64)).await;
    }
}

#[tokio::test]
async fn a_campaign_is_sent_once_though_interrupted_and_each_line_has_the_right_status() {
    let size = std::env::var(SIZE_VARIABLE).map_or(USUAL_SIZE, |size| size.parse().unwrap());
    let customers = Vec::from_iter(FIRST_CUSTOMER..FIRST_CUSTOMER + size);
    let (shell, bot, dlg) = (Shell::default(), puppet().await, dlg_server().await);
    let (dev, banner) = shell.dev(&format!("--bot {}", bot.url())).await;
    assert!(shell.pipe(SECRET, "secrets set dlg otp").await.success);
    let credentials = json!({"url": dlg.url(), "token": "private"}).to_string();
    assert!(shell.pipe(&credentials, "credentials set dlg otp").await.success);
    let rows: Vec<_> =
        customers.iter().map(|customer| format!("1614379680;{customer}\r\n")).collect();
    shell.write("customers.csv", &format!("\u{FEFF}Bot;User\r\n{}", rows.concat()));

    // The first run is killed partway.
    let sale = "notify dlg Sale --batch customers.csv --app otp --key sale --per-minute 6000";
    let started = Instant::now();
    let mut first_run = shell.start(sale);
    dev.lines.at_least(size / 10).await;
    first_run.child.kill().await.unwrap();
    let second_run = shell.json(sale).await;
    let repeats = second_run.iter().filter(|row| row["outcome"] == "repeat").count();
    println!(
        "{size} lines handed over in {:?}, {repeats} of them by the first run",
        started.elapsed()
    );
    assert!((1..size).contains(&repeats), "{repeats}");
    settled(&shell, sale).await;
    println!("all sent after {:?}", started.elapsed());

    let receipts: Vec<_> = dlg.received(size).await.iter().filter_map(receipt_for).collect();
    for receipts in receipts.chunks(10) {
        post_to_dev(&banner, receipts.to_vec()).await;
    }
    let started = Instant::now();
    let rows = shell.json(&format!("{sale} --status")).await;
    println!("--status took {:?}", started.elapsed());
    let statuses: Vec<_> = rows.iter().map(|row| row["status"].as_str().unwrap()).collect();
    assert_eq!(statuses, Vec::from_iter(customers.iter().copied().map(fate)));
    assert_eq!(
        shell.ok(sale).await,
        format!("{size} lines: {size} unchanged from an earlier run.\n")
    );

    // A second campaign waits for its time, and holds up nobody's conversation.
    let later = "notify dlg Later --batch customers.csv --app otp --key later --at 1h";
    shell.ok(later).await;
    let started = Instant::now();
    let question = dlg_item(&customers[size - 1].to_string(), 1, "message", json!({"text": "Hi"}));
    post_to_dev(&banner, vec![question]).await;
    assert_eq!(customer_of(&dlg.received(size + 1).await[size]), customers[size - 1]);
    println!("a recipient who wrote was answered in {:?}", started.elapsed());

    let started = Instant::now();
    let summary = shell.ok(&format!("{later} --status")).await;
    println!("--status of scheduled lines took {:?}", started.elapsed());
    assert!(summary.ends_with(&format!("{size} lines: {size} scheduled.\n")));
    let started = Instant::now();
    assert_eq!(
        shell.ok(&format!("{later} --cancel")).await,
        format!("{size} lines: {size} canceled.\n")
    );
    println!("--cancel took {:?}", started.elapsed());
    assert!(settled(&shell, later).await.iter().all(|row| row["status"] == "notFound"));

    let recipients = recipients_of(&dlg, "Sale").await;
    assert_eq!((recipients.len(), HashSet::<_>::from_iter(&recipients).len()), (size, size));
    assert_eq!(recipients_of(&dlg, "Later").await, [0; 0]);
}
