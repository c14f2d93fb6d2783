//! The results of a turn's steps, `expiresIn`, and the events `chathooks.sent` and `chathooks.failed`.

use std::time::Duration;

use axum::http::HeaderMap;
use chathooks_bot::internal::Clock;
use chathooks_protocol::outcome::{Reason, Status};
use chathooks_protocol::{Envelope, Event};
use chathooks_tests::requests::APP;
use chathooks_tests::{Fault, Peer, Workers};
use serde_json::{Value, json};

use super::on_clock::{Answer, Bot, Call, HOUR, MINUTE, SECOND, Scene, UNAVAILABLE};
use super::{Rig, asked, bot, echo, to_dlg};
use crate::column;

const REFUSED: Answer = Answer::Other(400, r#"{"error": "BadRequest"}"#);
const DOWN: Fault = Fault::Error("InternalServerError");

fn saying(user: &str, texts: &[&str]) -> Value {
    let replies: Value = texts.iter().map(|text| json!({"text": text})).collect();
    json!({"to": to_dlg(user), "key": "k", "replies": replies})
}

fn expiring(mut request: Value, seconds: u32) -> Value {
    request["expiresIn"] = seconds.into();
    request
}

fn refusing_bad(call: &Call) -> Answer {
    if call.text.as_deref() == Some("bad") { REFUSED } else { Answer::Taken }
}

/// Each outcome's type, with the reason or else the status of each of its messages.
async fn verdicts(scene: &Scene) -> Value {
    let verdict = |event: &Value| {
        let messages = event["data"]["messages"].as_array().unwrap().iter();
        let words = messages.map(|it| it["reason"].as_str().or(it["status"].as_str()).unwrap());
        format!("{}: {}", event["type"].as_str().unwrap(), Vec::from_iter(words).join(" "))
    };
    scene.cloud.outcomes().await.iter().map(verdict).collect()
}

fn is_outcome_write(operation: &str, input: &Value) -> bool {
    operation == "PutItem" && input["Item"]["envelope"].is_object()
}

#[tokio::test]
async fn a_message_id_holds_each_platforms_own_id_and_the_outcome_is_published_but_not_heard() {
    let answer = json!({
        "ErrorCode": 0, "MsgKey": "7_8_9", "id": "post-1", "uid": "uid-1", "message_id": "mid-1",
    });
    let platform = Peer::answering(move |request| {
        let is_group = request.line.contains("send_group_msg");
        let answer = if is_group { json!({"ErrorCode": 0, "MsgSeq": 41}) } else { answer.clone() };
        std::future::ready((200, HeaderMap::new(), answer.to_string()))
    });
    let (rig, bot) = (Rig::on(platform.await).await, bot(echo).await);
    rig.cloud.start_notify(&[]).await;
    let mut bridge = rig.publishing_bridge(&bot).await;
    let (text, card) =
        (json!({"text": "Hi"}), json!({"text": "Hi", "image": "https://a.example/b"}));
    for (platform, mut to, reply, platform_id) in [
        ("ringcentral", json!({"chat": "c"}), &text, "post-1"),
        ("ringcentral", json!({"chat": "d"}), &card, "card:post-1"),
        ("dlg", json!({"bot": "900", "user": "a"}), &text, "mid-1"),
        ("tencent", json!({"bot": "@RBT#b", "user": "a"}), &text, "7_8_9"),
        ("tencent", json!({"bot": "@RBT#b", "chat": "g"}), &text, "41"),
        ("flock", json!({"user": "u:1"}), &text, "uid-1"),
    ] {
        to["platform"] = platform.into();
        to["app"] = APP.into();
        let request = json!({"to": to, "key": "order-81", "author": "agent-7", "replies": [reply]});
        let id = rig.cloud.notify(request).await.unwrap()["id"].as_str().unwrap().to_owned();
        assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true]);

        let event = rig.cloud.outcomes().await.pop().unwrap();
        let message_id = event["data"]["messages"][0]["messageId"].as_str().unwrap();
        if platform == "ringcentral" {
            assert_eq!(message_id.rsplit_once('/').unwrap().0, platform_id);
        } else {
            assert_eq!(message_id, format!("{id}/0/{platform_id}"));
        }
        let message =
            json!({"status": "sent", "messageId": message_id, "text": "Hi", "reason": null});
        assert_eq!(
            event["data"],
            json!({"turn": id, "key": "order-81", "author": "agent-7", "to": to, "messages": [message]})
        );
        assert_eq!(
            json!([event["type"], event["provider"], event["user"], event["meta"]]),
            json!(["chathooks.sent", platform, to["user"], {"proof": "iam"}])
        );
    }

    assert_eq!(rig.relay().await, json!([]));
    let published = rig.cloud.published();
    assert_eq!(published.iter().filter(|it| it["DetailType"] == "chathooks.sent").count(), 6);
    assert_eq!((rig.cloud.empty_inbox(&mut bridge).await.len(), asked(&bot).await.len()), (0, 0));
}

