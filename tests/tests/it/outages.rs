//! The table, the queue and SSM, failing one at a time.

use std::time::Duration;

use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_protocol::{Platform, Request};
use chathooks_tests::requests::{APP, dlg_batch, dlg_message, sample, signed};
use chathooks_tests::{Cloud, Fault, Response};
use serde_json::json;

use crate::{column, log, sorted, verdict};

const TABLE: &[&str] = &["PutItem", "TransactWriteItems"];
const DOWN: Fault = Fault::Error("InternalServerError");
const BEFORE: &str = "C2C.CallbackBeforeSendMsg";

#[tokio::test]
async fn whatever_ails_the_table_the_event_is_spilled_and_drained_once() {
    for fault in [
        DOWN,
        Fault::Error("ThrottlingException"),
        Fault::Error("AccessDeniedException"),
        Fault::Hang,
        Fault::LostReply,
    ] {
        let cloud = Cloud::start().await;
        cloud.fail(TABLE, fault.clone());
        let mut receiver = cloud.receiver::<Tencent>(&[]).await;
        // A command that is never suppressed, so only its one random id keeps it from doubling.
        assert_eq!(
            receiver.send(&sample::<Tencent>("Sns.CallbackBlackListAdd")).await.json(),
            (200, verdict(0)),
            "{fault:?}"
        );
        let line = &log(&receiver, 1).await[0];
        assert_eq!(
            (&line["outcome"], &line["spilled"]),
            (&json!("spilled"), &json!(1)),
            "{fault:?}"
        );

        cloud.heal();
        let spilled = cloud.take_messages("spill");
        assert_eq!(cloud.drain(&[spilled.clone(), spilled].concat()).await.len(), 0);
        assert_eq!(column(&cloud.envelopes().await, "id"), line["eventIds"], "{fault:?}");
        assert_eq!(cloud.stream().await.len(), 1, "{fault:?}");
    }
}

#[tokio::test]
async fn the_spill_keeps_to_the_queues_limits_and_resends_failed_entries() {
    let cloud = Cloud::start().await;
    let mut entries = 0;
    cloud.set_faults(move |operation, _| {
        entries += usize::from(operation == "SendMessageBatch.entry");
        (operation == "PutItem" || (operation == "SendMessageBatch.entry" && entries <= 2))
            .then_some(DOWN)
    });
    let mut texts: Vec<_> = (10..30).map(|index| format!("{index} \u{FFFF}")).collect();
    texts.extend(["a", "b", "c"].map(|letter| letter.repeat(130 << 10)));
    let batch = dlg_batch(texts.iter().map(|text| dlg_message(text)));
    assert_eq!(cloud.receiver::<Dlg>(&[]).await.send(&signed::<Dlg>("", batch)).await.status, 200);

    cloud.heal();
    let spilled = cloud.take_messages("spill");
    assert_eq!((spilled.len(), cloud.drain(&spilled).await.len()), (23, 0));
    assert_eq!(
        sorted(&cloud.envelopes().await, "data"),
        json!(texts.iter().map(|text| dlg_message(text)).collect::<Vec<_>>())
    );
}

#[tokio::test]
async fn the_drain_reports_just_the_messages_it_could_not_write() {
    let cloud = Cloud::start().await;
    cloud.fail(TABLE, DOWN);
    cloud
        .receiver::<Dlg>(&[])
        .await
        .send(&signed::<Dlg>("", dlg_batch(["good", "stuck"].map(dlg_message))))
        .await;
    cloud.set_faults(|_, input| input.to_string().contains("stuck").then_some(DOWN));

    let mut messages = cloud.take_messages("spill");
    let newer = messages[0].replace(r#""format":1"#, r#""format":2"#);
    messages.extend(["not JSON".to_owned(), newer]);
    assert_eq!(cloud.drain(&messages).await, [2, 3, 1].map(|index| messages[index].clone()));
    assert_eq!(column(&cloud.envelopes().await, "text"), json!(["good"]));
}

#[tokio::test]
async fn an_install_is_never_spilled_and_a_spilled_uninstall_cannot_undo_a_later_install() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Flock>(&[]).await;
    let change = |name, user| {
        signed::<Flock>("", json!({"name": name, "userId": user, "token": "api-token"}))
    };
    receiver.send(&change("app.install", "u:leaves")).await;

    cloud.fail(TABLE, DOWN);
    for (name, user, status) in [
        ("app.uninstall", "u:leaves", 200),
        ("app.uninstall", "u:returns", 200),
        ("app.install", "u:returns", 503),
    ] {
        assert_eq!(receiver.send(&change(name, user)).await.status, status);
    }
    cloud.heal();
    assert_eq!(receiver.send(&change("app.install", "u:returns")).await.status, 200);

    let spilled = cloud.take_messages("spill");
    assert!(spilled.len() == 2 && !spilled.concat().contains("api-token"));
    assert_eq!(cloud.drain(&spilled).await.len(), 0);
    for (user, installed) in [("u:leaves", false), ("u:returns", true)] {
        assert_eq!(
            cloud.store.install("flock", APP, user).await.unwrap().unwrap().installed,
            installed,
            "{user}"
        );
    }
    assert_eq!(
        column(&cloud.envelopes().await, "type"),
        json!(["app.install", "app.uninstall", "app.install"])
    );
}

