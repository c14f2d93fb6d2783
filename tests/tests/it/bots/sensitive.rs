//! `sensitive`, and the errors of `notify`.

use std::time::Duration;

use axum::http::HeaderMap;
use chathooks_bot::{Destination, Notification};
use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::tencent::Tencent;
use chathooks_tests::requests::{APP, dlg_batch, dlg_item, signed};
use chathooks_tests::{Fault, Function, Peer, Received};
use serde_json::{Value, json};

use super::{Rig, TAKEN, asked, bot, changed, dlg, echo, later, text_of, to_dlg};
use crate::column;

/// No id, time or size can hold it by chance.
const CODE: &str = "KZ-4928-QX";

fn code_for(to: Value) -> Value {
    let replies = json!([{"text": format!("Your code is {CODE}.")}, {"text": "Tell nobody."}]);
    json!({"to": to, "key": "login-1", "replies": replies, "expiresIn": 120, "sensitive": true})
}

/// Sends our receivers what the platform would send after this message.
async fn echo_as_platform_does(rig: &Rig, message: &Received) {
    if message.line.contains("/v1/bots/") {
        let echo = json!({"is_echo": true, "mid": message.json()["message"]["messageId"]});
        rig.receive::<Dlg>([signed::<Dlg>("", dlg_batch([dlg_item("a", 1, "messageEcho", echo)]))])
            .await;
    } else if message.line.contains("/v4/") {
        let sent = message.json();
        for (kind, switch) in [
            ("C2C.CallbackBeforeSendMsg", "ForbidBeforeSendMsgCallback"),
            ("C2C.CallbackAfterSendMsg", "ForbidAfterSendMsgCallback"),
        ] {
            if !sent["ForbidCallbackControl"].to_string().contains(switch) {
                let changes = json!({"/MsgBody": sent["MsgBody"], "/MsgKey": sent["MsgRandom"]});
                rig.receive::<Tencent>([changed::<Tencent>(kind, changes)]).await;
            }
        }
    }
}

/// The names of the places that hold [`CODE`].
async fn places_with_code(rig: &Rig, bridge: &Function, bot: &Peer) -> Vec<&'static str> {
    let queued = {
        let world = rig.cloud.world();
        let messages = world.inbox.messages().iter().map(|message| message.body.clone());
        let dead = world.inbox.dead_letters().iter().map(|message| message.body.clone());
        json!([Vec::from_iter(messages.chain(dead)), world.queues, world.schedules])
    };
    let places = [
        ("table", json!(rig.cloud.items().await)),
        ("queues", queued),
        ("bus", json!(rig.cloud.published())),
        ("bot", json!(asked(bot).await)),
        ("logs", json!([rig.cloud.notify_log(1).await, bridge.log.at_least(0).await])),
    ];
    let holding = places.into_iter().filter(|(_, content)| content.to_string().contains(CODE));
    holding.map(|(name, _)| name).collect()
}

#[tokio::test]
async fn a_code_is_sent_and_is_then_in_no_item_event_history_or_log() {
    let (rig, bot) = (Rig::notifying().await, bot(echo).await);
    let mut bridge = rig.publishing_bridge(&bot).await;
    let places = [
        to_dlg("a"),
        json!({"platform": "tencent", "app": APP, "bot": "@RBT#b", "user": "a"}),
        json!({"platform": "flock", "app": APP, "user": "u:1"}),
    ];
    for to in &places {
        assert_eq!(rig.cloud.notify(code_for(to.clone())).await.unwrap()["outcome"], "stored");
    }
    assert_eq!(places_with_code(&rig, &bridge, &bot).await, ["table"]);
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true; 3]);
    assert_eq!(rig.said().await.iter().filter(|text| text.contains(CODE)).count(), 3);

    for message in rig.platform.received(6).await {
        echo_as_platform_does(&rig, &message).await;
    }
    for to in places {
        assert_eq!(rig.cloud.notify(code_for(to.clone())).await.unwrap()["outcome"], "repeat");
        // The history is compressed in the table, and the bot gets it as text.
        rig.cloud.notify(json!({"to": to, "data": 1})).await.unwrap();
    }
    assert_eq!(rig.relay().await, json!([]));
    rig.cloud.empty_inbox(&mut bridge).await;
    bridge.log.at_least(6).await;
    assert_eq!(places_with_code(&rig, &bridge, &bot).await, [""; 0]);
    assert_eq!(column(&asked(&bot).await, "history"), json!([[], [], []]));

    let outcomes = rig.cloud.outcomes().await;
    let messages = outcomes[0]["data"]["messages"].as_array().unwrap();
    assert_eq!(column(&outcomes, "type"), json!(vec!["chathooks.sent"; 3]));
    assert_eq!(column(messages, "text"), json!([null, null]));
    // As the docs say, the stream holds the write of each item, and nothing else holds the code.
    let mut records = rig.cloud.stream().await;
    records.retain(|record| record.to_string().contains(CODE));
    assert_eq!(column(&records, "eventName"), json!(vec!["INSERT"; 3]));
}

