//! Bodies of the kinds that real traffic has, in `tests/fixtures/field.json`.

use chathooks_protocol::flock::Flock;
use chathooks_protocol::tencent::{Event, Tencent};
use chathooks_protocol::{Platform, Request};
use chathooks_tests::Cloud;
use chathooks_tests::requests::{envelope, fixture, sample, signed};
use serde_json::{Value, json};

use crate::{column, log};

fn case<P: Platform>(name: &str) -> Vec<Request> {
    let case = fixture("tests/fixtures/field.json").remove(name).unwrap();
    let request = |sent: &Value| {
        let request =
            signed::<P>(sent["query"]["CallbackCommand"].as_str().unwrap_or(""), &sent["body"]);
        match sent["query"]["OptPlatform"].as_str() {
            Some(platform) => request.with_param("OptPlatform", platform),
            None => request,
        }
    };
    case["requests"].as_array().unwrap().iter().map(request).collect()
}

#[tokio::test]
async fn two_real_events_stay_two_and_each_is_still_known_when_repeated() {
    for (name, member, values) in [
        ("two-read-reports", "UnreadMsgNum", json!([3, 0])),
        ("online-only-group-messages", "From_Account", json!(["svc", "other"])),
        ("recall-in-a-recreated-group", "Operator_Account", json!(["ann", "bob"])),
        ("failed-then-sent", "SendMsgResult", json!([20005, 0])),
    ] {
        let cloud = Cloud::start().await;
        let mut receiver = cloud.receiver::<Tencent>(&[]).await;
        for request in case::<Tencent>(name).iter().flat_map(|request| [request, request]) {
            assert_eq!(receiver.send(request).await.status, 200);
        }
        let data = column(&cloud.envelopes().await, "data");
        assert_eq!(column(data.as_array().unwrap(), member), values, "{name}");
    }
}

#[test]
fn rooms_stickers_and_mentions_are_summarised() {
    assert_eq!(envelope::<Tencent>(&case::<Tencent>("live-room")[0]).chat.unwrap(), "512");
    let mention = envelope::<Flock>(&case::<Flock>("flock-mention")[0]);
    assert_eq!(mention.text.unwrap(), "@all lunch is here");

    let text = |text| json!({"MsgType": "TIMTextElem", "MsgContent": {"Text": text}});
    let face = json!({"MsgType": "TIMFaceElem", "MsgContent": {}});
    let mixed = json!({"MsgBody": [face, text("y"), text("es"), face, face, text("no"), face]});
    for request in [
        &case::<Tencent>("text-sticker-text")[0],
        &signed::<Tencent>("C2C.CallbackAfterSendMsg", mixed),
    ] {
        let envelope = envelope::<Tencent>(request);
        let Event::DirectMessageSent(typed) = Tencent::event(&envelope) else { panic!() };
        assert_eq!([envelope.text.unwrap(), typed.body.text()], ["yes no"; 2]);
    }
}

#[tokio::test]
async fn a_signal_is_answered_with_data_and_a_replaced_code_is_logged() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Tencent>(&[("CHATHOOKS_REPLY_FUNCTION", "reply")]).await;
    let signal = &case::<Tencent>("signal-needs-data")[0];
    for (reply, data) in [
        (json!({"action": "respond", "data": "shipped"}), "shipped"),
        (Value::Null, ""),
        (json!({"action": "drop"}), ""),
    ] {
        cloud.set_reply(move |_| Ok(reply.clone()));
        let expected =
            json!({"ActionStatus": "OK", "ErrorCode": 0, "ErrorInfo": "", "RspData": data});
        assert_eq!(receiver.send(signal).await.json(), (200, expected));
    }

    for code in [120_001, 10_100] {
        cloud.set_reply(move |_| Ok(json!({"action": "refuse", "code": code})));
        receiver.send(&sample::<Tencent>("Group.CallbackBeforeSendMsg")).await;
    }
    let replaced =
        "the generic refusal was sent in place of code 120001: this command takes 10100 to 10200";
    assert_eq!(column(&log(&receiver, 5).await[3..], "reason"), json!([replaced, null]));
}

#[tokio::test]
async fn the_word_filters_reason_reaches_a_sender_in_a_group() {
    let cloud = Cloud::start().await;
    let mut filter = cloud.function("word-filter", &[]).await;
    let (_, answer) = filter.send(&case::<Tencent>("word-filter-in-a-group")[0]).await.json();
    assert_eq!(answer["ErrorCode"], 10_100);
}
