//! The five promises of `docs/reference/guarantees.md`.

use std::sync::Arc;
use std::time::Duration;

use chathooks_local::fifo::DEDUPLICATION_WINDOW;
use chathooks_protocol::dlg::Dlg;
use chathooks_tests::requests::{dlg_batch, dlg_item, signed};
use chathooks_tests::{Fault, Peer, VISIBILITY_TIMEOUT, http};
use serde_json::{Value, json};
use tokio::sync::Barrier;

use super::{Rig, TAKEN, answer, asked, bot, dlg, echo};
use crate::{column, log};

const DOWN: Fault = Fault::Error("InternalError");

/// A bot that answers its first two messages only once it has both.
async fn meeting_bot() -> Peer {
    let (barrier, arrivals) = (Arc::new(Barrier::new(2)), std::sync::atomic::AtomicUsize::new(0));
    Peer::answering(move |request| {
        let (barrier, number) =
            (Arc::clone(&barrier), arrivals.fetch_add(1, std::sync::atomic::Ordering::SeqCst));
        async move {
            if number < 2 {
                barrier.wait().await;
            }
            answer(echo(&request.json()["data"]))
        }
    })
    .await
}

#[tokio::test]
async fn first_a_conversation_has_one_message_at_a_time_beside_the_others() {
    let (rig, bot) = (Rig::start().await, meeting_bot().await);
    rig.receive::<Dlg>([dlg("a", "a1"), dlg("a", "a2"), dlg("b", "b1")]).await;
    let (first, second) = (rig.next(), rig.next());
    assert!(second.body.contains("b1") && rig.cloud.world().inbox.receive().is_none());

    let (mut one, mut other) = (rig.bridge(&bot).await, rig.bridge(&bot).await);
    assert_eq!(
        tokio::join!(rig.cloud.offer(&mut one, &first), rig.cloud.offer(&mut other, &second)),
        (true, true)
    );
    assert_eq!(rig.cloud.world().visibility_changes, [60, 60], "each try renews its visibility");

    // A try that cannot renew may already have a successor.
    rig.cloud.fail(&["ChangeMessageVisibility"], Fault::Error("MessageNotInflight"));
    assert!(!rig.cloud.offer(&mut one, &rig.next()).await);
    assert_eq!(asked(&bot).await.len(), 2);
}

#[tokio::test]
async fn second_messages_are_handled_in_the_order_they_were_answered_and_a_batch_by_its_times() {
    let (rig, bot) = (Rig::start().await, bot(echo).await);
    // Were calls not awaited one by one, a later one would overtake these.
    rig.cloud.set_faults(|operation, input| {
        let is_slow = [r#"\"text\":\"0\""#, r#"\"text\":\"10\""#]
            .iter()
            .any(|it| input.to_string().contains(it));
        (operation == "SendMessageBatch" && is_slow)
            .then_some(Fault::Slow(Duration::from_millis(300)))
    });
    let item =
        |n: i64| dlg_item("a", 1_780_000_000_000 + n, "message", json!({"text": n.to_string()}));
    let singles = (0..10).map(|n| dlg_batch([item(n)]));
    let scrambled = dlg_batch((0..25).map(|n| item(10 + n * 7 % 25)));
    rig.receive::<Dlg>(singles.chain([scrambled]).map(|body| signed::<Dlg>("", body))).await;

    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;
    assert_eq!(rig.said().await, Vec::from_iter((0..35).map(|n| n.to_string())));
}

#[tokio::test]
async fn third_a_failing_bot_is_asked_five_times_and_then_the_conversation_goes_on() {
    let rig = Rig::start().await;
    let bot = bot(|message| echo(message).filter(|_| message["text"] != "poison")).await;
    rig.hear(&["poison", "next"]).await;
    let mut bridge = rig.bridge(&bot).await;
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [false, false, false, false, false, true]);

    assert_eq!(rig.cloud.world().visibility_changes, [60, 2, 60, 5, 60, 15, 60, 40, 60, 60]);
    assert!(
        matches!(rig.cloud.world().inbox.dead_letters(), [dead] if dead.body.contains("poison"))
    );
    assert_eq!(
        column(&log(&bridge, 6).await[3..], "outcome"),
        json!(["retried", "deadLettered", "handled"])
    );
    let last = asked(&bot).await.pop().unwrap();
    assert_eq!(
        (json!([last["state"], last["history"]]), rig.said().await),
        (json!([null, []]), vec!["next".to_owned()])
    );
}

#[tokio::test]
async fn third_what_a_receiver_could_not_queue_comes_by_the_relay_or_is_parked() {
    let rig = Rig::start().await;
    for fault in [DOWN, Fault::Hang] {
        rig.cloud.fail(&["SendMessageBatch"], fault.clone());
        rig.hear(&[&format!("{fault:?}")]).await;
    }
    rig.cloud.fail(&["SendMessageBatch"], DOWN);
    assert_ne!(rig.relay().await, json!([]), "what is nowhere yet is tried again");
    assert_eq!(rig.cloud.published().len(), 2, "and the bus is not held up");

    rig.cloud.set_faults(|_, input| input["QueueUrl"].as_str()?.ends_with("Inbox").then_some(DOWN));
    assert_eq!((rig.relay().await, rig.cloud.take_messages("parked").len()), (json!([]), 2));

    rig.cloud.heal();
    rig.relay().await;
    rig.cloud.empty_inbox(&mut rig.function("echo-bot").await).await;
    assert_eq!(rig.said().await, [r#"Error("InternalError")"#, "Hang"]);
}

#[tokio::test]
async fn fourth_a_copy_that_comes_after_sqs_has_forgotten_the_first_is_not_asked_about() {
    let (rig, bot) = (Rig::start().await, bot(echo).await);
    rig.hear(&["once"]).await;
    let first = rig.cloud.world().inbox.messages()[0].clone();
    rig.relay().await;
    let mut bridge = rig.bridge(&bot).await;
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true]);

    rig.cloud.advance(DEDUPLICATION_WINDOW);
    rig.relay().await;
    let copy = rig.cloud.world().inbox.messages()[0].clone();
    assert_eq!((copy.body, copy.group_id), (first.body, first.group_id));
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true]);
    assert_eq!((asked(&bot).await.len(), rig.said().await.len()), (1, 1));
}

