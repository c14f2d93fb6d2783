//! Stored items that are damaged, or that a later version has written.

use chathooks_tests::{Function, Peer};
use serde_json::{Value, json};

use super::refusals::rings;
use super::{Rig, asked, bot, echo};
use crate::cli::stack::deployed;
use crate::log;

const FORGET: &str = "conversations forget dlg --user a --stack chathooks";

/// A conversation that has had one turn.
async fn begun() -> (Rig, Peer, Function) {
    let (rig, bot) = (Rig::start().await, bot(echo).await);
    let mut bridge = rig.bridge(&bot).await;
    rig.hear(&["one"]).await;
    rig.cloud.empty_inbox(&mut bridge).await;
    (rig, bot, bridge)
}

/// Changes the item whose key starts with `prefix`, and returns it.
async fn change_item(rig: &Rig, prefix: &str, change: impl FnOnce(&mut Value)) -> Value {
    let is_it = |item: &Value| item["pk"]["S"].as_str().unwrap().starts_with(prefix);
    let mut item = rig.cloud.items().await.into_iter().find(is_it).unwrap();
    change(&mut item);
    rig.cloud.dynamodb("PutItem", json!({"Item": item})).await;
    item
}

async fn is_stored(rig: &Rig, text: &str) -> bool {
    json!(rig.cloud.items().await).to_string().contains(text)
}

#[tokio::test]
async fn a_damaged_section_raises_an_alarm_and_is_kept_until_the_conversation_is_forgotten() {
    // Each quote would double in size inside JSON text, and the bytes would grow by a third in base64.
    let large_text = format!("private{}", "\"".repeat(390_000));
    let large_bytes = format!("private{}", "A".repeat(520_001));
    for (attribute, damaged) in [
        ("history", json!({"S": "[private"})),
        ("history", json!({"S": r#"[{"text":"private"}]"#})),
        ("history", json!({"S": large_text})),
        ("history", json!({"L": [{"S": "private"}]})),
        ("zlibHistory", json!({"B": large_bytes})),
        ("zlibHistory", json!({"S": "private"})),
        ("offer", json!({"S": "private"})),
        ("offer", json!({"M": {"private": {"N": "1"}}})),
        ("reminders", json!({"SS": ["private"]})),
    ] {
        let (rig, bot, mut bridge) = begun().await;
        change_item(&rig, "conversation#", |item| {
            if attribute == "history" {
                item.as_object_mut().unwrap().remove("zlibHistory");
            }
            item[attribute] = damaged.clone();
        })
        .await;

        rig.hear(&["two", "three"]).await;
        assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true; 2], "{attribute}");
        assert_eq!(asked(&bot).await[2]["state"], json!(["one", "two"]));
        let lines = log(&bridge, 3).await;
        assert!(rings(&lines[1], "failed") && !rings(&lines[2], "failed"), "{attribute}");
        assert!(!json!(lines).to_string().contains("private"));
        let (_, key) = lines[1]["reason"].as_str().unwrap().split_once("in the item ").unwrap();
        let copy = rig.cloud.dynamodb("GetItem", json!({"Key": {"pk": {"S": key}}})).await;
        assert!(copy["Item"][attribute] == damaged, "{attribute}");

        deployed(&rig.cloud, "http://127.0.0.1:9/dlg").ok(FORGET).await;
        assert!(!is_stored(&rig, "private").await, "{attribute}");
    }
}

#[tokio::test]
async fn forgetting_erases_the_copy_that_an_earlier_release_left_in_a_turn() {
    let (rig, ..) = begun().await;
    let copy = json!({"S": r#"{"history":"private"}"#});
    change_item(&rig, "turn#", |turn| turn["unreadable"] = copy).await;
    deployed(&rig.cloud, "http://127.0.0.1:9/dlg").ok(FORGET).await;
    assert!(is_stored(&rig, "turn#").await && !is_stored(&rig, "private").await);
}

#[tokio::test]
async fn a_conversation_with_a_damaged_state_or_a_newer_format_is_left_as_it_is() {
    for (attribute, value, reason) in [
        ("state", json!({"M": {}}), "the saved state is not JSON"),
        ("format", json!({"N": "3"}), "upgrade chathooks"),
        ("format", json!({"S": "2"}), "`format` is missing or has the wrong type"),
    ] {
        let (rig, bot, mut bridge) = begun().await;
        let item = change_item(&rig, "conversation#", |item| item[attribute] = value).await;
        rig.hear(&["two"]).await;
        assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [false; 5]);
        let line = &log(&bridge, 2).await[1];
        assert!(line["reason"].as_str().unwrap().contains(reason), "{line}");
        assert!(rig.cloud.items().await.contains(&item));
        assert_eq!((asked(&bot).await.len(), rig.cloud.world().inbox.dead_letters().len()), (1, 1));
    }
}

#[tokio::test]
async fn a_turn_that_is_damaged_or_in_a_newer_format_is_not_taken_for_finished() {
    for (attribute, value) in [("parts", json!({"L": []})), ("format", json!({"N": "2"}))] {
        let (rig, bot, mut bridge) = begun().await;
        let item = change_item(&rig, "turn#", |item| item[attribute] = value).await;
        rig.cloud.advance(chathooks_local::fifo::DEDUPLICATION_WINDOW);
        rig.relay().await;
        assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [false; 5]);
        assert!(rig.cloud.items().await.contains(&item) && asked(&bot).await.len() == 1);
    }
}
