//! An answer's `notifications`.

use chathooks_local::fifo::DEDUPLICATION_WINDOW;
use chathooks_tests::{Counting, Fault, Peer, Workers};
use serde_json::{Value, json};

use super::on_clock::Bot;
use super::{Rig, TAKEN, asked, bot, later, to_chat, to_dlg};
use crate::{column, log};

fn saying(user: &str, text: &str) -> Value {
    json!({"to": to_dlg(user), "replies": [{"text": text}]})
}

/// What the bridge says about the first `count` messages that it has handled.
async fn reasons(bridge: &chathooks_tests::Function, count: usize) -> Vec<String> {
    let lines = log(bridge, count).await;
    lines.iter().filter_map(|line| line["reason"].as_str().map(str::to_owned)).collect()
}

#[tokio::test]
async fn they_follow_the_replies_in_order_and_each_is_a_request_to_notify() {
    let rig = Rig::notifying().await;
    let bot = bot(|message| {
        let mut by_agent = saying("b", "second");
        by_agent["author"] = "mia".into();
        let notifications = json!([
            saying("b", "first"),
            by_agent,
            {"to": to_dlg("b"), "data": {"ticket": 81}},
            later(saying("b", "later"), 600),
        ]);
        let answer = json!({"replies": [{"text": "reply"}], "notifications": notifications});
        Some(if message["kind"] == "message" { answer } else { json!({}) })
    })
    .await;
    let mut bridge = rig.bridge(&bot).await;
    rig.hear(&["Hi"]).await;
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true; 4]);
    assert_eq!(rig.said().await, ["reply", "first", "second"]);

    let asked = &asked(&bot).await[1];
    assert_eq!((&asked["kind"], &asked["data"]), (&json!("notification"), &json!({"ticket": 81})));
    assert_eq!(column(asked["history"].as_array().unwrap(), "user"), json!([null, "mia"]));
    rig.cloud.fire_schedules().await;
    rig.cloud.empty_inbox(&mut bridge).await;
    assert_eq!(rig.said().await.last().unwrap(), "later");
    let items = rig.cloud.items().await;
    assert!(items.iter().all(|item| item["notifications"].is_null()), "a finished turn keeps them");
}

#[tokio::test]
async fn if_notify_is_down_the_turn_goes_on_where_it_stopped_after_a_redrive() {
    let rig = Rig::notifying().await;
    let answer = json!({"notifications": [saying("b", "first"), saying("c", "second")]});
    let bot = bot(move |_| Some(answer.clone())).await;
    rig.cloud.set_faults(|operation, request| {
        let fails = operation == "InvokeNotify" && request["to"]["user"] == "c";
        fails.then_some(Fault::Error("ServiceException"))
    });
    let mut bridge = rig.bridge(&bot).await;
    rig.hear(&["Hi"]).await;
    rig.cloud.empty_inbox(&mut bridge).await;
    assert_eq!(rig.cloud.world().inbox.dead_letters().len(), 1);

    rig.cloud.heal();
    rig.cloud.world().inbox.redrive().unwrap();
    rig.cloud.empty_inbox(&mut bridge).await;
    assert_eq!(rig.said().await, ["first", "second"]);
    assert_eq!(asked(&bot).await.len(), 1);
}

#[tokio::test]
async fn a_hand_over_that_was_never_recorded_is_a_repeat_for_the_next_bridge() {
    let rig = Rig::notifying().await;
    let answer = json!({"notifications": [saying("b", "now"), later(saying("b", "later"), 600)]});
    let bot = Bot::new(move |_| Some(answer.clone()));
    rig.hear(&["Hi"]).await;
    let turn = format!("turn#{}", rig.cloud.envelopes().await[0]["id"].as_str().unwrap());
    rig.cloud.set_faults(move |operation, request| {
        let is_progress = operation == "UpdateItem" && request["Key"]["pk"]["S"] == turn;
        is_progress.then_some(Fault::Error("ValidationException"))
    });
    Workers::start(&rig.cloud, Counting::ByEngine, bot.clone()).finish().await;

    rig.cloud.heal();
    rig.cloud.advance(DEDUPLICATION_WINDOW);
    rig.relay().await;
    rig.cloud.fire_schedules().await;
    Workers::start(&rig.cloud, Counting::ByEngine, bot.clone()).finish().await;
    let outcomes = column(&rig.cloud.notify_log(5).await, "outcome");
    assert_eq!(outcomes, json!(["stored", "scheduled", "stored", "repeat", "repeat"]));
    assert_eq!((rig.said().await, bot.asked().len()), (vec!["now".into(), "later".into()], 1));
}

