//! What becomes of a reply that the platform does not take, or whose sending cannot be recorded.

use std::time::Duration;

use chathooks_local::fifo::DEDUPLICATION_WINDOW;
use chathooks_protocol::Platform;
use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_tests::requests::sample;
use chathooks_tests::{Fault, Peer};
use serde_json::{Value, json};

use super::{Rig, TAKEN, asked, bot, echo, give_credentials, text_of};
use crate::log;

const THROTTLED: Fault = Fault::Error("ProvisionedThroughputExceededException");

#[derive(Debug, Clone, Copy)]
enum Fate {
    PassedOver,
    /// With the seconds until the next try, and what the log names.
    Kept(u64, &'static str),
}
use Fate::{Kept, PassedOver};

const CHECK_URL: Fate = Kept(2, "unless the credentials' `url` is wrong");
const SET_CREDENTIALS: Fate = Kept(2, "were refused");
const OUTAGE: Fate = Kept(15, "the platform answered");

/// Whether a log line counts `metric` where the template's alarms read it.
pub(super) fn rings(line: &Value, metric: &str) -> bool {
    let directives = line["_aws"]["CloudWatchMetrics"].as_array().into_iter().flatten();
    let mut alarmed = directives.filter(|directive| directive["Dimensions"] == json!([[]]));
    alarmed.any(|directive| {
        directive["Metrics"].as_array().unwrap().iter().any(|it| it["Name"] == metric)
    })
}

/// The platform gives each answer to one reply, on an `Economy` stack, and takes it if it comes again.
async fn check<P: Platform>(kind: &str, own: &[(u16, &str, Fate)]) {
    let common = [
        (400, "", PassedOver),
        (413, "", PassedOver),
        (422, "", PassedOver),
        (404, "<html>Not Found", CHECK_URL),
        (403, "", CHECK_URL),
        (200, "<html>Sign in", CHECK_URL),
        (200, r#"{"message":"Sign in"}"#, CHECK_URL),
        (302, "", SET_CREDENTIALS),
        (502, "", OUTAGE),
    ];
    for &(status, body, fate) in common.iter().chain(own) {
        let case = format!("{} {status} {body}", P::NAME);
        let lookups = usize::from(P::NAME == RingCentral::NAME);
        let answers = [vec![(200, TAKEN); lookups], vec![(status, body), (200, TAKEN)]].concat();
        let rig = Rig::on(Peer::scripted(&answers, &[]).await).await;
        let bot = bot(echo).await;
        rig.receive::<P>([sample::<P>(kind)]).await;
        let variables = [("CHATHOOKS_BOT_URL", bot.url()), ("CHATHOOKS_ECONOMY", "true")];
        let mut bridge = rig.timed("chathooks-bridge", &variables, None).await;

        let tries = rig.cloud.empty_inbox(&mut bridge).await;
        let line = &log(&bridge, 1).await[0];
        assert_eq!(asked(&bot).await.len(), 1, "{case}");
        assert_eq!(rings(line, "undeliverable"), matches!(fate, PassedOver), "{case}: {line}");
        let Kept(pause, reason) = fate else {
            assert_eq!(tries, [true], "{case}");
            continue;
        };
        assert_eq!((tries, rig.said().await.len()), (vec![false, true], 2), "{case}");
        assert_eq!(rig.cloud.world().visibility_changes[1], pause, "{case}");
        assert!(line["reason"].as_str().unwrap().contains(reason), "{case}: {line}");
    }
}

#[tokio::test]
async fn on_ringcentral_a_reply_is_kept_unless_it_is_blamed() {
    let answers = [
        (404, r#"{"errors":[{"errorCode":"CMN-102"}]}"#, PassedOver),
        (403, r#"{"errorCode":"CMN-408"}"#, Kept(2, "a permission is missing")),
        (403, r#"{"errorCode":"CMN-401"}"#, Kept(2, "a permission is missing")),
        (400, r#"{"errorCode":"OAU-232"}"#, SET_CREDENTIALS),
    ];
    check::<RingCentral>("PostAdded", &answers).await;
}

#[tokio::test]
async fn on_dlg_a_reply_is_kept_unless_it_is_blamed() {
    let answers = [
        (500, "recepient not found", PassedOver),
        (503, r#"{"error":"wrong token"}"#, SET_CREDENTIALS),
        (500, "the bot is stopped", OUTAGE),
        (503, "", OUTAGE),
    ];
    check::<Dlg>("message", &answers).await;
}

#[tokio::test]
async fn on_tencent_a_reply_is_kept_unless_it_is_blamed() {
    let answers = [
        (200, r#"{"ErrorCode":20003}"#, PassedOver),
        (200, r#"{"ErrorCode":80001}"#, PassedOver),
        (200, r#"{"ErrorCode":120005}"#, PassedOver),
        (200, r#"{"ErrorCode":60020}"#, Kept(2, "plan has expired")),
        (200, r#"{"ErrorCode":60021}"#, Kept(2, "IP address")),
        (200, r#"{"ErrorCode":70050}"#, Kept(60, "were refused")),
        (200, r#"{"ErrorCode":90992}"#, OUTAGE),
        (200, r#"{"ErrorCode":80003}"#, Kept(15, "before-webhook failed")),
        (200, r#"{"ErrorCode":12345}"#, Kept(2, "200 12345")),
    ];
    check::<Tencent>("Bot.OnC2CMessage", &answers).await;
}

#[tokio::test]
async fn on_flock_a_reply_is_kept_unless_it_is_blamed() {
    let answers = [
        (400, r#"{"error":"UnknownRecipient"}"#, PassedOver),
        (403, r#"{"error":"AppDisabled","disabledBy":"user"}"#, PassedOver),
        (403, r#"{"error":"AppDisabled","disabledBy":"team"}"#, Kept(2, "the app is disabled")),
        (400, r#"{"error":"MissingUserToken"}"#, SET_CREDENTIALS),
    ];
    check::<Flock>("chat.receiveMessage", &answers).await;
}

#[tokio::test]
async fn after_a_wrong_url_is_mended_a_redrive_sends_the_kept_replies_without_asking_the_bot() {
    let rig = Rig::start().await;
    let bot = bot(echo).await;
    let wrong = Peer::scripted(&[(404, "<html>")], &[]).await;
    give_credentials(&rig.cloud, &wrong);
    rig.hear(&["one", "two"]).await;
    let mut bridge = rig.bridge(&bot).await;
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [false; 10]);
    assert_eq!(rig.cloud.world().inbox.dead_letters().len(), 2);

    give_credentials(&rig.cloud, &rig.platform);
    rig.cloud.world().inbox.redrive().unwrap();
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true; 2]);
    assert_eq!(rig.said().await, ["one", "two"]);
    assert_eq!(asked(&bot).await.len(), 2);
}

#[tokio::test]
async fn a_platform_that_does_not_answer_within_the_try_is_an_outage() {
    let rig = Rig::on(Peer::scripted(&[(0, "")], &[]).await).await;
    rig.hear(&["Hi"]).await;
    let mut bot = rig.timed("echo-bot", &[], Some(Duration::from_secs(9))).await;
    assert!(!rig.cloud.offer(&mut bot, &rig.next()).await);
    assert_eq!(rig.cloud.world().visibility_changes[1], 15);
}

async fn three_replies() -> Peer {
    bot(|_| Some(json!({"replies": [{"text": "one"}, {"text": "two"}, {"text": "three"}]}))).await
}

#[tokio::test]
async fn a_try_that_cannot_record_what_it_sends_still_finishes_and_rings() {
    for fault in [THROTTLED, Fault::Hang] {
        let rig = Rig::start().await;
        let bot = three_replies().await;
        rig.hear(&["Hi"]).await;
        rig.cloud.fail(&["UpdateItem"], fault);
        let mut bridge = rig.bridge(&bot).await;
        assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true]);
        let line = &log(&bridge, 1).await[0];
        assert!(
            line["reason"].as_str().unwrap().starts_with("3 of 3 parts are sent, but"),
            "{line}"
        );
        assert!(rings(line, "failed"));

        // This instance still knows, so a late copy only mends the record.
        rig.cloud.heal();
        for mut reader in [bridge, rig.bridge(&bot).await] {
            rig.cloud.advance(DEDUPLICATION_WINDOW);
            rig.relay().await;
            assert_eq!(rig.cloud.empty_inbox(&mut reader).await, [true]);
        }
        assert_eq!(rig.said().await, ["one", "two", "three"]);
    }
}

#[tokio::test]
async fn a_record_that_hangs_once_is_made_again_so_that_a_late_copy_doubles_nothing() {
    let rig = Rig::start().await;
    let bot = bot(super::echo).await;
    rig.hear(&["Hi"]).await;
    let mut hang = Some(Fault::Hang);
    rig.cloud.set_faults(move |operation, _| hang.take_if(|_| operation == "UpdateItem"));
    for _ in 0..2 {
        assert_eq!(rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await, [true]);
        rig.cloud.advance(DEDUPLICATION_WINDOW);
        rig.relay().await;
    }
    assert_eq!(rig.said().await.len(), 1);
}

#[tokio::test]
async fn a_try_that_must_stop_waits_for_the_table_so_that_another_instance_doubles_nothing() {
    let platform =
        Peer::scripted(&[(200, TAKEN), (200, TAKEN), (503, ""), (200, TAKEN)], &[]).await;
    let rig = Rig::on(platform).await;
    let bot = three_replies().await;
    rig.hear(&["Hi"]).await;
    rig.cloud.fail(&["UpdateItem"], THROTTLED);
    let mut first = rig.bridge(&bot).await;
    let message = rig.next();
    let recovery = async {
        rig.platform.received(3).await;
        let refused = rig.cloud.calls("UpdateItem") + 9;
        chathooks_tests::eventually("more tries", || {
            (rig.cloud.calls("UpdateItem") > refused).then_some(())
        })
        .await;
        rig.cloud.heal();
    };
    let (is_done, ()) = tokio::join!(rig.cloud.offer(&mut first, &message), recovery);
    assert!(!is_done);

    assert_eq!(rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await, [true]);
    let sent: Vec<_> = rig.platform.received(4).await.iter().filter_map(text_of).collect();
    assert_eq!(sent, ["one", "two", "three", "three"], "only the refused part comes again");
}
