//! A whole app within its platform's rate limit, over several instances.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::http::HeaderMap;
use chathooks_local::rate_limit::{PENALTY, RateLimiter};
use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_tests::requests::sample;
use chathooks_tests::{Cloud, Fault, Peer};
use futures_util::future::join_all;
use serde_json::json;

use super::refusals::rings;
use super::{Rig, TAKEN, asked, bot, changed, dlg, echo, text_of};
use crate::log;

/// The template's default `BotConcurrency`.
const INSTANCES: usize = 3;

/// RingCentral with its default limits.
struct StandIn {
    posts: RateLimiter,
    lookups: RateLimiter,
    /// The texts that each chat has got.
    chats: BTreeMap<String, Vec<String>>,
    refusals: usize,
}

/// It is down for the first `outage`.
async fn on_ringcentral(outage: Duration) -> (Rig, Arc<Mutex<StandIn>>) {
    let cloud = Cloud::start().await;
    let clock = cloud.clock();
    let stand_in = Arc::new(Mutex::new(StandIn {
        posts: RateLimiter::new(40),
        lookups: RateLimiter::new(50),
        chats: BTreeMap::new(),
        refusals: 0,
    }));
    let shared = Arc::clone(&stand_in);
    let platform = Peer::answering(move |request| {
        let mut stand_in = shared.lock().unwrap();
        let mut headers = HeaderMap::new();
        let text = text_of(&request);
        let limiter = if text.is_some() { &mut stand_in.posts } else { &mut stand_in.lookups };
        let status = if clock() < outage {
            503
        } else if limiter.admits(clock()) {
            let chat = request.line.split('/').nth(4).unwrap().to_owned();
            stand_in.chats.entry(chat).or_default().extend(text);
            200
        } else {
            stand_in.refusals += 1;
            headers.insert("retry-after", PENALTY.as_secs().into());
            429
        };
        std::future::ready((status, headers, TAKEN.to_owned()))
    });
    (Rig::join(cloud, platform.await), stand_in)
}

/// Each person posts their number, in a chat of that name.
async fn write_at_once(rig: &Rig, people: usize) {
    let post = |person: usize| {
        let person = person.to_string();
        changed::<RingCentral>(
            "PostAdded",
            json!({"/body/groupId": person, "/body/id": person, "/body/text": person}),
        )
    };
    rig.receive::<RingCentral>((0..people).map(post)).await;
}

/// Empties the inbox, and gives the most receives that a message took. The inbox's clock runs with
/// the real one, and skips ahead whenever no instance has work.
async fn work(rig: &Rig, bot: &Peer) -> usize {
    let mut bridges = join_all((0..INSTANCES).map(|_| rig.bridge(bot))).await;
    let last_look = Mutex::new(Instant::now());
    let receive = || {
        let elapsed = std::mem::replace(&mut *last_look.lock().unwrap(), Instant::now()).elapsed();
        let inbox = &mut rig.cloud.world().inbox;
        inbox.advance(elapsed);
        inbox.receive()
    };
    let mut most_receives = 0;
    while !rig.cloud.world().inbox.messages().is_empty() {
        let instances = bridges.iter_mut().map(async |bridge| {
            let mut most = 0;
            while let Some(message) = receive() {
                most = message.receive_count.max(most);
                rig.cloud.offer(bridge, &message).await;
            }
            most
        });
        most_receives = join_all(instances).await.into_iter().fold(most_receives, usize::max);
        let wait = rig.cloud.world().inbox.until_next_visible();
        rig.cloud.advance(wait.unwrap_or_default());
    }
    assert_eq!(rig.cloud.world().inbox.dead_letters().len(), 0);
    most_receives
}

/// Every person's chat, with `times` copies of their number.
fn echoed(people: usize, times: usize) -> BTreeMap<String, Vec<String>> {
    (0..people).map(|person| (person.to_string(), vec![person.to_string(); times])).collect()
}

#[tokio::test]
async fn two_hundred_people_who_write_at_once_each_get_their_reply_for_one_more_receive() {
    let (rig, stand_in) = on_ringcentral(Duration::ZERO).await;
    let bot = bot(echo).await;
    write_at_once(&rig, 200).await;
    assert_eq!(work(&rig, &bot).await, 2);
    assert_eq!(asked(&bot).await.len(), 200);

    let stand_in = stand_in.lock().unwrap();
    assert_eq!(stand_in.chats, echoed(200, 1));
    // Only the calls that were under way at the time meet the limit.
    assert!((1..=2 * INSTANCES).contains(&stand_in.refusals), "{}", stand_in.refusals);
    println!("{} refusals, and {:?} in all", stand_in.refusals, rig.cloud.world().inbox.now());
}