#[tokio::test]
async fn without_sensitive_the_same_checks_find_the_code_and_its_echo() {
    let (rig, bot) = (Rig::notifying().await, bot(echo).await);
    let mut request =
        code_for(json!({"platform": "tencent", "app": APP, "bot": "@RBT#b", "user": "a"}));
    request["sensitive"] = false.into();
    rig.cloud.notify(request).await.unwrap();
    rig.relay().await;
    let mut bridge = rig.publishing_bridge(&bot).await;
    assert_eq!(places_with_code(&rig, &bridge, &bot).await, ["table", "queues", "bus"]);

    rig.cloud.empty_inbox(&mut bridge).await;
    echo_as_platform_does(&rig, &rig.platform.received(2).await[0]).await;
    let last = rig.cloud.envelopes().await.pop().unwrap();
    assert!(last["type"] == "C2C.CallbackAfterSendMsg" && last.to_string().contains(CODE));
}

#[tokio::test]
async fn a_refusal_that_quotes_the_code_leaves_it_nowhere() {
    let platform = Peer::answering(|request| {
        let words = match request.json()["recipient"]["id"].as_str().unwrap() {
            "a" => format!("cannot send {}", text_of(&request).unwrap()),
            _ if request.body.contains(CODE) => format!("Blocked_{CODE}"),
            _ => "BadRequest".to_owned(),
        };
        std::future::ready((
            400,
            HeaderMap::new(),
            json!({"error": words, "message": words}).to_string(),
        ))
    });
    let (rig, bot) = (Rig::on(platform.await).await, bot(echo).await);
    rig.cloud.start_notify(&[]).await;
    let mut bridge = rig.publishing_bridge(&bot).await;
    for (count, (user, codes)) in (1..).zip([("a", ["400", "400"]), ("b", ["400", "BadRequest"])]) {
        rig.cloud.notify(code_for(to_dlg(user))).await.unwrap();
        rig.cloud.empty_inbox(&mut bridge).await;
        assert!(bridge.log.at_least(count).await.concat().contains("answered 400"));
        assert_eq!(places_with_code(&rig, &bridge, &bot).await, [""; 0]);
        let messages = rig.cloud.outcomes().await.pop().unwrap()["data"]["messages"].take();
        assert_eq!(column(messages.as_array().unwrap(), "code"), json!(codes));
    }
}

#[tokio::test]
async fn a_code_that_expires_during_an_outage_is_erased_and_never_sent() {
    let platform = Peer::scripted(&[(503, ""), (200, TAKEN)], &[]).await;
    let (rig, bot) = (Rig::on(platform).await, bot(echo).await);
    rig.cloud.start_notify(&[]).await;
    let mut bridge = rig.publishing_bridge(&bot).await;
    // The binaries keep the real time, and the first try must come within it.
    rig.cloud.world().inbox.send("warm-up", "1", "{}").unwrap();
    rig.cloud.empty_inbox(&mut bridge).await;
    let mut request = code_for(to_dlg("a"));
    request["expiresIn"] = 5.0.into();
    rig.cloud.notify(request).await.unwrap();
    assert!(!rig.cloud.offer(&mut bridge, &rig.next()).await);
    tokio::time::sleep(Duration::from_secs(5)).await;

    rig.receive::<Dlg>([dlg("a", "No code came.")]).await;
    rig.cloud.empty_inbox(&mut bridge).await;
    assert_eq!(rig.said().await[1..], ["No code came."]);
    assert_eq!(places_with_code(&rig, &bridge, &bot).await, [""; 0]);
    let messages = rig.cloud.outcomes().await[0]["data"]["messages"].take();
    assert_eq!(column(messages.as_array().unwrap(), "reason"), json!(["expired", "expired"]));
}

#[tokio::test]
async fn a_code_whose_erasing_fails_is_not_sent_again_and_one_that_ttl_took_has_expired() {
    let (rig, bot) = (Rig::notifying().await, bot(echo).await);
    let mut bridge = rig.publishing_bridge(&bot).await;
    rig.cloud.notify(code_for(to_dlg("a"))).await.unwrap();
    rig.cloud.fail(&["DeleteItem"], Fault::Error("InternalServerError"));
    assert!(!rig.cloud.offer(&mut bridge, &rig.next()).await);
    rig.cloud.heal();
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true]);
    assert_eq!(places_with_code(&rig, &bridge, &bot).await, [""; 0]);

    let id = rig.cloud.notify(code_for(to_dlg("b"))).await.unwrap()["id"].take();
    let key = json!({"pk": {"S": format!("sensitive#{}", id.as_str().unwrap())}});
    let deleted =
        rig.cloud.dynamodb("DeleteItem", json!({"Key": key, "ReturnValues": "ALL_OLD"})).await;
    let seconds =
        |name: &str| deleted["Attributes"][name]["N"].as_str().unwrap().parse::<i64>().unwrap();
    assert_eq!(seconds("expires") - seconds("at") / 1000, 121);
    rig.cloud.empty_inbox(&mut bridge).await;
    assert_eq!(rig.said().await.len(), 2);
    assert_eq!(
        column(&rig.cloud.outcomes().await, "type"),
        json!(["chathooks.sent", "chathooks.failed"])
    );
}

