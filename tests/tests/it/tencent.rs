use chathooks_protocol::tencent::Tencent;
use chathooks_protocol::{Forgery, Request, Timestamp};
use chathooks_tests::Cloud;
use chathooks_tests::requests::{envelope, open_as, sample, samples, signed};
use serde_json::{Value, json};

use crate::{column, verdict};

/// After-webhooks whose identical bodies can both be real.
const NO_SAFE_KEY: [&str; 9] = [
    "Sns.CallbackFriendAdd",
    "Sns.CallbackFriendDelete",
    "Sns.CallbackBlackListAdd",
    "Sns.CallbackBlackListDelete",
    "Group.CallbackOnMemberStateChange",
    "Group.CallbackAfterCreateTopic",
    "Group.CallbackAfterTopicDestroyed",
    "Group.CallbackAfterTopicInfoChanged",
    "Alert.RequestOverLimit",
];

/// The example request of Tencent's overview, with its published signature.
fn published() -> Request {
    let body = json!({
        "CallbackCommand": "Group.CallbackAfterNewMemberJoin", "GroupId": "@TGS#2J4SZEAEL", "Type": "Public", "JoinType": "Apply",
        "Operator_Account": "user1", "NewMemberList": [{"Member_Account": "user2"}, {"Member_Account": "user3"}],
    });
    Request::new("POST", body.to_string()).with_query_string(
        "SdkAppid=888888&CallbackCommand=Group.CallbackAfterNewMemberJoin&contenttype=json&ClientIP=127.0.0.1&OptPlatform=IOS\
         &Sign=17773bc39a671d7b9aa835458704d2a6db81360a5940292b587d6d760d484061&RequestTime=1669872112",
    )
}

#[test]
fn the_published_signature_is_good_for_60_seconds_either_way() {
    let at = |offset: i64| {
        open_as::<Tencent>(
            "888888",
            "xxxxyyyy",
            Timestamp::from_millis((1_669_872_112 + offset) * 1000).unwrap(),
            &published(),
        )
        .err()
    };
    assert_eq!([-60, 0, 60].map(at), [None, None, None]);
    assert_eq!([-61, 61].map(at), [Some(Forgery::Stale.into()), Some(Forgery::Stale.into())]);
}

#[tokio::test]
async fn the_documented_requests_are_stored() {
    let cloud = Cloud::start().await;
    cloud.world().parameters.insert("/chathooks/tencent/888888".into(), "xxxxyyyy".into());
    let mut receiver =
        cloud.receiver::<Tencent>(&[("CHATHOOKS_TENCENT_MAX_AGE_SECONDS", "9999999999")]).await;
    let to_bot = json!({
        "CallbackCommand": "Bot.OnC2CMessage", "From_Account": "user2", "To_Account": "bot", "MsgSeq": 48374, "MsgRandom": 2_837_546,
        "MsgTime": 1_557_481_126, "MsgKey": "48374_2837546_1557481126", "OnlineOnlyFlag": 1, "SendMsgResult": 0, "ErrorInfo": "send msg succeed",
        "MsgBody": [{"MsgType": "TIMTextElem", "MsgContent": {"Text": "red packet"}}], "CloudCustomData": "data", "EventTime": 1_670_574_414_123_u64,
    });
    for request in [
        published(),
        signed::<Tencent>("Bot.OnC2CMessage", to_bot).with_param("OptPlatform", "Mac"),
    ] {
        assert_eq!(receiver.send(&request).await.json(), (200, verdict(0)));
    }

    let stored = cloud.envelopes().await;
    assert_eq!(column(&stored, "app"), json!(["888888", "1400000001"]));
    assert_eq!(column(&stored, "user"), json!(["user1", "user2"]));
    assert_eq!(column(&stored, "chat"), json!(["@TGS#2J4SZEAEL", null]));
    assert_eq!(column(&stored, "text"), json!([null, "red packet"]));
    assert_eq!(column(&stored, "occurredAt"), json!([null, "2022-12-09T08:26:54.123Z"]));
    assert_eq!(
        column(&stored, "meta"),
        json!([{"phase": "after", "clientIp": "127.0.0.1", "platform": "iOS"}, {"phase": "after", "platform": "macOS"}])
    );
}

#[tokio::test]
async fn every_command_is_allowed_and_stored_and_only_those_with_a_key_are_suppressed() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Tencent>(&[]).await;
    let commands = samples::<Tencent>();
    assert_eq!(commands.len(), 61);
    for command in commands.keys().chain(commands.keys()) {
        let mut expected = verdict(0);
        match command.as_str() {
            "Chatbot.OnC2CSignalMessage" => expected["RspData"] = "".into(),
            "Sns.CallbackPrevFriendAdd" => {
                expected["ResultItem"] =
                    json!([{"To_Account": "user2", "ResultCode": 0, "ResultInfo": ""}])
            }
            "Sns.CallbackPrevFriendResponse" => {
                expected["ResultItem"] =
                    json!([{"To_Account": "user1", "ResultCode": 0, "ResultInfo": ""}])
            }
            _ => {}
        }
        assert_eq!(
            receiver.send(&sample::<Tencent>(command)).await.json(),
            (200, expected),
            "{command}"
        );
    }

    let stored = cloud.envelopes().await;
    assert_eq!(stored.iter().filter(|event| event["meta"]["phase"] == "before").count(), 2 * 11);
    for (command, body) in &commands {
        let events: Vec<_> = stored.iter().filter(|event| event["type"] == **command).collect();
        let is_kept_twice =
            events[0]["meta"]["phase"] == "before" || NO_SAFE_KEY.contains(&command.as_str());
        let items = body["Events"].as_array().cloned().unwrap_or_else(|| vec![body.clone()]);
        assert_eq!(events.len(), items.len() * if is_kept_twice { 2 } else { 1 }, "{command}");
        assert!(events.iter().all(|event| items.contains(&event["data"])), "{command}");
    }
}

