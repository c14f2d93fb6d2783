//! A bot's reminders, from its answer to the turn that they bring.

use std::time::Duration;

use chathooks_bot::internal::Clock;
use chathooks_protocol::Timestamp;
use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_tests::requests::{dlg_batch, dlg_item, now, signed};
use chathooks_tests::{Fault, Peer, due_at, eventually};
use serde_json::{Value, json};

use super::on_clock::{Answer, Bot, Scene};
use super::{Rig, asked, bot, changed, dlg};
use crate::{column, log};

const DAY: i64 = 86_400;

/// Sets the reminders that a message's text lists, and repeats the data of each that comes.
async fn obliging() -> Peer {
    bot(|message| {
        Some(match message["kind"].as_str()? {
            "reminder" => json!({"replies": [{"text": message["data"]}]}),
            _ => {
                let reminders: Value = message["text"].as_str()?.parse().ok()?;
                json!({"replies": [{"text": "Looking…"}], "reminders": reminders, "state": 1})
            }
        })
    })
    .await
}

const THREE: &str = r#"[{"seconds": 3600.0, "data": "later"}, {"seconds": 0, "data": "a"}, {"seconds": 0, "data": "b"}]"#;

#[tokio::test]
async fn those_of_no_delay_follow_the_replies_in_order_and_the_others_wait_for_their_time() {
    let (rig, bot) = (Rig::notifying().await, obliging().await);
    let mut bridge = rig.bridge(&bot).await;
    let before = now();
    rig.hear(&[THREE]).await;
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true; 3]);
    assert_eq!(rig.said().await, ["Looking…", "a", "b"]);
    let due = due_at(rig.cloud.world().schedules.values().next().unwrap());
    assert!((before.seconds()..=now().seconds() + 1).contains(&(due.seconds() - 3600)));

    rig.cloud.fire_schedules().await;
    rig.cloud.empty_inbox(&mut bridge).await;
    assert_eq!(rig.said().await[3..], ["later"]);
    let sent = bot.received(4).await[3].json();
    let reminder = &sent["data"];
    assert_eq!(
        json!([sent["type"], reminder["text"], reminder["state"], reminder["event"]["type"]]),
        json!(["reminder", "", 1, "chathooks.reminder"])
    );
    assert_eq!(reminder["history"].as_array().unwrap().len(), 4);
    assert!(
        rig.cloud
            .items()
            .await
            .iter()
            .all(|item| item["sent"].is_null() || item["reminders"].is_null())
    );
}