#[tokio::test]
async fn a_refusal_makes_a_typed_failure_and_a_turn_without_replies_makes_no_event() {
    let scene = Scene::new(refusing_bad).await;
    let mut workers = Workers::publishing_outcomes(&scene.cloud, Bot::new(|_| Some(json!({}))));
    scene.say("dlg", "quiet", "Hi").await;
    scene.request(saying("a", &["good", "bad"])).await;
    workers.finish().await;

    let [event] = &scene.cloud.outcomes().await[..] else { panic!("not one outcome") };
    let mut envelope: Envelope = serde_json::from_str(&event.to_string()).unwrap();
    let Event::Failed(outcome) = envelope.event() else { panic!("{event}") };
    let [good, bad] = &outcome.messages[..] else { panic!("{event}") };
    assert_eq!((outcome.key.as_deref(), good.status), (Some("k"), Status::Sent));
    assert_eq!(
        (bad.status, bad.reason, bad.code.as_deref(), bad.text.as_deref()),
        (Status::Failed, Some(Reason::Refused), Some("BadRequest"), Some("bad"))
    );

    // An older receiver stored such a type as it was sent.
    envelope.meta.clear();
    assert!(matches!(envelope.event(), Event::Dlg(_)));
}

#[tokio::test]
async fn there_is_one_outcome_wherever_the_bridge_dies() {
    // A message that is sent again gets the other answer, so a second outcome would have another type.
    let mut seen = std::collections::HashSet::new();
    let scene = Scene::new(
        move |call| {
            if seen.insert(call.text.clone()) { Answer::Taken } else { REFUSED }
        },
    )
    .await;
    let mut workers = Workers::publishing_outcomes(&scene.cloud, Bot::echo());
    let mut turns = 0;
    // Each turn dies one poll later than the last, until five in a row have finished before that.
    while turns < workers.kills + 5 {
        turns += 1;
        workers.kill_by(move |message| (message.receive_count == 1).then_some(turns));
        let texts = [format!("{turns} one"), format!("{turns} two")];
        scene.request(saying(&turns.to_string(), &[&texts[0], &texts[1]])).await;
        workers.finish().await;
    }

    let outcomes = scene.cloud.outcomes().await;
    let mut users: Vec<_> = outcomes.iter().map(|it| it["user"].as_str().unwrap()).collect();
    users.sort_by_key(|user| user.parse::<usize>().unwrap());
    assert_eq!(users, Vec::from_iter((1..=turns).map(|turn| turn.to_string())));
    // A message is misreported only if the bridge died between sending and recording it, and so sent it again.
    let calls = scene.calls();
    let mut misreported = 0;
    for message in outcomes.iter().flat_map(|it| it["data"]["messages"].as_array().unwrap()) {
        let of_it =
            calls.iter().filter(|(call, _)| call.text.as_deref() == message["text"].as_str());
        let expected = if message["status"] == "sent" { 1 } else { 2 };
        assert_eq!(of_it.count(), expected, "{message}");
        misreported += expected - 1;
    }
    assert!(misreported < workers.kills, "{misreported} of {}", workers.kills);
    assert!(workers.kills >= 8, "{}", workers.kills);
}