async fn answer<P: Platform>(
    cloud: &Cloud,
    variables: &[(&str, &str)],
    request: &Request,
) -> Response {
    let mut receiver = cloud.receiver::<P>(variables).await;
    let answer = receiver.send(request).await;
    let line = &log(&receiver, 1).await[0];
    assert_eq!((&line["outcome"], &line["failed"]), (&json!("failed"), &json!(1)));
    answer
}

/// Every platform's answer to an event that is not before-webhook, and whose failure is ours.
async fn all_answer_503(cloud: &Cloud, variables: &[(&str, &str)]) {
    assert_eq!(
        answer::<RingCentral>(cloud, variables, &sample::<RingCentral>("button_submit"))
            .await
            .status,
        503
    );
    assert_eq!(answer::<Dlg>(cloud, variables, &sample::<Dlg>("message")).await.status, 503);
    assert_eq!(
        answer::<Flock>(cloud, variables, &sample::<Flock>("client.slashCommand")).await.status,
        503
    );
    let (status, body) =
        answer::<Tencent>(cloud, variables, &sample::<Tencent>("Bot.OnC2CMessage")).await.json();
    assert_eq!(
        (status, &body["ActionStatus"], &body["ErrorCode"]),
        (503, &json!("FAIL"), &json!(1))
    );
}

#[tokio::test]
async fn what_cannot_be_recorded_is_not_acknowledged_but_a_verdict_is_given_all_the_same() {
    let cloud = Cloud::start().await;
    cloud.fail(&["PutItem", "SendMessageBatch"], DOWN);
    all_answer_503(&cloud, &[]).await;
    cloud.fail(TABLE, DOWN);
    all_answer_503(&cloud, &[("CHATHOOKS_SPILL_QUEUE_URL", "")]).await;

    cloud.fail(&["PutItem", "SendMessageBatch"], Fault::Hang);
    cloud.set_reply(|_| Ok(json!({"action": "drop"})));
    for (variable, code) in [
        (("CHATHOOKS_TENCENT_ON_FAILURE", "refuse"), 0),
        (("CHATHOOKS_REPLY_FUNCTION", "reply"), 2),
    ] {
        assert_eq!(
            answer::<Tencent>(&cloud, &[variable], &sample::<Tencent>(BEFORE)).await.json(),
            (200, verdict(code))
        );
    }
}

#[tokio::test]
async fn with_no_secret_nothing_is_stored_and_a_before_webhook_gets_the_failure_verdict() {
    let cloud = Cloud::start().await;
    cloud.fail(&["GetParametersByPath"], Fault::Error("ThrottlingException"));
    all_answer_503(&cloud, &[]).await;
    cloud.fail(&["GetParametersByPath"], Fault::Hang);
    assert_eq!(
        answer::<Tencent>(&cloud, &[], &sample::<Tencent>(BEFORE)).await.json(),
        (200, verdict(0))
    );

    cloud.heal();
    cloud.world().parameters.clear();
    let refuse = [("CHATHOOKS_TENCENT_ON_FAILURE", "refuse")];
    assert_eq!(
        answer::<Tencent>(&cloud, &refuse, &sample::<Tencent>(BEFORE)).await.json(),
        (200, verdict(1))
    );
    let (_, friends) =
        answer::<Tencent>(&cloud, &refuse, &sample::<Tencent>("Sns.CallbackPrevFriendAdd"))
            .await
            .json();
    assert_eq!(
        friends["ResultItem"],
        json!([{"To_Account": "user2", "ResultCode": 38000, "ResultInfo": ""}])
    );
    assert!(cloud.items().await.is_empty());
}

#[tokio::test]
async fn a_receiver_that_started_without_secrets_recovers_by_itself() {
    let cloud = Cloud::start().await;
    cloud.fail(&["GetParametersByPath"], Fault::Error("AccessDeniedException"));
    let mut receiver = cloud.receiver::<Dlg>(&[]).await;
    assert_eq!(receiver.send(&sample::<Dlg>("message")).await.status, 503);
    assert_eq!(
        log(&receiver, 1).await[0]["reason"],
        "no secret is available to verify the request; SSM answered AccessDeniedException"
    );

    cloud.heal();
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert_eq!(receiver.send(&sample::<Dlg>("message")).await.status, 200);
}

#[tokio::test]
async fn a_cold_receiver_waits_out_a_throttled_ssm() {
    async fn check<P: Platform>(kind: &str) {
        let (cloud, mut first_call) = (Cloud::start().await, None);
        cloud.set_faults(move |operation, _| {
            let age = first_call.get_or_insert_with(std::time::Instant::now).elapsed();
            (operation == "GetParametersByPath" && age < Duration::from_millis(700))
                .then_some(Fault::Error("ThrottlingException"))
        });
        assert_eq!(cloud.receiver::<P>(&[]).await.send(&sample::<P>(kind)).await.status, 200);
        assert_eq!(cloud.envelopes().await.len(), 1);
    }
    check::<Dlg>("message").await;
    check::<Tencent>("Bot.OnC2CMessage").await;
}