#[tokio::test]
async fn the_least_delay_goes_through_a_schedule() {
    let (rig, bot) = (Rig::notifying().await, obliging().await);
    rig.hear(&[r#"[{"seconds": 0.001, "data": "soon"}]"#]).await;
    assert_eq!(rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await, [true]);
    assert_eq!(rig.cloud.take_schedules().len(), 1);
}

#[tokio::test]
async fn each_is_set_once_wherever_the_bridge_dies() {
    // The call that takes effect as the process dies, and which of its kind that is.
    for (operation, nth) in [
        ("TransactWriteItems", 1),
        ("UpdateItem", 1),
        ("InvokeNotify", 1),
        ("InvokeNotify", 2),
        ("InvokeNotify", 3),
        ("UpdateItem", 2),
    ] {
        let (rig, bot) = (Rig::notifying().await, obliging().await);
        rig.hear(&[THREE]).await;
        let (reached, mut count) = (std::sync::Arc::new(std::sync::OnceLock::new()), 0);
        let flag = reached.clone();
        rig.cloud.set_faults(move |called, _| {
            count += usize::from(called == operation);
            (called == operation && count == nth && flag.set(()).is_ok())
                .then_some(Fault::LostReply)
        });
        let mut doomed = rig.bridge(&bot).await;
        let message = rig.next();
        tokio::select! {
            _ = doomed.handle(&message) => panic!("{operation} {nth} never came"),
            _ = eventually(operation, || reached.get().copied()) => doomed.child.kill().await.unwrap(),
        }
        // What was scheduled fires before the next try.
        rig.cloud.fire_schedules().await;

        let mut bridge = rig.bridge(&bot).await;
        for _ in 0..2 {
            rig.cloud.empty_inbox(&mut bridge).await;
            rig.cloud.fire_schedules().await;
        }
        let mut said = rig.said().await;
        said.sort();
        assert_eq!(said, ["Looking…", "a", "b", "later"], "{operation} {nth}");
        assert_eq!(asked(&bot).await.len(), 4, "{operation} {nth}");
    }
}

#[tokio::test]
async fn one_that_cannot_be_set_is_dead_lettered_with_its_turn_and_a_redrive_sets_it() {
    let (rig, bot) = (Rig::notifying().await, obliging().await);
    let mut bridge = rig.bridge(&bot).await;
    rig.hear(&[THREE]).await;
    rig.cloud.fail(&["CreateSchedule"], Fault::Error("ServiceQuotaExceededException"));
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [false; 5]);
    let last = &log(&bridge, 5).await[4];
    assert_eq!(last["outcome"], "deadLettered");
    assert!(last["reason"].as_str().unwrap().contains("Scheduler answered ServiceQuotaExceeded"));

    rig.cloud.heal();
    rig.cloud.world().inbox.redrive().unwrap();
    rig.cloud.empty_inbox(&mut bridge).await;
    assert_eq!(rig.said().await, ["Looking…", "a", "b"]);
    assert_eq!(rig.cloud.take_schedules().len(), 1);
}

#[tokio::test]
async fn a_bad_one_or_a_missing_variable_fails_the_try_before_anything_is_promised() {
    let (rig, bot) = (Rig::notifying().await, obliging().await);
    let eleven = json!(vec![json!({"seconds": 1}); 11]).to_string();
    for (text, notify, complaint) in [
        (&*eleven, "NotifyFunction", "reminders may hold at most ten"),
        (THREE, "", "set CHATHOOKS_NOTIFY_FUNCTION"),
    ] {
        let variables = [("CHATHOOKS_BOT_URL", bot.url()), ("CHATHOOKS_NOTIFY_FUNCTION", notify)];
        let mut bridge = rig.timed("chathooks-bridge", &variables, None).await;
        rig.hear(&[text]).await;
        assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [false; 5]);
        assert!(log(&bridge, 1).await[0]["reason"].as_str().unwrap().contains(complaint));
    }
    assert_eq!((rig.said().await.len(), rig.cloud.calls("TransactWriteItems")), (0, 0));
}

#[tokio::test]
async fn a_bot_that_sets_ten_in_every_turn_is_stopped_and_rings() {
    for (seconds, rounds, turns, limit) in
        [(0, 1, 11, "ten of 0 seconds in a row"), (3600, 3, 101, "100 waiting")]
    {
        let rig = Rig::notifying().await;
        let bot =
            bot(move |_| Some(json!({"reminders": vec![json!({"seconds": seconds}); 10]}))).await;
        let mut bridge = rig.bridge(&bot).await;
        rig.hear(&["go"]).await;
        for _ in 0..rounds {
            rig.cloud.empty_inbox(&mut bridge).await;
            rig.cloud.fire_schedules().await;
        }
        assert!(rig.cloud.world().inbox.messages().is_empty());
        // These fire before their time, so all of them still count as waiting.
        assert_eq!(asked(&bot).await.len(), turns);
        let last = log(&bridge, turns).await.pop().unwrap();
        assert!(last["failed"] == 10 && last["reason"].as_str().unwrap().contains(limit), "{last}");
    }
}

#[tokio::test]
async fn the_state_outlives_a_waiting_reminder_whatever_is_said_meanwhile_and_can_be_forgotten() {
    let (rig, bot) = (Rig::notifying().await, obliging().await);
    rig.hear(&[&json!([{"seconds": 300 * DAY}]).to_string(), "[]"]).await;
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;
    let items = rig.cloud.items().await;
    let conversation = items.iter().find(|item| !item["state"].is_null()).unwrap();
    let expires: i64 = conversation["expires"]["N"].as_str().unwrap().parse().unwrap();
    assert!((313 * DAY..=314 * DAY).contains(&(expires - now().seconds())));

    for event in items.iter().filter(|item| !item["envelope"].is_null()) {
        rig.cloud.dynamodb("DeleteItem", json!({"Key": {"pk": event["pk"]}})).await;
    }
    let shell = crate::cli::stack::deployed(&rig.cloud, "http://127.0.0.1:9/dlg");
    let forget =
        "conversations forget dlg --user a --app 1400000001 --bot 1614379680 --stack chathooks";
    assert_eq!(column(&shell.json(forget).await, "forgotten"), json!([true]));
}