#[tokio::test]
async fn fourth_of_two_tries_at_once_one_is_saved_and_sent() {
    let (rig, bot) = (Rig::start().await, meeting_bot().await);
    rig.hear(&["twice", "after"]).await;
    let (mut one, mut other, first) = (rig.bridge(&bot).await, rig.bridge(&bot).await, rig.next());
    let overlapping = async {
        bot.received(1).await;
        rig.cloud.advance(VISIBILITY_TIMEOUT);
        rig.cloud.offer(&mut other, &rig.next()).await
    };
    let (done, also_done) = tokio::join!(rig.cloud.offer(&mut one, &first), overlapping);
    assert_ne!(done, also_done);
    assert_eq!(
        rig.cloud.world().visibility_changes,
        [60, 60],
        "the loser starts no third try early"
    );

    rig.cloud.empty_inbox(&mut one).await;
    assert_eq!(column(&asked(&bot).await, "state"), json!([null, null, ["twice"]]));
    assert_eq!(rig.said().await, ["twice", "after"]);
}

#[tokio::test]
async fn fourth_a_late_try_is_not_saved_even_if_the_conversation_is_as_it_read_it() {
    let (rig, late_bot) = (Rig::start().await, meeting_bot().await);
    rig.hear(&["once"]).await;
    let (mut late, first) = (rig.bridge(&late_bot).await, rig.next());
    let overtaking = async {
        late_bot.received(1).await;
        rig.cloud.advance(VISIBILITY_TIMEOUT);
        assert_eq!(rig.cloud.empty_inbox(&mut rig.function("echo-bot").await).await, [true]);
        rig.cloud.store.forget(&first.group_id).await.unwrap();
        let release = http().post(late_bot.url()).json(&json!({"data": {}}));
        release.send().await.unwrap();
    };
    let (is_done, ()) = tokio::join!(rig.cloud.offer(&mut late, &first), overtaking);
    assert_eq!((is_done, rig.said().await), (false, vec!["once".to_owned()]));
}

#[tokio::test]
async fn fourth_a_late_result_does_not_overwrite_the_state_of_a_later_message() {
    let (rig, bot) = (Rig::start().await, meeting_bot().await);
    rig.hear(&["one", "two"]).await;
    let (mut one, mut other, first) = (rig.bridge(&bot).await, rig.bridge(&bot).await, rig.next());
    let overlapping = async {
        bot.received(1).await;
        // As if the first had been dead-lettered while its bot still ran.
        rig.cloud.world().inbox.delete(&first.receipt_handle()).unwrap();
        rig.cloud.offer(&mut other, &rig.next()).await
    };
    let (done, also_done) = tokio::join!(rig.cloud.offer(&mut one, &first), overlapping);
    assert!(done != also_done && rig.said().await.len() == 1);
}

#[tokio::test]
async fn fifth_after_a_kill_between_saving_and_sending_the_replies_go_without_asking_again() {
    let (rig, bot) = (Rig::start().await, bot(echo).await);
    rig.hear(&["saved"]).await;
    rig.cloud.fail(&["TransactWriteItems"], Fault::LostReply);
    let (mut bridge, message) = (rig.bridge(&bot).await, rig.next());
    let is_saved = async { while rig.cloud.items().await.len() < 3 {} };
    tokio::select! {
        _ = rig.cloud.offer(&mut bridge, &message) => panic!("the try ended by itself"),
        () = is_saved => bridge.child.kill().await.unwrap(),
    }
    assert_eq!(rig.said().await.len(), 0);

    rig.cloud.heal();
    rig.cloud.advance(VISIBILITY_TIMEOUT);
    assert_eq!(rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await, [true]);
    assert_eq!((asked(&bot).await.len(), rig.said().await), (1, vec!["saved".to_owned()]));
}

#[tokio::test]
async fn fifth_sending_resumes_where_it_stopped_no_sooner_than_asked_and_passes_over_a_refusal() {
    let quoting = r#"{"error":"Bad","description":"two is private"}"#;
    let answers = [(200, TAKEN), (503, ""), (400, quoting), (200, TAKEN)];
    let rig = Rig::on(Peer::scripted(&answers, &[("retry-after", "33")]).await).await;
    let replies: Value = ["one", "two", "three"].map(|text| json!({"text": text})).into();
    let bot = bot(move |_| Some(json!({"replies": replies, "state": "private"}))).await;
    rig.hear(&["private"]).await;
    let mut bridge = rig.bridge(&bot).await;
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [false, true]);

    assert_eq!(rig.said().await, ["one", "two", "two", "three"]);
    assert_eq!(
        (asked(&bot).await.len(), &rig.cloud.world().visibility_changes[..]),
        (1, &[60, 33, 60][..])
    );
    let lines = log(&bridge, 2).await;
    assert_eq!(
        lines[1]["reason"],
        "message 2 is permanently refused: the platform answered 400 Bad"
    );
    assert!(lines[1]["undeliverable"] == 1 && !json!(lines).to_string().contains("private"));
}
