//! A Rust bot that was built on a release, and is still deployed, behind today's stack.

use std::path::Path;

use chathooks_bot::internal::MAX_TRIES;
use chathooks_local::fifo::DEDUPLICATION_WINDOW;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_tests::requests::sample;
use chathooks_tests::{Function, Peer, released_bot};
use serde_json::json;

use super::attachments::{ringcentral_photo, tencent_photo};
use super::shared_things::on_tencent;
use super::{INBOX, Rig, TAKEN, bot, changed, echo, in_group, to_dlg};

/// Sends all that is new to a stack with this `InboxFormat`, and gives the bot's replies and how
/// many messages were dead-lettered.
async fn serve(bot: &Path, format: &str) -> (Vec<String>, usize) {
    let rig = Rig::start().await;
    let stack = [("CHATHOOKS_INBOX_FORMAT", format), ("CHATHOOKS_BOT_ALSO_HEARS", "teams,joins")];
    let in_thread = changed::<RingCentral>("PostAdded", json!({"/body/threadId": "1"}));
    let joined = sample::<RingCentral>("GroupJoined");
    rig.receive_with::<RingCentral>(&stack, [ringcentral_photo(), in_thread, joined]).await;
    let forwarded = on_tencent(&[("TIMRelayElem", json!({"Title": "Ops"}))]);
    let both = in_group(1, "both", &["@RBT#a", "@RBT#b"]);
    rig.receive_with::<Tencent>(&stack, [tencent_photo(), both, forwarded]).await;
    rig.receive_with::<Flock>(&stack, [sample::<Flock>("app.install")]).await;
    rig.cloud.start_notify(&stack).await;
    let notified = rig.cloud.notify(json!({"to": to_dlg("a"), "data": 1})).await;
    assert_eq!(notified.is_ok(), format == "2");

    let mut bot = start(&rig, bot).await;
    rig.cloud.empty_inbox(&mut bot).await;
    rig.cloud.advance(DEDUPLICATION_WINDOW);
    let stream = json!({"Records": rig.cloud.stream().await});
    rig.timed("chathooks-relay", &stack, None).await.invoke(&stream).await;
    rig.cloud.empty_inbox(&mut bot).await;
    (rig.said().await, rig.cloud.world().inbox.dead_letters().len())
}

#[tokio::test]
#[ignore = "builds the bots of two releases, which needs git and bash; .ci/run runs it"]
async fn the_bots_of_both_releases_keep_working() {
    // One after the other, since both are built to the same path.
    let bot = released_bot("95f6f4c");
    assert_eq!(serve(&bot, "1").await, (vec!["status".to_owned(), "both".to_owned()], 0));
    // Five messages are new to it, and the relay sends each again.
    assert_eq!(serve(&bot, "2").await.1, 10);
    shares_a_conversation_with_the_bridge(&bot).await;

    let bot = released_bot("1e340e3");
    assert_eq!(serve(&bot, "1").await, (vec!["status".to_owned(), "both".to_owned()], 0));
    let (said, dead_letters) = serve(&bot, "2").await;
    assert_eq!((said.iter().filter(|text| *text == "both").count(), dead_letters), (2, 0));
    shares_a_conversation_with_the_bridge(&bot).await;
    gets_reminders_from_todays_notify(&bot).await;
}

async fn start(rig: &Rig, bot: &Path) -> Function {
    rig.cloud.world().inbox.max_receive_count = MAX_TRIES;
    Function::start(rig.cloud.command_at(bot).env(INBOX, rig.cloud.queue_url("Inbox"))).await
}

/// As when a move behind the bridge is undone. The bridge leaves an unsent turn, and the app's item.
async fn shares_a_conversation_with_the_bridge(released: &Path) {
    let rig = Rig::on(Peer::scripted(&[(503, ""), (200, TAKEN)], &[]).await).await;
    rig.hear(&["one", "two"]).await;
    assert!(!rig.cloud.offer(&mut rig.bridge(&bot(echo).await).await, &rig.next()).await);
    assert_eq!(rig.cloud.empty_inbox(&mut start(&rig, released).await).await, [true; 2]);
    assert_eq!(rig.said().await, ["one", "one", "two"]);
}

/// The first request is as its own engine writes one, and the second as today's does.
async fn gets_reminders_from_todays_notify(released: &Path) {
    let rig = Rig::notifying().await;
    for request in [
        json!({"reminder": true, "to": to_dlg("a"), "key": "turn/0", "at": null, "data": 1}),
        json!({"reminder": true, "to": to_dlg("a"), "key": "turn/1", "depth": 1, "data": 1}),
    ] {
        rig.cloud.notify(request).await.unwrap();
    }
    assert_eq!(rig.cloud.empty_inbox(&mut start(&rig, released).await).await, [true; 2]);
}