#[tokio::test]
async fn an_outcome_waits_until_its_results_are_recorded() {
    let scene = Scene::new(|_| Answer::Taken).await;
    let mut workers = Workers::publishing_outcomes(&scene.cloud, Bot::echo());
    scene.cloud.fail(&["UpdateItem"], Fault::Error("AccessDeniedException"));
    scene.request(saying("a", &["one"])).await;
    workers.run_for(30 * SECOND).await;
    assert_eq!((scene.texts(), verdicts(&scene).await), (vec!["one".to_owned()], json!([])));

    scene.cloud.heal();
    workers.finish().await;
    assert_eq!(verdicts(&scene).await, json!(["chathooks.sent: sent"]));
}

#[tokio::test]
async fn a_dead_letter_fails_even_after_an_outage_of_the_table_and_its_retry_is_sent() {
    let is_failing = |call: &Call| call.text.as_deref() == Some("two") && call.at < 3 * HOUR;
    let scene =
        Scene::new(move |call| if is_failing(call) { UNAVAILABLE } else { Answer::Taken }).await;
    let mut workers = Workers::publishing_outcomes(&scene.cloud, Bot::echo());
    scene.cloud.set_faults(|operation, input| is_outcome_write(operation, input).then_some(DOWN));
    scene.request(saying("a", &["one", "two"])).await;
    workers.run_for(35 * MINUTE).await;
    assert_eq!((scene.refusals(), scene.dead_letters()), (5, 0));

    scene.cloud.heal();
    workers.run_for(3 * HOUR).await;
    let failed = "chathooks.failed: sent deadLettered";
    assert_eq!((scene.dead_letters(), verdicts(&scene).await), (1, json!([failed])));

    scene.cloud.world().inbox.redrive().unwrap();
    workers.finish().await;
    assert_eq!(verdicts(&scene).await, json!([failed, "chathooks.sent: sent sent"]));
    assert_eq!(scene.texts(), ["one", "two"]);
}

#[tokio::test]
async fn a_notification_that_is_dead_lettered_before_it_has_a_turn_fails_too() {
    let scene = Scene::new(|_| Answer::Taken).await;
    let mut workers = Workers::publishing_outcomes(&scene.cloud, Bot::new(|_| None));
    let mut without_credentials = saying("a", &["one", "two"]);
    without_credentials["to"]["app"] = "other".into();
    for request in [without_credentials, json!({"to": to_dlg("b"), "key": "k", "data": 1})] {
        scene.request(request).await;
        workers.finish().await;
    }
    scene.say("dlg", "c", "The bot fails, and so has no replies.").await;
    workers.finish().await;
    assert_eq!(scene.dead_letters(), 3);
    assert_eq!(
        verdicts(&scene).await,
        json!(["chathooks.failed: deadLettered deadLettered", "chathooks.failed: deadLettered"])
    );
}

#[tokio::test]
async fn a_turn_finishes_if_outcomes_are_switched_off_before_its_last_step() {
    let scene = Scene::new(|_| Answer::Taken).await;
    scene.cloud.set_faults(|operation, input| is_outcome_write(operation, input).then_some(DOWN));
    scene.request(saying("a", &["one"])).await;
    Workers::publishing_outcomes(&scene.cloud, Bot::echo()).run_for(SECOND).await;
    scene.bridge(&Bot::echo()).finish().await;

    let items = scene.cloud.items().await;
    let turn = items.iter().find(|item| item["sent"].is_object()).unwrap();
    assert_eq!((scene.texts().len(), turn.get("parts"), scene.dead_letters()), (1, None, 0));
}