#[tokio::test]
async fn the_bot_is_told_which_try_this_is_and_when_its_answer_is_due() {
    let scene = Scene::new(|_| Answer::Taken).await;
    let clock = scene.clock.clone();
    let bot = Bot::new(move |message| {
        let deadline: Timestamp = message["deadline"].as_str()?.parse().unwrap();
        assert_eq!(deadline, Timestamp::from(clock.now() + Duration::from_secs(45)));
        (message["attempt"] == 3).then_some(Value::Null)
    });
    scene.say("dlg", "a", "Hi").await;
    scene.bridge(&bot).finish().await;
    assert_eq!(column(&bot.asked(), "attempt"), json!([1, 2, 3]));
}

#[tokio::test]
async fn one_for_a_time_that_has_just_passed_comes_at_once() {
    let (rig, bot) = (Rig::notifying().await, obliging().await);
    rig.hear(&[r#"[{"seconds": -0.25, "data": "late"}]"#]).await;
    assert_eq!(rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await, [true; 2]);
    assert_eq!(rig.said().await, ["Looking…", "late"]);
}

#[tokio::test]
async fn every_conversation_that_can_get_a_reply_can_set_one() {
    let rig = Rig::notifying().await;
    let (bot, text) =
        (obliging().await, r#"[{"seconds": 0, "data": "now"}, {"seconds": 9, "data": "later"}]"#);
    let mut from_no_bot = dlg_item("a", 1, "message", json!({"text": text}));
    from_no_bot.as_object_mut().unwrap().remove("sender");
    rig.receive::<Dlg>([
        signed::<Dlg>("", dlg_batch([from_no_bot])),
        dlg(&"9".repeat(300), text),
        dlg(" ", text),
    ])
    .await;
    let guest = json!({"/userId": "guest", "/message/text": text});
    rig.receive::<Flock>([changed::<Flock>("chat.receiveMessage", guest)]).await;

    let mut bridge = rig.bridge(&bot).await;
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true; 8]);
    rig.cloud.fire_schedules().await;
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true; 4]);
    let asked = asked(&bot).await;
    assert!(
        asked[4..].iter().all(|reminder| reminder["state"] == 1),
        "each is in its conversation"
    );
}

#[tokio::test]
async fn a_chain_of_immediate_ones_stops_at_ten_whatever_is_said_meanwhile() {
    let rig = Rig::notifying().await;
    let again = json!({"reminders": [{"seconds": 0}]});
    let bot = bot(move |message| {
        Some(if message["text"] == "" || message["text"] == "go" {
            again.clone()
        } else {
            Value::Null
        })
    })
    .await;
    let mut bridge = rig.bridge(&bot).await;
    rig.hear(&["go"]).await;
    for number in 0..30 {
        rig.hear(&[&number.to_string()]).await;
        for _ in 0..2 {
            if let Some(message) = rig.cloud.receive_when_due() {
                assert!(rig.cloud.offer(&mut bridge, &message).await);
            }
        }
    }
    assert_eq!(asked(&bot).await.iter().filter(|it| it["kind"] == "reminder").count(), 10);
    let lines = log(&bridge, 41).await;
    let alarms: Vec<_> = lines.iter().filter(|line| line["failed"] == 1).collect();
    assert!(matches!(alarms[..], [line] if line["reason"].as_str().unwrap().contains("a chain")));
}

#[tokio::test]
async fn the_example_reminds() {
    let rig = Rig::notifying().await;
    let mut bot = rig.function("reminder").await;
    rig.hear(&["Remind me in 10 minutes to stretch", "remind me in 99999999 minutes to rest"])
        .await;
    rig.cloud.empty_inbox(&mut bot).await;
    rig.cloud.fire_schedules().await;
    rig.cloud.empty_inbox(&mut bot).await;
    let help = "Say: remind me in 10 minutes to stretch";
    assert_eq!(rig.said().await, ["I will.", help, "It is time to stretch."]);
}
