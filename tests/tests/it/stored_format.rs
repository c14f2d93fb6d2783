//! What format 1 left in tables, queues and folders must always open. Never change its fixtures.

use std::io::Read;

use chathooks_cloud::table::{Order, Selection};
use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_protocol::{Platform, Request};
use chathooks_tests::cli::Shell;
use chathooks_tests::requests::{APP, fixture, signed};
use chathooks_tests::{Cloud, workspace};
use serde_json::{Value, json};

use crate::column;

const FOLDER: &str = "tests/fixtures/format-1";

fn saved(name: &str) -> Vec<Value> {
    fixture(&format!("{FOLDER}/stack.json"))[name].as_array().unwrap().clone()
}

/// The saved table's envelopes, oldest first.
fn saved_envelopes() -> Vec<String> {
    saved("items")
        .iter()
        .filter_map(|item| item["envelope"]["S"].as_str().map(str::to_owned))
        .collect()
}

async fn restored() -> Cloud {
    let cloud = Cloud::start().await;
    for item in saved("items") {
        cloud.dynamodb("PutItem", json!({"Item": item})).await;
    }
    cloud
}

#[tokio::test]
async fn its_items_answer_all_five_reads() {
    let (cloud, envelopes) = (restored().await, saved_envelopes());
    let read = async |selection| {
        cloud
            .store
            .events(&cloud.store.timeline(selection, Order::OldestFirst).take(99).await.unwrap())
            .await
            .unwrap()
    };
    let everything = Selection {
        providers: ["ringcentral", "dlg", "tencent", "flock"].map(str::to_owned).into(),
        ..Selection::default()
    };
    assert_eq!(read(everything.clone()).await, envelopes);
    assert_eq!(
        read(Selection { user: Some("2000001".into()), ..everything }).await,
        envelopes[1..2]
    );
    for json in envelopes {
        let envelope: chathooks_protocol::Envelope = serde_json::from_str(&json).unwrap();
        assert_eq!(cloud.store.event(&envelope.id).await.unwrap(), Some(json));
    }

    let install = cloud.store.install("flock", APP, "u:stays").await.unwrap().unwrap();
    assert_eq!(install.token.unwrap().expose(), "api-token");
    let installs = cloud.store.installs("flock", Some(APP), None).await.unwrap();
    assert_eq!(
        installs
            .iter()
            .map(|install| (install.user.as_str(), install.installed))
            .collect::<Vec<_>>(),
        [("u:leaves", false), ("u:stays", true)]
    );
}

async fn resend<P: Platform>(cloud: &Cloud) {
    let mut receiver = cloud.receiver::<P>(&[]).await;
    for sent in saved("requests").iter().filter(|sent| sent["provider"] == P::NAME) {
        let body = sent["body"].as_str().unwrap();
        let request = match sent["eventToken"].as_str() {
            Some(token) => Request::new("POST", body).with_header("X-Flock-Event-Token", token),
            None => signed::<P>(sent["type"].as_str().unwrap(), body),
        };
        assert_eq!(receiver.send(&request).await.status, 200);
    }
}

#[tokio::test]
async fn its_events_and_installs_are_still_recognised_as_repeats() {
    let cloud = restored().await;
    resend::<RingCentral>(&cloud).await;
    resend::<Dlg>(&cloud).await;
    resend::<Tencent>(&cloud).await;
    resend::<Flock>(&cloud).await;
    assert_eq!(cloud.stream().await.len(), saved("items").len(), "nothing was written");
}

#[tokio::test]
async fn its_spilled_messages_drain() {
    let cloud = restored().await;
    let messages: Vec<_> =
        saved("spilled").iter().map(|body| body.as_str().unwrap().to_owned()).collect();
    assert_eq!(cloud.drain(&messages).await.len(), 0);
    assert_eq!(
        column(&cloud.envelopes().await[saved_envelopes().len()..], "type"),
        json!(["reads", "app.uninstall"])
    );
    assert!(!cloud.store.install("flock", APP, "u:stays").await.unwrap().unwrap().installed);
}

#[tokio::test]
async fn its_dev_folder_opens() {
    let shell = Shell::default();
    let (from, to) = (workspace().join(FOLDER), shell.folder.path().join(".chathooks"));
    let mut database = Vec::new();
    flate2::read::GzDecoder::new(std::fs::File::open(from.join("events.db.gz")).unwrap())
        .read_to_end(&mut database)
        .unwrap();
    std::fs::create_dir(&to).unwrap();
    std::fs::write(to.join("events.db"), database).unwrap();
    std::fs::copy(from.join("secrets.json"), to.join("secrets.json")).unwrap();

    let _dev = shell.dev("").await;
    assert_eq!(Vec::from_iter(shell.ok("events list --json").await.lines()), saved_envelopes());
    assert_eq!(shell.json("installs show u:stays --reveal").await[0]["token"], "api-token");
    assert_eq!(column(&shell.json("secrets list").await, "app"), json!([APP, APP, APP, APP]));
    shell.ok("send dlg message").await;
}