#[tokio::test]
async fn without_outcomes_a_turn_makes_no_more_calls_and_its_item_does_not_grow() {
    let rig = Rig::start().await;
    let texts = ["a", "b", "c"].map(|letter| json!({"text": letter.repeat(300)}));
    let bot = bot(move |_| Some(json!({"replies": texts}))).await;
    rig.hear(&["Hi"]).await;
    rig.cloud.world().recording = Some(Vec::new());
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;

    let mut calls = rig.cloud.world().recording.take().unwrap();
    calls.retain(|(operation, _)| operation.contains("Item"));
    let operations: Vec<_> = calls.iter().map(|(operation, _)| operation.as_str()).collect();
    let writes: Vec<_> = operations.iter().filter(|it| **it != "GetItem").collect();
    assert_eq!(writes, [&"TransactWriteItems", &"UpdateItem", &"UpdateItem", &"UpdateItem"]);
    let size = |value: &Value| value["S"].as_str().map_or(0, str::len);
    let saved =
        calls.iter().find_map(|(_, input)| input.pointer("/TransactItems/0/Put/Item/parts"));
    for (_, input) in calls.iter().filter(|(operation, _)| operation == "UpdateItem") {
        let values = &input["ExpressionAttributeValues"];
        assert!(size(&values[":parts"]) + size(&values[":results"]) < size(saved.unwrap()));
    }
    assert_eq!(rig.cloud.outcomes().await.len(), 0);
}

#[tokio::test]
async fn the_results_of_ten_short_messages_fit_in_one_write_unit() {
    // Dlg's id is ours, and no other platform's is much longer.
    let rig = Rig::on(Peer::ok(json!({"message_id": "i".repeat(36)})).await).await;
    let bot = bot(|_| Some(json!({"replies": vec![json!({"text": "ok"}); 10]}))).await;
    rig.hear(&["Hi"]).await;
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;
    let items = rig.cloud.items().await;
    let turn = items.iter().find(|item| item["sent"]["N"] == "10").unwrap().as_object().unwrap();
    let size = |(name, value): (&String, &Value)| {
        name.len() + value["S"].as_str().or(value["N"].as_str()).unwrap().len()
    };
    assert!(turn.iter().map(size).sum::<usize>() <= 1024, "{turn:?}");
}

