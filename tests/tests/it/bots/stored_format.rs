//! Each format of conversations, turns and inbox messages must always open. Never change its fixtures.

use chathooks_protocol::tencent::Tencent;
use chathooks_tests::requests::fixture;
use serde_json::json;

use super::{Rig, asked, bot, in_group};
use crate::column;

/// Puts a fixture's items in the table, and its messages in the inbox.
async fn restore(rig: &Rig, file: &str) {
    let saved = fixture(file);
    for item in saved["items"].as_array().unwrap() {
        rig.cloud.dynamodb("PutItem", json!({"Item": item})).await;
    }
    let Some(inbox) = saved.get("inbox") else { return };
    for (index, body) in inbox.as_array().unwrap().iter().enumerate() {
        rig.cloud.world().inbox.send("group", &index.to_string(), body.as_str().unwrap()).unwrap();
    }
}

#[tokio::test]
async fn the_turns_of_format_1_resume_and_its_conversation_goes_on() {
    let rig = Rig::start().await;
    let bot = bot(|_| Some(json!({"replies": [{"text": "Paid."}]}))).await;
    restore(&rig, "tests/fixtures/conversations-1.json").await;
    assert_eq!(rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await, [true; 3]);

    assert_eq!(rig.said().await, ["Pay 20?\n- Approve", "Paid."]);
    let [message] = &asked(&bot).await[..] else { panic!("a saved turn was asked about again") };
    assert_eq!(json!([message["pressed"], message["state"]]), json!(["tx-8841", {"step": 2}]));
    assert_eq!(column(message["history"].as_array().unwrap(), "text"), json!(["pay", "Pay 20?"]));
}

#[tokio::test]
async fn what_format_1_kept_for_a_tencent_group_goes_on_until_it_is_forgotten() {
    let rig = Rig::start().await;
    let bot = bot(super::echo).await;
    restore(&rig, "tests/fixtures/conversations-1-group.json").await;
    let mut bridge = rig.bridge(&bot).await;
    let mut say = async |seq, text, to| {
        rig.receive::<Tencent>([in_group(seq, text, &[to])]).await;
        rig.cloud.empty_inbox(&mut bridge).await;
        asked(&bot).await.pop().unwrap()
    };
    let first = say(1, "after", "@RBT#helper").await;
    assert_eq!(first["state"], json!(["what is on today?"]));
    assert_eq!(first["history"].as_array().unwrap().len(), 2);
    assert_eq!(
        say(2, "again", "@RBT#helper").await["state"],
        json!(["what is on today?", "after"])
    );
    assert_eq!(say(3, "mine", "@RBT#other").await["state"], json!(["what is on today?"]));

    let shell = crate::cli::stack::deployed(&rig.cloud, "http://127.0.0.1:9/dlg");
    let forget = "conversations forget tencent --chat @TGS#2EXAMPLE7 --stack chathooks";
    assert_eq!(shell.json(forget).await.len(), 2);
    assert_eq!(say(4, "anew", "@RBT#helper").await["state"], json!(null));
}

#[tokio::test]
async fn a_conversation_of_format_2_goes_on() {
    let rig = Rig::start().await;
    let bot = bot(|_| Some(json!({}))).await;
    restore(&rig, "tests/fixtures/conversations-2.json").await;
    assert_eq!(rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await, [true]);

    let message = asked(&bot).await.pop().unwrap();
    assert_eq!(json!([message["pressed"], message["state"]]), json!(["tx-8841", {"step": 2}]));
    assert_eq!(column(message["history"].as_array().unwrap(), "text"), json!(["pay", "Pay 20?"]));
}