#[tokio::test]
async fn one_that_notify_would_refuse_fails_the_try_before_anything_is_sent() {
    for (notification, complaint) in [
        (json!({"to": to_chat("c"), "data": 1}), "notifications[0]: to.platform is not among"),
        (json!({"to": to_dlg("b"), "data": 1, "author": "a"}), "notifications[0]: author needs"),
        (later(saying("b", "a"), 400 * 24 * 3600), "notifications[0]: at is over a year ahead"),
    ] {
        let rig = Rig::notifying().await;
        let answer = json!({"replies": [{"text": "Done."}], "notifications": [notification]});
        let bot = bot(move |_| Some(answer.clone())).await;
        let variables = [
            ("CHATHOOKS_BOT_URL", bot.url()),
            ("CHATHOOKS_BOT_PLATFORMS", "dlg"),
            ("CHATHOOKS_HAS_BRIDGE", "false"),
        ];
        let mut bridge = rig.timed("chathooks-bridge", &variables, None).await;
        rig.hear(&["Hi"]).await;
        assert!(!rig.cloud.offer(&mut bridge, &rig.next()).await);
        assert!(reasons(&bridge, 1).await[0].contains(complaint));
        assert_eq!(rig.said().await, [""; 0]);
    }
}

/// Asks the bot in the other of two conversations.
fn asking_the_other(message: &Value) -> Value {
    json!({"to": to_dlg(if message["address"]["user"] == "a" { "b" } else { "a" }), "data": 1})
}

#[tokio::test]
async fn two_conversations_that_keep_notifying_each_other_are_stopped_with_an_alarm() {
    for delay in [None, Some(600)] {
        let rig = Rig::notifying().await;
        let bot = bot(move |message| {
            let ask = asking_the_other(message);
            let ask = delay.map_or(ask.clone(), |seconds| later(ask, seconds));
            Some(json!({"notifications": [ask, saying("c", "told")]}))
        })
        .await;
        let mut bridge = rig.bridge(&bot).await;
        rig.hear(&["Hi"]).await;
        for _ in 0..3 {
            rig.cloud.empty_inbox(&mut bridge).await;
            rig.cloud.fire_schedules().await;
        }
        assert_eq!(asked(&bot).await.len(), 2);
        assert_eq!(rig.said().await, ["told"; 2]);
        let lines = log(&bridge, 4).await;
        let alarm = lines.iter().find(|line| line["failed"] == 1).unwrap();
        assert!(alarm["reason"].as_str().unwrap().starts_with("notifications[0] is not sent"));
    }
}

#[tokio::test]
async fn a_chain_of_notifications_and_immediate_reminders_stops_at_ten() {
    let rig = Rig::notifying().await;
    let bot = bot(|message| {
        Some(match message["kind"].as_str() {
            Some("notification") => json!({"reminders": [{"seconds": 0}]}),
            _ => json!({"notifications": [asking_the_other(message)]}),
        })
    })
    .await;
    let mut bridge = rig.bridge(&bot).await;
    rig.hear(&["Hi"]).await;
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true; 11]);
    let limit = "a chain of immediate reminders and notifications may be ten long";
    assert_eq!(reasons(&bridge, 11).await, [format!("notifications[0] is not sent: {limit}")]);
}

#[tokio::test]
async fn a_time_in_the_past_does_not_hide_a_chain_from_its_limit() {
    let rig = Rig::notifying().await;
    let mut overdue = saying("b", "late");
    overdue["at"] = "2020-01-01T00:00:00Z".into();
    let bot = bot(move |_| Some(json!({"notifications": [overdue]}))).await;
    rig.hear(&["Hi"]).await;
    assert_eq!(rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await, [true]);
    assert_eq!(rig.cloud.take_schedules().len(), 1);
}

#[tokio::test]
async fn a_sensitive_one_leaves_no_copy_once_it_is_sent() {
    let rig = Rig::notifying().await;
    let mut code = saying("b", "KZ-4928");
    code["sensitive"] = true.into();
    code["expiresIn"] = 3600.into();
    let bot = bot(move |_| Some(json!({"notifications": [code]}))).await;
    rig.hear(&["Hi"]).await;
    rig.cloud.empty_inbox(&mut rig.publishing_bridge(&bot).await).await;
    assert_eq!(rig.said().await, ["KZ-4928"]);
    assert!(!json!(rig.cloud.items().await).to_string().contains("KZ-4928"));
}

#[tokio::test]
async fn its_time_runs_out_while_the_turns_replies_wait() {
    let rig = Rig::on(Peer::scripted(&[(429, ""), (200, TAKEN)], &[]).await).await;
    rig.cloud.start_notify(&[]).await;
    let expiring = |seconds: u32| {
        let mut code = saying("b", &format!("KZ-{seconds}"));
        code["sensitive"] = true.into();
        code["expiresIn"] = seconds.into();
        code
    };
    let answer =
        json!({"replies": [{"text": "reply"}], "notifications": [expiring(20), expiring(3600)]});
    rig.hear(&["Hi"]).await;
    let bot = Bot::new(move |_| Some(answer.clone()));
    Workers::publishing_outcomes(&rig.cloud, bot).finish().await;

    assert_eq!(rig.said().await, ["reply", "reply", "KZ-3600"]);
    let mut notices = rig.cloud.envelopes().await;
    notices.retain(|event| event["type"] == "chathooks.notification");
    assert!(notices.iter().any(|event| event["data"]["expiresIn"] == 0), "{notices:?}");
    let outcomes = rig.cloud.outcomes().await;
    assert!(outcomes.iter().any(|event| event["data"]["messages"][0]["reason"] == "expired"));
    assert!(!json!(rig.cloud.items().await).to_string().contains("KZ-"));
}