#[tokio::test]
async fn replies_of_several_parts_keep_to_the_limit_too() {
    let (rig, stand_in) = on_ringcentral(Duration::ZERO).await;
    let bot =
        bot(|message| Some(json!({"replies": vec![json!({"text": message["text"]}); 3]}))).await;
    write_at_once(&rig, 50).await;
    // A new chat waits once for its lookup, before it is known how much there is to send.
    assert_eq!(work(&rig, &bot).await, 3);
    let stand_in = stand_in.lock().unwrap();
    assert_eq!(stand_in.chats, echoed(50, 3));
    assert!(stand_in.refusals <= 2 * INSTANCES, "{}", stand_in.refusals);
}

#[tokio::test]
async fn a_ten_minute_outage_loses_nothing_though_its_backlog_then_meets_the_limit() {
    let (rig, stand_in) = on_ringcentral(Duration::from_secs(600)).await;
    let bot = bot(echo).await;
    write_at_once(&rig, 60).await;
    work(&rig, &bot).await;
    let stand_in = stand_in.lock().unwrap();
    assert_eq!(stand_in.chats, echoed(60, 1));
    assert!(stand_in.refusals > 0);
}

#[tokio::test]
async fn a_limit_holds_only_its_own_app_and_ends_with_its_last_slot() {
    let rig =
        Rig::on(Peer::scripted(&[(429, ""), (200, TAKEN)], &[("retry-after", "100")]).await).await;
    let bot = bot(echo).await;
    rig.receive::<Dlg>([dlg("a", "refused"), dlg("b", "held")]).await;
    rig.receive::<Tencent>([sample::<Tencent>("Bot.OnC2CMessage")]).await;
    let mut bridge = rig.bridge(&bot).await;
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [false, false, true, true, true]);
    assert_eq!(rig.said().await.len(), 4);

    rig.cloud.advance(Duration::from_secs(2));
    rig.hear(&["later"]).await;
    let writes = rig.cloud.calls("UpdateItem");
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true]);
    assert_eq!(rig.cloud.calls("UpdateItem"), writes + 1, "no slot is taken");
}

#[tokio::test]
async fn a_daily_cap_holds_the_app_for_as_long_as_sqs_can_and_rings() {
    let answers = [(200, TAKEN), (500, "You have exceeded your limits"), (200, TAKEN)];
    let rig = Rig::on(Peer::scripted(&answers, &[]).await).await;
    let bot = bot(echo).await;
    write_at_once(&rig, 2).await;
    let mut bridge = rig.bridge(&bot).await;
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [false, false, true, true]);
    assert!(rings(&log(&bridge, 1).await[0], "failed"));
    assert_eq!(rig.said().await, ["0", "0", "1"]);
    assert_eq!(rig.cloud.world().inbox.now().as_secs() / 3600, 11);
}

#[tokio::test]
async fn a_reply_is_sent_even_if_the_limit_cannot_be_read_or_written() {
    let rig =
        Rig::on(Peer::scripted(&[(429, ""), (200, TAKEN)], &[("retry-after", "100")]).await).await;
    rig.hear(&["Hi"]).await;
    rig.cloud.set_faults(|_, input| {
        input.to_string().contains("limit#").then_some(Fault::Error("AccessDeniedException"))
    });
    let mut bot = rig.function("echo-bot").await;
    assert_eq!(rig.cloud.empty_inbox(&mut bot).await, [false, true]);
    assert_eq!(rig.cloud.world().visibility_changes[1], 100);
    assert_eq!(log(&bot, 2).await[1]["warnings"], 1);
}

#[tokio::test]
async fn with_no_limit_in_force_a_reply_waits_for_two_round_trips_to_aws() {
    let rig = Rig::start().await;
    let bot = bot(echo).await;
    rig.hear(&["warm", "Hi"]).await;
    let mut bridge = rig.bridge(&bot).await;
    rig.cloud.offer(&mut bridge, &rig.next()).await;

    // The reads are answered only once all have come, so they must be made side by side.
    rig.cloud.world().calls.clear();
    let barrier = Arc::new(tokio::sync::Barrier::new(4));
    let mut reads = vec![Fault::Barrier(barrier); 4];
    rig.cloud.set_faults(move |_, _| reads.pop());
    assert!(rig.cloud.offer(&mut bridge, &rig.next()).await);

    // After a slow bot the limit is read again, beside the save. The last write follows the reply.
    let mut calls = rig.cloud.world().calls.clone();
    let mut rest = calls.split_off(4);
    calls.sort();
    assert_eq!(calls, ["ChangeMessageVisibility", "GetItem", "GetItem", "GetItem"]);
    rest.retain(|call| call != "GetItem");
    assert_eq!(rest, ["TransactWriteItems", "UpdateItem"]);
}