#[tokio::test]
async fn a_code_that_is_dead_lettered_is_kept_only_while_a_retry_could_send_it() {
    let (rig, bot) = (Rig::notifying().await, bot(echo).await);
    let mut bridge = rig.publishing_bridge(&bot).await;
    for (user, seconds, places) in [("a", 1, &[][..]), ("b", 600, &["table"])] {
        let mut request = code_for(to_dlg(user));
        request["to"]["app"] = "without-credentials".into();
        request["expiresIn"] = seconds.into();
        rig.cloud.notify(request).await.unwrap();
        tokio::time::sleep(Duration::from_secs(1)).await;
        assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [false; 5]);
        assert_eq!(places_with_code(&rig, &bridge, &bot).await, places);
    }
}

#[tokio::test]
async fn the_error_type_says_whether_to_retry_and_a_code_never_spills() {
    let rig = Rig::notifying().await;
    let with = |changes: Value| {
        let mut request = code_for(to_dlg("a"));
        request.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        request
    };
    let on_ringcentral = json!({"platform": "ringcentral", "app": APP, "chat": "c"});
    let refuses = async |request: Value, error_type: &str, complaint: &str| {
        let error = rig.cloud.notify_with_error_type(request).await.unwrap_err();
        let message = error["errorMessage"].as_str().unwrap();
        assert!(error["errorType"] == error_type && message.contains(complaint), "{error}");
        assert!(!message.contains(CODE));
    };
    for (request, complaint) in [
        (with(json!({"expiresIn": null})), "sensitive needs `expiresIn`"),
        (with(json!({"replies": null, "data": CODE})), "sensitive needs `replies`"),
        (later(with(json!({})), 60), "sensitive cannot be used with `at`"),
        (with(json!({"to": on_ringcentral})), "sends the text back to your own webhook"),
        (with(json!({"sensitive": "true"})), "sensitive must be true or false"),
        (with(json!({"expiresIn": 0})), "expiresIn must be a whole number"),
        (with(json!({"expiresIn": 1.5})), "expiresIn must be a whole number"),
        (with(json!({"expiresIn": "60"})), "expiresIn must be a whole number"),
        (with(json!({"expiresIn": 1_780_000_000})), "to a year"),
        (with(json!({"author": " "})), "author must be a string"),
    ] {
        refuses(request, "InvalidRequest", complaint).await;
    }

    rig.cloud.fail(&["TransactWriteItems"], Fault::Error("InternalServerError"));
    refuses(with(json!({})), "NotKept", "send it again with the same key").await;
    rig.cloud.heal();

    rig.cloud.start_notify(&[("CHATHOOKS_HAS_BRIDGE", "false")]).await;
    for changes in [
        json!({}),
        json!({"sensitive": null}),
        json!({"sensitive": null, "expiresIn": null, "author": "a"}),
    ] {
        refuses(with(changes), "InvalidRequest", "needs the stack's bridge").await;
    }
    assert_eq!(rig.cloud.items().await.len(), 0);
    assert_eq!(rig.cloud.take_schedules().len(), 0);
    assert_eq!(rig.cloud.world().queues.len(), 0);
}

#[tokio::test]
async fn the_rust_api_makes_the_same_request_and_tells_the_two_errors_apart() {
    use chathooks_bot::NotifyError;
    use chathooks_bot::internal::invoke_notify;
    use chathooks_cloud::aws::Aws;

    let rig = Rig::notifying().await;
    let aws = Aws::local(rig.cloud.url()).unwrap();
    let notify = chathooks_cloud::function::Function::new(&aws, chathooks_tests::NOTIFY);
    let send = async |it: &Notification| invoke_notify(&notify, &json!(it).to_string()).await;
    let mut to = Destination::new("flock", APP);
    to.user = Some("u:1".to_owned());
    let incomplete = Notification::say(to, CODE).with_author("agent-7").sensitive();
    assert!(matches!(send(&incomplete).await, Err(NotifyError::InvalidRequest(_))));

    let code = incomplete.with_expires_in(Duration::from_mins(2));
    assert!(!format!("{code:?}").contains(CODE));
    rig.cloud.fail(&["TransactWriteItems"], Fault::Error("InternalServerError"));
    assert!(matches!(send(&code).await, Err(NotifyError::NotKept(_))));
    rig.cloud.fail(&["InvokeNotify"], Fault::Error("AccessDeniedException"));
    assert!(matches!(send(&code).await, Err(NotifyError::InvalidRequest(_))));
    rig.cloud.heal();
    send(&code).await.unwrap();
    let data = rig.cloud.envelopes().await[0]["data"].take();
    assert_eq!(
        json!([data["sensitive"], data["expiresIn"], data["author"]]),
        json!([true, 120, "agent-7"])
    );
}