#[tokio::test]
async fn a_turn_that_release_0_1_3_left_half_done_finishes_and_its_old_results_are_unknown() {
    let rig = Rig::notifying().await;
    let id = rig.cloud.notify(saying("a", &["one", "two"])).await.unwrap()["id"].take();
    let turn = json!({
        "pk": {"S": format!("turn#{}", id.as_str().unwrap())},
        "format": {"N": "1"}, "at": {"N": "1780000000000"}, "expires": {"N": "9780000000"},
        "parts": {"S": r#"[{"text":"one"},{"text":"two"}]"#},
        "reminders": {"S": r#"[{"at":"2020-01-01T00:00:00.000Z","data":7}]"#},
        "sent": {"N": "1"},
    });
    rig.cloud.dynamodb("PutItem", json!({"Item": turn})).await;
    let bot = bot(echo).await;
    assert_eq!(rig.cloud.empty_inbox(&mut rig.publishing_bridge(&bot).await).await, [true]);

    assert_eq!((rig.said().await, rig.cloud.take_schedules().len()), (vec!["two".to_owned()], 1));
    let messages = rig.cloud.outcomes().await[0]["data"]["messages"].take();
    assert_eq!(column(messages.as_array().unwrap(), "status"), json!(["unknown", "sent"]));
}

#[tokio::test]
async fn a_failure_after_the_two_hundredth_message_still_makes_the_outcome_a_failure() {
    let long_id = format!(r#"{{"message_id": "{}"}}"#, "i".repeat(256));
    let platform = Peer::answering(move |request| {
        let is_bad = request.body.contains("bad");
        std::future::ready((if is_bad { 400 } else { 200 }, HeaderMap::new(), long_id.clone()))
    });
    let (rig, bot) = (Rig::on(platform.await).await, bot(echo).await);
    rig.cloud
        .dynamodb("UpdateTable", json!({"StreamSpecification": {"StreamEnabled": false}}))
        .await;
    rig.cloud.start_notify(&[]).await;
    let texts = [vec!["ok"; 204], vec!["bad"]].concat();
    rig.cloud.notify(saying("a", &texts)).await.unwrap();
    rig.cloud.empty_inbox(&mut rig.publishing_bridge(&bot).await).await;

    let [event] = &rig.cloud.outcomes().await[..] else { panic!("not one outcome") };
    assert_eq!(event["type"], "chathooks.failed");
    assert_eq!(event["data"]["messages"].as_array().unwrap().len(), 200);
    let turn = rig.cloud.store.turn(event["data"]["turn"].as_str().unwrap()).await.unwrap();
    assert_eq!(json!(turn.unwrap().results[200..205]).to_string().matches("id").count(), 0);
}

#[tokio::test]
async fn a_notification_expires_on_time_in_any_kind_of_trouble_and_its_conversation_goes_on() {
    for trouble in [UNAVAILABLE, Answer::TooMany(Some(3600)), Answer::Hang] {
        let scene =
            Scene::new(move |call| if call.at < 10 * MINUTE { trouble } else { Answer::Taken })
                .await;
        let mut workers = Workers::publishing_outcomes(&scene.cloud, Bot::echo());
        for user in ["a", "b", "c", "d"] {
            scene.request(expiring(saying(user, &["code", "more"]), 120)).await;
        }
        workers.run_for(2 * MINUTE + 15 * SECOND).await;
        assert_eq!(
            verdicts(&scene).await,
            json!(vec!["chathooks.failed: expired expired"; 4]),
            "{trouble:?}"
        );
        assert!(scene.calls().iter().all(|(call, _)| call.at < 2 * MINUTE), "{trouble:?}");

        scene.say("dlg", "a", "Hello?").await;
        scene.send_all(&mut workers, ["Hello?".to_owned()]).await;
    }
}

#[tokio::test]
async fn what_has_expired_on_arrival_is_not_asked_about_or_remembered_and_expiry_counts_from_at() {
    let (scene, bot) = (Scene::new(|_| Answer::Taken).await, Bot::echo());
    let mut workers = Workers::publishing_outcomes(&scene.cloud, bot.clone());
    let due = |mut request: Value, key: &str, seconds_ago| {
        let at = scene.clock.now() - Duration::from_secs(seconds_ago);
        request["at"] = json!(chathooks_protocol::Timestamp::from(at));
        request["key"] = key.into();
        expiring(request, 60)
    };
    scene.request(due(saying("a", &["late"]), "1", 61)).await;
    scene.request(due(json!({"to": to_dlg("a"), "data": 1}), "2", 61)).await;
    let mut in_time = due(saying("a", &["in time"]), "3", 55);
    in_time["author"] = "agent-7".into();
    scene.request(in_time).await;
    scene.say("dlg", "b", "-").await;
    workers.finish().await;
    scene.request(json!({"to": to_dlg("a"), "key": "4", "data": 1})).await;
    workers.finish().await;

    let of_a: Vec<_> = bot.asked().into_iter().filter(|it| it["address"]["user"] == "a").collect();
    let [message] = &of_a[..] else { panic!("{of_a:?}") };
    let [line] = &message["history"].as_array().unwrap()[..] else { panic!("{message}") };
    assert_eq!(
        json!([line["from"], line["user"], line["text"]]),
        json!(["bot", "agent-7", "in time"])
    );
    let verdicts = verdicts(&scene).await.to_string();
    assert_eq!((verdicts.matches("failed: expired").count(), scene.texts().len()), (2, 2));
}
