//! Whom a reply is sent as on Tencent, where the body is not signed and a group may have several bots.

use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::tencent::Tencent;
use chathooks_tests::requests::sample;
use serde_json::{Value, json};

use super::{Rig, asked, bot, changed, dlg, echo, in_group};
use crate::column;

const ONE: &str = "@RBT#one";
const TWO: &str = "@RBT#two";
const BOTH: &str = "@@RBT#one @@RBT#two hello";

async fn senders(rig: &Rig) -> Value {
    let sent: Vec<_> =
        rig.platform.received(0).await.iter().map(|request| request.json()).collect();
    column(&sent, "From_Account")
}

/// The bodies in the inbox.
fn waiting(rig: &Rig) -> Vec<Value> {
    rig.cloud.world().inbox.messages().iter().map(|message| message.body.parse().unwrap()).collect()
}

#[tokio::test]
async fn a_reply_is_never_sent_as_a_person() {
    let rig = Rig::start().await;
    let bot = bot(echo).await;
    rig.receive::<Tencent>([
        changed::<Tencent>("Bot.OnC2CMessage", json!({"/To_Account": "boss"})),
        changed::<Tencent>("Bot.OnC2CMessage", json!({"/To_Account": "boss@RBT#"})),
        in_group(1, "hello", &["boss"]),
        in_group(2, "hello", &["boss", ONE, ONE]),
    ])
    .await;
    rig.relay().await;
    // Format 1 would make a bot of an older release answer as the first account.
    assert_eq!(column(&waiting(&rig), "format"), json!([2]));
    let mut bridge = rig.bridge(&bot).await;
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true]);

    // An older receiver may have queued any of them.
    for envelope in rig.cloud.envelopes().await {
        let body = json!({"format": 1, "envelope": envelope}).to_string();
        rig.cloud.world().inbox.send("group", envelope["id"].as_str().unwrap(), &body).unwrap();
    }
    assert!(!rig.cloud.empty_inbox(&mut bridge).await.contains(&true));
    assert_eq!(senders(&rig).await, json!([ONE]));
}

#[tokio::test]
async fn a_body_cannot_call_on_more_bots_than_an_app_can_have() {
    let rig = Rig::start().await;
    let bots: Vec<_> = (0..500).map(|number| format!("@RBT#{number}")).collect();
    rig.receive::<Tencent>([in_group(
        1,
        "hello",
        &Vec::from_iter(bots.iter().map(String::as_str)),
    )])
    .await;
    assert_eq!(waiting(&rig).len(), 20);
}

#[tokio::test]
async fn two_bots_in_a_group_each_answer_once_and_have_their_own_state() {
    let rig = Rig::start().await;
    let bot = bot(echo).await;
    rig.receive::<Tencent>([in_group(1, "first", &[TWO]), in_group(2, BOTH, &[ONE, TWO])]).await;
    rig.relay().await;
    assert_eq!(rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await, [true; 3]);

    assert_eq!(senders(&rig).await, json!([TWO, ONE, TWO]));
    let asked = asked(&bot).await;
    assert_eq!(column(&asked, "text"), json!(["first", "@@RBT#two hello", "@@RBT#one hello"]));
    assert_eq!(column(&asked, "state"), json!([null, null, ["first"]]));
    assert_eq!(asked[1]["history"], json!([]));
    assert_eq!(asked[1]["id"], asked[1]["event"]["id"]);
    assert_ne!(asked[1]["id"], asked[2]["id"]);
}

#[tokio::test]
async fn a_reader_of_format_1_is_sent_only_the_first_bots_message() {
    let rig = Rig::start().await;
    let mut receiver =
        rig.timed("chathooks-tencent", &[("CHATHOOKS_INBOX_FORMAT", "1")], None).await;
    for request in [in_group(1, BOTH, &[ONE, TWO]), in_group(2, "hello", &["boss", ONE])] {
        assert_eq!(receiver.send(&request).await.status, 200);
    }
    let mut relay = rig.timed("chathooks-relay", &[("CHATHOOKS_INBOX_FORMAT", "1")], None).await;
    relay.invoke(&json!({"Records": rig.cloud.stream().await})).await;
    assert_eq!(waiting(&rig), [json!({"format": 1, "envelope": rig.cloud.envelopes().await[0]})]);
}

#[tokio::test]
async fn only_the_bots_platforms_reach_the_inbox() {
    let rig = Rig::start().await;
    let only_dlg = [("CHATHOOKS_BOT_PLATFORMS", "flock, Dlg")];
    let mut tencent = rig.timed("chathooks-tencent", &only_dlg, None).await;
    tencent.send(&sample::<Tencent>("Bot.OnC2CMessage")).await;
    rig.receive::<Dlg>([dlg("a", "Hi")]).await;
    let mut relay = rig.timed("chathooks-relay", &only_dlg, None).await;
    relay.invoke(&json!({"Records": rig.cloud.stream().await})).await;

    assert_eq!(
        Vec::from_iter(waiting(&rig).iter().map(|body| &body["envelope"]["provider"])),
        ["dlg"]
    );
    assert_eq!(rig.cloud.published().len(), 2);

    let mut mistyped = rig.cloud.command("chathooks-dlg");
    let output = mistyped.env("CHATHOOKS_BOT_PLATFORMS", "dlg,slack").output().await.unwrap();
    assert!(String::from_utf8(output.stderr).unwrap().contains("set CHATHOOKS_BOT_PLATFORMS to"));
}