/// The messages that go by their ids alone, each with those ids.
const DELIVERED: [(&str, &[&str]); 5] = [
    ("Bot.OnC2CMessage", &["From_Account", "To_Account", "MsgKey"]),
    ("C2C.CallbackAfterSendMsg", &["From_Account", "To_Account", "MsgKey"]),
    ("Bot.OnGroupMessage", &["GroupId", "TopicId", "MsgSeq", "Random"]),
    ("Group.CallbackAfterSendMsg", &["GroupId", "TopicId", "MsgSeq", "Random"]),
    ("OfficialAccount.CallbackAfterSendMsg", &["Official_Account", "MsgKey"]),
];

fn id(command: &str, body: &Value, query: &str) -> String {
    envelope::<Tencent>(&signed::<Tencent>(command, body).with_query_string(query)).id
}

fn with(body: &Value, name: &str, value: impl Into<Value>) -> Value {
    let mut changed = body.clone();
    changed[name] = value.into();
    changed
}

#[test]
fn a_delivered_message_is_known_by_its_ids_and_nothing_else() {
    for (command, fields) in DELIVERED {
        let body = samples::<Tencent>().remove(command).unwrap();
        let original = id(command, &body, "");
        assert_eq!(id(command, &with(&body, "NewField", 1), "OptPlatform=Web"), original);
        for field in fields {
            assert_ne!(id(command, &with(&body, field, 9), ""), original, "{command} {field}");
        }
    }
}

#[test]
fn any_difference_in_any_other_command_makes_another_event() {
    for (command, body) in &samples::<Tencent>() {
        if DELIVERED.iter().any(|(delivered, _)| delivered == command) {
            continue;
        }
        let body = body["Events"].get(0).unwrap_or(body);
        let original = id(command, body, "ClientIP=192.0.2.1&OptPlatform=Web");
        for query in ["ClientIP=192.0.2.2&OptPlatform=Web", "ClientIP=192.0.2.1&OptPlatform=iOS"] {
            assert_ne!(id(command, body, query), original, "{command} {query}");
        }
        for name in body.as_object().unwrap().keys().map(String::as_str).chain(["NewField"]) {
            let changed = with(body, name, 1_780_000_000_999_u64);
            let other = id(command, &changed, "ClientIP=192.0.2.1&OptPlatform=Web");
            assert_ne!(other, original, "{command} {name}");
        }
    }
}

#[test]
fn a_change_with_no_time_is_kept_since_it_can_be_undone_and_made_again() {
    for command in ["C2C.CallbackAfterModifyMsg", "Group.CallbackAfterRecallMsg"] {
        let body = with(&samples::<Tencent>()[command], "EventTime", Value::Null);
        assert_ne!(id(command, &body, ""), id(command, &body, ""), "{command}");
    }
}

#[tokio::test]
async fn push_items_are_known_whatever_batch_they_come_in() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Tencent>(&[]).await;
    let item = |stage| {
        json!({
            "PushID": "p", "From_Account": "user1", "To_Account": "user2", "PushStage": stage,
            "EventTime": 1_780_000_000,
        })
    };
    for stages in [[1, 2], [3, 1]] {
        receiver
            .send(&signed::<Tencent>("Push.OfflinePush", json!({"Events": stages.map(item)})))
            .await;
    }
    let stored = cloud.envelopes().await;
    assert_eq!(column(&stored, "user"), json!(["user2", "user2", "user2"]));
    assert_eq!(stored[0]["occurredAt"], "2026-05-28T20:26:40.000Z");
}

#[tokio::test]
async fn unknown_commands_are_acknowledged_and_kept() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Tencent>(&[]).await;
    for command in
        ["Live.CallbackAfterGift", "Live.CallbackAfterGift", "Live.CallbackBeforeGift", ""]
    {
        assert_eq!(
            receiver.send(&signed::<Tencent>(command, json!({"Gift": 1}))).await.json(),
            (200, verdict(0))
        );
    }
    let stored = cloud.envelopes().await;
    assert_eq!(
        column(&stored, "type"),
        json!([
            "Live.CallbackAfterGift",
            "Live.CallbackAfterGift",
            "Live.CallbackBeforeGift",
            "unknown"
        ])
    );
    assert_eq!(stored[2]["meta"]["phase"], "before");
}
