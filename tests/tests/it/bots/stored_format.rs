//! Format 1 of conversations, turns and inbox messages must always open. Never change its fixture.

use chathooks_tests::requests::fixture;
use serde_json::json;

use super::{Rig, asked, bot};
use crate::column;

#[tokio::test]
async fn its_turns_resume_and_its_conversation_goes_on() {
    let (rig, bot) =
        (Rig::start().await, bot(|_| Some(json!({"replies": [{"text": "Paid."}]}))).await);
    let saved = fixture("tests/fixtures/conversations-1.json");
    for item in saved["items"].as_array().unwrap() {
        rig.cloud.dynamodb("PutItem", json!({"Item": item})).await;
    }
    for (index, body) in saved["inbox"].as_array().unwrap().iter().enumerate() {
        rig.cloud.world().inbox.send("group", &index.to_string(), body.as_str().unwrap()).unwrap();
    }
    assert_eq!(rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await, [true; 3]);

    assert_eq!(rig.said().await, ["Pay 20?\n- Approve", "Paid."]);
    let [message] = &asked(&bot).await[..] else { panic!("a saved turn was asked about again") };
    assert_eq!(json!([message["pressed"], message["state"]]), json!(["tx-8841", {"step": 2}]));
    assert_eq!(column(message["history"].as_array().unwrap(), "text"), json!(["pay", "Pay 20?"]));
}
