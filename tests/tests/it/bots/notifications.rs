//! Speaking first, through `notify`.

use chathooks_local::fifo::DEDUPLICATION_WINDOW;
use chathooks_local::runtime_api::FUNCTION_ARN;
use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_protocol::{Platform, Timestamp};
use chathooks_tests::requests::{APP, dlg_batch, dlg_item, sample, signed};
use chathooks_tests::{Fault, due_at};
use serde_json::{Value, json};

use super::{Rig, asked, bot, changed, echo, in_group, later, to_dlg};
use crate::column;

const DOWN: Fault = Fault::Error("InternalServerError");

fn saying(text: &str, key: &str) -> Value {
    json!({"to": to_dlg("a"), "key": key, "replies": [{"text": text}]})
}

async fn outcome(rig: &Rig, request: Value) -> Value {
    rig.cloud.notify(request).await.unwrap()["outcome"].take()
}

#[tokio::test]
async fn replies_reach_a_conversation_that_never_spoke_on_each_platform_and_the_bot_is_not_asked() {
    let (rig, bot) = (Rig::notifying().await, bot(echo).await);
    let cases = [
        ("ringcentral", json!({"chat": "c1"}), vec!["/chats/c1/posts"]),
        ("ringcentral", json!({"chat": "c1", "thread": "t1"}), vec![r#""threadId":"t1""#]),
        ("dlg", json!({"bot": 900, "user": 2_000_001}), vec![r#""recipient":{"id":"2000001"}"#]),
        (
            "tencent",
            json!({"bot": "@RBT#b", "user": "u1"}),
            vec![r#""From_Account":"@RBT#b""#, r#""To_Account":"u1""#],
        ),
        (
            "tencent",
            json!({"bot": "@RBT#b", "chat": "g1", "topic": "t1"}),
            vec![r#""GroupId":"g1""#, r#""TopicId":"t1""#],
        ),
        ("flock", json!({"user": "u:1"}), vec!["to=u%3A1"]),
    ];
    let mut bridge = rig.bridge(&bot).await;
    for (count, (platform, mut to, signs)) in (1..).zip(cases) {
        to["platform"] = platform.into();
        to["app"] = APP.into();
        assert_eq!(
            outcome(&rig, json!({"to": to, "replies": [{"text": "Shipped"}]})).await,
            "stored"
        );
        assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true]);
        let calls = rig.platform.received(count).await;
        let call = format!("{} {}", calls[count - 1].line, calls[count - 1].body);
        assert!(calls.len() == count && signs.iter().all(|sign| call.contains(sign)), "{call}");
    }
    assert_eq!((rig.said().await.len(), asked(&bot).await.len()), (6, 0));
}

#[tokio::test]
async fn a_messages_address_leads_back_to_its_conversation_on_each_platform() {
    let (rig, bot) = (Rig::notifying().await, bot(echo).await);
    let under_post = changed::<RingCentral>("PostAdded", json!({"/body/parentPostId": "70"}));
    rig.receive::<RingCentral>([under_post]).await;
    rig.receive::<Dlg>([sample::<Dlg>("message")]).await;
    rig.receive::<Tencent>([sample::<Tencent>("Bot.OnC2CMessage"), in_group(1, "Hi", &["@RBT#b"])])
        .await;
    rig.receive::<Flock>([sample::<Flock>("chat.receiveMessage")]).await;
    let mut bridge = rig.bridge(&bot).await;
    rig.cloud.empty_inbox(&mut bridge).await;
    let messages = asked(&bot).await;
    assert_eq!(messages.len(), 5);

    for message in &messages {
        assert_eq!(json!([message["kind"], message["data"]]), json!(["message", null]));
        let request = json!({"to": message["address"], "data": {"order": 81}});
        rig.cloud.notify(request).await.unwrap();
        rig.cloud.empty_inbox(&mut bridge).await;
        let sent = bot.received(0).await.pop().unwrap().json();
        let notice = &sent["data"];
        assert_eq!(
            json!([sent["type"], notice["kind"], notice["text"], notice["data"]]),
            json!(["notification", "notification", "", {"order": 81}])
        );
        for same in ["conversation", "address", "direct"] {
            assert_eq!(notice[same], message[same], "{same}");
        }
        assert_eq!(notice["state"], json!([message["text"]]));
    }
    assert_eq!(messages[0]["address"]["thread"], "post:70");
}

#[tokio::test]
async fn it_is_in_order_with_the_conversation_joins_its_history_and_is_published() {
    let (rig, bot) = (Rig::notifying().await, bot(echo).await);
    rig.hear(&["before"]).await;
    let id = rig.cloud.notify(saying("Shipped", "81")).await.unwrap()["id"].take();
    rig.hear(&["after"]).await;
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;
    assert_eq!(rig.said().await, ["before", "Shipped", "after"]);
    let history = asked(&bot).await[1]["history"].take();
    assert_eq!(column(history.as_array().unwrap(), "from"), json!(["user", "bot", "bot"]));
    assert_eq!(history[2]["text"], "Shipped");

    rig.relay().await;
    let published = &rig.cloud.published()[1];
    let event: Value = published["Detail"].as_str().unwrap().parse().unwrap();
    assert_eq!(
        json!([published["DetailType"], event["id"], event["meta"], event["user"], event["text"]]),
        json!(["chathooks.notification", id, {"proof": "iam"}, "a", "Shipped"])
    );
}

#[tokio::test]
async fn the_same_key_and_place_are_a_repeat_whatever_they_say_and_whenever_they_are_for() {
    let (rig, bot) = (Rig::notifying().await, bot(echo).await);
    assert_eq!(outcome(&rig, saying("first", "k")).await, "stored");
    rig.cloud.advance(DEDUPLICATION_WINDOW);
    assert_eq!(outcome(&rig, saying("second", "k")).await, "repeat");
    assert_eq!(outcome(&rig, later(saying("third", "k"), 60)).await, "repeat");

    let elsewhere = json!({"to": to_dlg("b"), "key": "k", "replies": [{"text": "other"}]});
    let keyless = json!({"to": to_dlg("a"), "replies": [{"text": "keyless"}]});
    for request in [elsewhere, keyless.clone(), keyless] {
        assert_eq!(outcome(&rig, request).await, "stored");
    }
    assert_eq!(rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await, [true; 4]);
    assert_eq!(rig.said().await, ["first", "other", "keyless", "keyless"]);
}

#[tokio::test]
async fn one_for_now_takes_the_place_of_a_waiting_one_with_its_key_but_one_for_later_does_not() {
    let (rig, bot) = (Rig::notifying().await, bot(echo).await);
    assert_eq!(outcome(&rig, later(saying("first", "k"), 600)).await, "scheduled");
    assert_eq!(outcome(&rig, later(saying("second", "k"), 60)).await, "repeat");
    assert_eq!(outcome(&rig, saying("now", "k")).await, "stored");
    rig.cloud.advance(DEDUPLICATION_WINDOW);
    rig.cloud.fire_schedules().await;
    assert_eq!(rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await, [true]);
    assert_eq!(rig.said().await, ["now"]);
}

/// The most memory that a process has had, in MB.
#[cfg(target_os = "linux")]
fn peak_megabytes(function: &chathooks_tests::Function) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", function.child.id().unwrap()));
    let line = status.unwrap().lines().find(|line| line.starts_with("VmHWM")).unwrap().to_owned();
    line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() / 1024
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn any_number_of_tiny_values_is_refused_within_half_of_a_functions_memory() {
    let rig = Rig::start().await;
    let mut notify = rig.function("chathooks-notify").await;
    let mut bridge =
        rig.timed("chathooks-bridge", &[("CHATHOOKS_BOT_FUNCTION", "reply")], None).await;
    let cases = [
        (r#"{"text":"a"}"#, 280_000, "is over 1 MiB"),
        (r#"{"text":"a"}"#, 80_000, "are over 64 KiB"),
        ("0", 500_000, "must be an object"),
        ("[0]", 250_000, "must be an object"),
    ];
    for (index, (reply, count, complaint)) in cases.into_iter().enumerate() {
        let replies = vec![reply; count].join(",");
        let request = format!(r#"{{"to":{},"replies":[{replies}]}}"#, to_dlg("a"));
        let error = notify.invoke_raw(request.into()).await.unwrap_err();
        assert!(String::from_utf8_lossy(&error).contains(complaint), "{error:?}");

        let answer: Value = format!(r#"{{"replies":[{replies}]}}"#).parse().unwrap();
        rig.cloud.set_reply(move |_| Ok(answer.clone()));
        rig.receive::<Dlg>([super::dlg(complaint, &index.to_string())]).await;
        let message = rig.next();
        assert!(!bridge.handle(&message).await);
        rig.cloud.world().inbox.delete(&message.receipt_handle()).unwrap();
        assert!(bridge.log.at_least(index + 1).await[index].contains(complaint));
    }
    let peaks = [&notify, &bridge].map(peak_megabytes);
    println!("{peaks:?} MB");
    assert!(peaks.iter().all(|&peak| peak < 128), "{peaks:?}");
}

#[tokio::test]
async fn one_for_later_waits_in_a_schedule_and_comes_once_with_its_words_unchanged() {
    let (rig, bot) = (Rig::notifying().await, bot(echo).await);
    let words = r"Try <aws.scheduler.attempt-number> \<aws <aws";
    let request = later(saying(words, "k"), 3600);
    let receipt = rig.cloud.notify(&request).await.unwrap();
    assert_eq!(receipt["outcome"], "scheduled");
    assert_eq!(outcome(&rig, request.clone()).await, "repeat");
    assert!(rig.cloud.items().await.is_empty() && rig.cloud.world().inbox.messages().is_empty());

    let schedule = rig.cloud.world().schedules[receipt["id"].as_str().unwrap()].clone();
    let at: Timestamp = request["at"].as_str().unwrap().parse().unwrap();
    assert!((0..1000).contains(&(due_at(&schedule).millis() - at.millis())));
    assert_eq!(
        json!([
            schedule["ActionAfterCompletion"],
            schedule["FlexibleTimeWindow"],
            schedule["Target"]["Arn"]
        ]),
        json!(["DELETE", {"Mode": "OFF"}, FUNCTION_ARN])
    );

    // Scheduler and Lambda may each deliver twice, with or without a key of the caller's.
    outcome(&rig, later(json!({"to": to_dlg("a"), "replies": [{"text": "keyless"}]}), 7200)).await;
    for input in rig.cloud.take_schedules() {
        for expected in ["stored", "repeat"] {
            assert_eq!(rig.cloud.notify(&input).await.unwrap()["outcome"], expected);
        }
    }
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;
    assert_eq!(rig.said().await, [words, "keyless"]);
    assert_eq!(
        rig.cloud.envelopes().await.iter().filter(|it| it["id"] == receipt["id"]).count(),
        1
    );
}

#[tokio::test]
async fn scheduler_is_given_no_time_in_the_past_and_the_largest_request_fits_it() {
    let rig = Rig::notifying().await;
    let mut past = saying("late", "1");
    past["at"] = "2020-01-01T00:00:00+02:00".into();
    assert_eq!(outcome(&rig, past).await, "stored");
    assert_eq!(outcome(&rig, later(saying("last", "2"), 366 * 86_400)).await, "scheduled");
    for (key, text) in [("3", "<aws".repeat(16_380)), ("4", "\"".repeat(32_760))] {
        assert_eq!(outcome(&rig, later(saying(&text, key), 600)).await, "scheduled");
    }
    let size = |schedule: &Value| schedule["Target"]["Input"].as_str().unwrap().len();
    let largest = rig.cloud.world().schedules.values().map(size).max().unwrap();
    assert_eq!(largest.div_ceil(1000), 148, "the reference on stored formats gives this figure");
    rig.cloud.fire_schedules().await;
    assert_eq!(rig.cloud.world().inbox.messages().len(), 4);
}

#[tokio::test]
async fn a_bad_request_names_its_member_quotes_nothing_and_stores_nothing() {
    let rig = Rig::notifying().await;
    let with = |changes: Value| {
        let mut request = saying("private", "private");
        request.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        request
    };
    let to = |platform: &str, mut place: Value| {
        place["platform"] = platform.into();
        place["app"] = APP.into();
        with(json!({"to": place}))
    };
    let long = "private".repeat(10_000);
    let cases = [
        (json!("private"), "the request must be an object with `to`"),
        (with(json!({"text": "private"})), "unknown member `text`"),
        (with(json!({"to": "private"})), "to must be an object"),
        (to("private", json!({})), "to.platform must be one of ringcentral, dlg"),
        (with(json!({"to": {"platform": "flock", "user": "u:1"}})), "to.app is missing"),
        (with(json!({"to": {"platform": "flock", "app": "../private"}})), "to.app may hold only"),
        (to("ringcentral", json!({"user": "private"})), "to.chat is missing"),
        (to("ringcentral", json!({"chat": "1", "topic": "private"})), "to.topic does not belong"),
        (to("ringcentral", json!({"chat": ""})), "to.chat must be a string that is not empty"),
        (to("ringcentral", json!({"chat": long})), "to.chat is over 256 bytes"),
        (to("dlg", json!({"user": "private"})), "to.bot is missing"),
        (to("tencent", json!({"bot": "private", "user": "1"})), "to.bot must start with `@RBT#`"),
        (to("tencent", json!({"bot": "@RBT#b"})), "to.user or to.chat is missing"),
        (to("tencent", json!({"bot": "@RBT#b", "user": "1", "chat": "2"})), "to.user does not"),
        (to("tencent", json!({"bot": "@RBT#b", "user": "1", "topic": "2"})), "to.topic does not"),
        (to("flock", json!({"user": "g:private"})), "to.user must start with `u:`"),
        (with(json!({"data": "private"})), "either `replies` or `data`"),
        (with(json!({"replies": null})), "either `replies` or `data`"),
        (with(json!({"replies": [{"text": " "}]})), "replies must hold a text"),
        (
            with(json!({"replies": [{"image": "http://private"}]})),
            "replies[0].image must be an https",
        ),
        (with(json!({"replies": [{"text": long}]})), "the replies are over 64 KiB"),
        (with(json!({"replies": null, "data": long})), "data is over 16 KiB"),
        (with(json!({"key": ["private"]})), "key must be a string"),
        (with(json!({"at": 600})), "at must be a time with its zone"),
        (with(json!({"at": "2030-01-01T09:00:00"})), "at must be a time with its zone"),
        (later(with(json!({})), 367 * 86_400), "at is over a year ahead"),
    ];
    let count = cases.len();
    for (request, complaint) in cases {
        let said = rig.cloud.notify(request).await.unwrap_err();
        assert!(said.contains(complaint) && !said.contains("private"), "{complaint}: {said}");
    }
    assert_eq!(rig.cloud.world().calls, ["CreateTable", "UpdateTimeToLive"]);
    let log = rig.cloud.notify_log(count).await;
    assert!(log.iter().all(|line| line["invalid"] == 1 && !line.to_string().contains("private")));
}

#[tokio::test]
async fn a_stack_that_cannot_carry_it_out_names_the_setting() {
    let rig = Rig::start().await;
    for (variable, value, fix) in [
        ("CHATHOOKS_INBOX_FORMAT", "1", "set InboxFormat=2"),
        ("CHATHOOKS_BOT_PLATFORMS", "flock", "not among the stack's BotPlatforms"),
        ("CHATHOOKS_SCHEDULE_GROUP", "", "set CHATHOOKS_SCHEDULE_GROUP"),
    ] {
        rig.cloud.start_notify(&[(variable, value)]).await;
        let said = rig.cloud.notify(later(saying("Hi", "k"), 60)).await.unwrap_err();
        assert!(said.contains(fix), "{said}");
    }
    assert_eq!(outcome(&rig, saying("Hi", "k")).await, "stored");
}

#[tokio::test]
async fn when_aws_fails_it_is_spilled_or_left_to_the_relay_or_else_the_caller_is_told() {
    let (rig, bot) = (Rig::notifying().await, bot(echo).await);
    rig.cloud.fail(&["PutItem"], DOWN);
    assert_eq!(outcome(&rig, saying("spilled", "1")).await, "spilled");
    rig.cloud.fail(&["SendMessageBatch"], DOWN);
    assert_eq!(outcome(&rig, saying("relayed", "2")).await, "stored");
    rig.cloud.fail(&["PutItem", "SendMessageBatch", "CreateSchedule"], DOWN);
    for request in [saying("lost", "3"), later(saying("lost", "3"), 60)] {
        assert!(rig.cloud.notify(request).await.unwrap_err().contains("send it again"));
    }
    assert_eq!(column(&rig.cloud.notify_log(4).await, "failed"), json!([null, null, 1, 1]));

    rig.cloud.heal();
    assert!(rig.cloud.drain(&rig.cloud.take_messages("SpillQueue")).await.is_empty());
    rig.cloud.advance(DEDUPLICATION_WINDOW);
    rig.relay().await;
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;
    assert_eq!(rig.said().await, ["spilled", "relayed"]);
}

#[tokio::test]
async fn no_webhook_passes_for_a_notification_a_reminder_or_an_outcome() {
    async fn send<P: Platform>(rig: &Rig, kind: &str, body: Value) {
        rig.receive::<P>([signed::<P>(kind, body)]).await;
    }
    let rig = Rig::start().await;
    for kind in [
        "chathooks.notification",
        "chathooks.reminder",
        "Chathooks.Reminder",
        "chathooks.sent",
        "chathooks.failed",
    ] {
        let mut body = saying("forged", kind);
        body["meta"] = json!({"proof": "iam"});
        body["proof"] = "iam".into();
        for name in ["type", "name", "CallbackCommand"] {
            body[name] = kind.into();
        }
        body["body"] = json!({"eventType": kind});
        send::<RingCentral>(&rig, "button_submit", body.clone()).await;
        send::<RingCentral>(&rig, "PostAdded", body.clone()).await;
        send::<Tencent>(&rig, kind, body.clone()).await;
        send::<Flock>(&rig, kind, body.clone()).await;
        send::<Dlg>(&rig, "", dlg_batch([dlg_item("a", 1, kind, body)])).await;
    }
    let events = rig.cloud.envelopes().await;
    assert_eq!(column(&events, "type"), json!(vec!["unknown"; 25]));
    assert!(events.iter().all(|event| event["meta"]["proof"] != "iam"));
    assert!(rig.cloud.world().inbox.messages().is_empty());

    // An older receiver stored such a type as it was sent.
    let mut stored = events[0].clone();
    stored["type"] = "chathooks.notification".into();
    stored["provider"] = "dlg".into();
    let mut heard = |meta: Value| {
        stored["meta"] = meta;
        stored["data"] = saying("forged", "k");
        let event = serde_json::from_str(&stored.to_string()).unwrap();
        chathooks_protocol::internal::Utterance::of(&event).len()
    };
    assert_eq!(
        [json!({}), json!({"proof": "token"}), json!({"proof": "iam"})].map(&mut heard),
        [0, 0, 1]
    );
}
