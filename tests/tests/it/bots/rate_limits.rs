//! A whole app within its platform's rate limit, over three workers, on the test's clock.

use std::collections::VecDeque;
use std::iter::once;
use std::sync::Arc;
use std::time::Duration;

use chathooks_local::rate_limit::{PENALTY, RateLimiter};
use chathooks_protocol::Timestamp;
use chathooks_tests::requests::APP;
use chathooks_tests::{Counting, Fault, Workers};
use serde_json::json;

use super::on_clock::{Answer, Bot, Call, HOUR, MINUTE, SECOND, Scene, UNAVAILABLE, numbered};

const BOTH: [Counting; 2] = [Counting::ByEngine, Counting::BySqs];

/// RingCentral with its default limits.
fn ringcentral() -> impl FnMut(&Call) -> Answer {
    let (mut posts, mut lookups) = (RateLimiter::new(40), RateLimiter::new(50));
    move |call| {
        if call.platform != "ringcentral" {
            return Answer::Taken;
        }
        let limiter = if call.text.is_some() { &mut posts } else { &mut lookups };
        if limiter.admits(call.at) {
            Answer::Taken
        } else {
            Answer::TooMany(Some(PENALTY.as_secs()))
        }
    }
}

/// Takes `count` calls in any `window`, and answers others with `refusal`.
fn at_most(count: usize, window: Duration, refusal: Answer) -> impl FnMut(&Call) -> Answer {
    let mut taken = VecDeque::new();
    move |call| {
        taken.retain(|&at| call.at < at + window);
        if taken.len() >= count {
            return refusal;
        }
        taken.push_back(call.at);
        Answer::Taken
    }
}

/// Answers the first call from `time` on with `refusal`, and takes all others.
fn once_at(time: Duration, refusal: Answer) -> impl FnMut(&Call) -> Answer {
    let mut refusal = Some(refusal);
    move |call| refusal.take_if(|_| call.at >= time).unwrap_or(Answer::Taken)
}

fn replying(count: usize) -> Bot {
    Bot::new(move |message| {
        let texts = numbered(message["text"].as_str()?, count);
        Some(json!({"replies": Vec::from_iter(texts.map(|text| json!({"text": text})))}))
    })
}

#[tokio::test]
async fn a_reply_outlasts_ten_seconds_of_short_refusals() {
    for (platform, refusal) in [
        ("tencent", Answer::Other(200, r#"{"ErrorCode":60007}"#)),
        ("dlg", Answer::TooMany(Some(0))),
        ("dlg", Answer::TooMany(Some(1))),
    ] {
        for counting in BOTH {
            let rule =
                move |call: &Call| if call.at < 10 * SECOND { refusal } else { Answer::Taken };
            let (scene, bot) = (Scene::new(rule).await, Bot::echo());
            scene.write(platform, numbered("a", 1)).await;
            let mut workers = Workers::start(&scene.cloud, counting, bot.clone());
            let end = scene.send_all(&mut workers, numbered("a", 1)).await;
            assert!(end < 40 * SECOND && bot.asked().len() == 1, "{refusal:?} {counting:?}");
        }
    }
}

#[tokio::test]
async fn recipients_who_are_always_refused_for_their_rate_hold_the_others_only_briefly() {
    for refused in [1, 3] {
        let is_bad = |call: &Call| call.text.as_ref().is_some_and(|text| text.starts_with("bad"));
        let rule =
            move |call: &Call| if is_bad(call) { Answer::TooMany(Some(1)) } else { Answer::Taken };
        let scene = Scene::new(rule).await;
        let mut workers = scene.bridge(&Bot::echo());
        scene.write("dlg", numbered("bad", refused)).await;
        // At first people write often, and later only after a long silence.
        for (index, person) in numbered("person", 40).enumerate() {
            let said_at = scene.clock.elapsed();
            scene.write("dlg", [person.clone()]).await;
            workers.run_for(if index < 30 { 11 * SECOND } else { 17 * MINUTE }).await;
            assert!(scene.time_of(&person) - said_at < 10 * SECOND, "{person} of {refused}");
        }
        assert!(workers.most_receives_in_an_hour() <= 20);
    }
}

#[tokio::test]
async fn a_backlog_outlasts_an_hour_of_short_refusals_without_spinning() {
    let rule = |call: &Call| if call.at < HOUR { Answer::TooMany(Some(1)) } else { Answer::Taken };
    let scene = Scene::new(rule).await;
    scene.notify("dlg", numbered("n", 20)).await;
    let end = scene.send_all(&mut scene.bridge(&Bot::echo()), numbered("n", 20)).await;
    assert!(end < HOUR + 11 * MINUTE);
}

#[tokio::test]
async fn twelve_replies_go_in_order_at_two_calls_a_second() {
    for refusal in [Answer::TooMany(Some(1)), Answer::TooMany(None)] {
        for counting in BOTH {
            let scene = Scene::new(at_most(2, SECOND, refusal)).await;
            scene.say("dlg", "a", "part").await;
            let mut workers = Workers::start(&scene.cloud, counting, replying(12));
            scene.send_all(&mut workers, numbered("part", 12)).await;
            assert_eq!(scene.texts(), Vec::from_iter(numbered("part", 12)));
        }
    }
}

#[tokio::test]
async fn refusals_that_come_at_any_pace_do_not_bring_a_backlog_to_a_crawl() {
    for counting in BOTH {
        let mut calls = 0;
        let rule = move |_: &Call| {
            calls += 1;
            if calls % 10 == 0 { Answer::TooMany(Some(1)) } else { Answer::Taken }
        };
        let scene = Scene::new(rule).await;
        scene.write("dlg", numbered("a", 150)).await;
        let mut workers = Workers::start(&scene.cloud, counting, Bot::echo());
        assert!(
            scene.send_all(&mut workers, numbered("a", 150)).await < 2 * MINUTE,
            "{counting:?}"
        );
    }
}

#[tokio::test]
async fn a_backlog_keeps_to_at_least_half_of_a_limit_by_the_second() {
    for limit in [1, 2] {
        let scene = Scene::new(at_most(limit, SECOND, Answer::TooMany(Some(1)))).await;
        scene.notify("dlg", numbered("n", 100)).await;
        let end = scene.send_all(&mut scene.bridge(&Bot::echo()), numbered("n", 100)).await;
        let at_half_the_limit = 2 * 100 / limit as u32 * SECOND;
        let late = scene.taken().into_iter().filter(|(_, at)| *at >= at_half_the_limit).count();
        assert!(late <= 5, "{late} were late at {limit} a second");
        // A message that has had 15 receives gets its last five ten minutes apart.
        assert!(end < at_half_the_limit + 2 * 10 * MINUTE, "{limit}");
    }
}

#[tokio::test]
async fn a_turn_that_is_too_long_for_five_tries_goes_on_where_it_stopped() {
    let scene = Scene::new(ringcentral()).await;
    scene.say("ringcentral", "a", "part").await;
    scene.send_all(&mut scene.bridge(&replying(300)), numbered("part", 300)).await;
    assert_eq!(scene.texts(), Vec::from_iter(numbered("part", 300)));
}

#[tokio::test]
async fn two_hundred_notifications_that_meet_a_limit_do_not_delay_another_platform() {
    for delay in [SECOND / 5, 3 * SECOND, 6 * SECOND] {
        let scene = Scene::new(once_at(Duration::ZERO, Answer::TooMany(Some(1)))).await;
        let mut workers = scene.bridge(&Bot::echo());
        scene.notify("dlg", numbered("n", 200)).await;
        workers.run_for(delay).await;
        scene.say("tencent", "a", "Hi").await;
        scene.send_all(&mut workers, numbered("n", 200).chain(once("Hi".into()))).await;
        let wait = scene.time_of("Hi") - delay;
        println!("Tencent waited {wait:?}");
        assert!(wait < 5 * SECOND);
    }
}

#[tokio::test]
async fn only_one_worker_sleeps_between_the_parts_of_long_replies() {
    let scene = Scene::new(ringcentral()).await;
    let mut workers = scene.bridge(&replying(20));
    scene.write("ringcentral", numbered("a", 6)).await;
    let mut expected =
        Vec::from_iter(numbered("a", 6).flat_map(|it| Vec::from_iter(numbered(&it, 20))));
    workers.run_for(MINUTE).await;
    for text in numbered("dlg", 8) {
        workers.run_for(15 * SECOND).await;
        scene.say("dlg", &text, &text).await;
        workers.run_for(SECOND / 2).await;
        assert!(scene.texts().contains(&format!("{text}-0")), "{text} waits for a worker");
        expected.extend(numbered(&text, 20));
    }
    scene.send_all(&mut workers, expected).await;
}

#[tokio::test]
async fn after_one_bare_429_steady_traffic_is_prompt_again_within_a_minute() {
    let (refused_at, gap, count) = (2 * SECOND, SECOND / 5, 450);
    let scene = Scene::new(once_at(refused_at, Answer::TooMany(None))).await;
    let mut workers = scene.bridge(&Bot::echo());
    for user in numbered("a", count) {
        scene.write("dlg", [user]).await;
        workers.run_for(gap).await;
    }
    scene.send_all(&mut workers, numbered("a", count)).await;

    let mut last_slow = Duration::ZERO;
    for (text, sent_at) in scene.taken() {
        let said_at = gap * text.strip_prefix("a-").unwrap().parse().unwrap();
        if sent_at - said_at >= 5 * SECOND {
            last_slow = sent_at;
        }
    }
    println!("the last reply that took 5 s went {:?} after the 429", last_slow - refused_at);
    assert!(last_slow < refused_at + MINUTE);
}

#[tokio::test]
async fn a_thousand_notifications_go_in_half_an_hour_at_sixty_calls_a_minute() {
    let scene = Scene::new(at_most(60, MINUTE, Answer::TooMany(Some(60)))).await;
    scene.notify("dlg", numbered("n", 1000)).await;
    let end = scene.send_all(&mut scene.bridge(&Bot::echo()), numbered("n", 1000)).await;
    assert!(end < 30 * MINUTE);
}

#[tokio::test]
async fn people_do_not_wait_behind_two_thousand_ringcentral_notifications() {
    let scene = Scene::new(ringcentral()).await;
    let mut workers = scene.bridge(&Bot::echo());
    scene.notify("ringcentral", numbered("n", 2000)).await;
    // The first is behind them all in the inbox, and the others write as the campaign goes on.
    let mut said_at = Vec::new();
    for person in numbered("person", 40) {
        said_at.push(scene.clock.elapsed());
        scene.write("ringcentral", [person]).await;
        workers.run_for(83 * SECOND).await;
    }
    let end = scene.send_all(&mut workers, numbered("n", 2000).chain(numbered("person", 40))).await;

    let waits = numbered("person", 40).zip(said_at).map(|(person, at)| scene.time_of(&person) - at);
    let longest = waits.max().unwrap();
    println!("a person waited {longest:?} at most");
    assert!(longest < 90 * SECOND && end < 80 * MINUTE);
}

#[tokio::test]
async fn two_hundred_people_who_write_at_once_each_get_their_reply() {
    for counting in BOTH {
        let (scene, bot) = (Scene::new(ringcentral()).await, Bot::echo());
        scene.write("ringcentral", numbered("a", 200)).await;
        let mut workers = Workers::start(&scene.cloud, counting, bot.clone());
        let end = scene.send_all(&mut workers, numbered("a", 200)).await;
        assert!(end < 6 * MINUTE && workers.most_receives() <= 3, "{counting:?}");
        // Only the calls that were under way at the time meet the limit.
        assert_eq!((bot.asked().len(), scene.refusals() <= 3), (200, true));
    }
}

#[tokio::test]
async fn replies_of_several_parts_keep_to_the_limit_too() {
    for counting in BOTH {
        let scene = Scene::new(ringcentral()).await;
        scene.write("ringcentral", numbered("a", 50)).await;
        let expected = numbered("a", 50).flat_map(|user| Vec::from_iter(numbered(&user, 3)));
        scene.send_all(&mut Workers::start(&scene.cloud, counting, replying(3)), expected).await;
        assert!(scene.refusals() <= 6, "{counting:?}");
    }
}

#[tokio::test]
async fn a_ten_minute_outage_loses_nothing_though_its_backlog_then_meets_the_limit() {
    for counting in BOTH {
        let mut limited = ringcentral();
        let rule =
            move |call: &Call| if call.at < 10 * MINUTE { UNAVAILABLE } else { limited(call) };
        let scene = Scene::new(rule).await;
        scene.write("ringcentral", numbered("a", 60)).await;
        let mut workers = Workers::start(&scene.cloud, counting, Bot::echo());
        scene.send_all(&mut workers, numbered("a", 60)).await;
    }
}

#[tokio::test]
async fn a_limit_holds_only_its_own_app_and_ends_with_its_last_slot() {
    let scene = Scene::new(once_at(Duration::ZERO, Answer::TooMany(Some(100)))).await;
    let mut workers = scene.bridge(&Bot::echo());
    for (platform, text) in [("dlg", "refused"), ("dlg", "held"), ("tencent", "free")] {
        scene.say(platform, text, text).await;
        workers.run_for(SECOND).await;
    }
    workers.run_for(105 * SECOND).await;
    assert_eq!(scene.texts(), ["free", "refused", "held"]);
    assert!(scene.time_of("refused") > 100 * SECOND);

    let writes = scene.cloud.calls("UpdateItem");
    scene.say("dlg", "a", "later").await;
    workers.finish().await;
    assert_eq!(scene.cloud.calls("UpdateItem"), writes + 1, "only the turn is recorded");
}

#[tokio::test]
async fn a_daily_cap_holds_the_app_for_as_long_as_sqs_can_and_raises_an_alarm() {
    let cap = Answer::Other(500, "You have exceeded your limits");
    let scene = Scene::new(once_at(Duration::ZERO, cap)).await;
    let mut workers = scene.bridge(&Bot::echo());
    for chat in numbered("n", 2) {
        scene.notify("ringcentral", [chat]).await;
        workers.run_for(SECOND).await;
    }
    scene.send_all(&mut workers, numbered("n", 2)).await;
    assert_eq!((workers.reports[0].faults.len(), scene.refusals()), (1, 1));
    assert!((11 * HOUR..11 * HOUR + MINUTE).contains(&scene.time_of("n-0")));
}

#[tokio::test]
async fn a_hold_that_an_earlier_release_stored_is_kept_and_a_newer_item_is_left_alone() {
    for (format, is_held) in [("1", true), ("2", false)] {
        let scene = Scene::new(once_at(Duration::ZERO, Answer::TooMany(Some(1)))).await;
        let until = Timestamp::from(scene.cloud.world().inbox.time() + HOUR).millis().to_string();
        let key = json!({"pk": {"S": format!("limit#dlg#{APP}")}});
        let mut item =
            json!({"format": {"N": format}, "heldUntil": {"N": until}, "nextSlot": {"N": until}});
        item["pk"] = key["pk"].clone();
        scene.cloud.dynamodb("PutItem", json!({"Item": item})).await;

        scene.write("dlg", numbered("a", 1)).await;
        let end = scene.send_all(&mut scene.bridge(&Bot::echo()), numbered("a", 1)).await;
        let is_unchanged =
            scene.cloud.dynamodb("GetItem", json!({"Key": key})).await["Item"] == item;
        assert_eq!((end > HOUR, is_unchanged), (is_held, !is_held));
    }
}

#[tokio::test]
async fn a_reply_is_sent_even_if_the_limit_cannot_be_read_or_written() {
    for counting in BOTH {
        let scene = Scene::new(once_at(Duration::ZERO, Answer::TooMany(Some(100)))).await;
        scene.cloud.set_faults(|_, input| {
            input.to_string().contains("limit#").then_some(Fault::Error("AccessDeniedException"))
        });
        scene.write("dlg", numbered("a", 1)).await;
        let mut workers = Workers::start(&scene.cloud, counting, Bot::echo());
        let end = scene.send_all(&mut workers, numbered("a", 1)).await;
        assert!((100 * SECOND..102 * SECOND).contains(&end));
        assert!(workers.reports.iter().all(|report| !report.warnings.is_empty()));
    }
}

#[tokio::test]
async fn with_no_limit_in_force_a_reply_waits_for_two_round_trips_to_aws() {
    let scene = Scene::new(|_| Answer::Taken).await;
    scene.say("dlg", "a", "Hi").await;
    scene.cloud.world().calls.clear();
    // These are answered only once all have come, so they must be made side by side.
    let barrier = Arc::new(tokio::sync::Barrier::new(5));
    let mut first_calls = vec![Fault::Barrier(barrier); 5];
    scene.cloud.set_faults(move |_, _| first_calls.pop());
    scene.send_all(&mut scene.bridge(&Bot::echo()), ["Hi".to_owned()]).await;

    let mut first = scene.cloud.world().calls.clone();
    let rest = first.split_off(5);
    first.sort();
    // The credentials are loaded only by a new worker, and the last write follows the reply.
    assert_eq!(
        first,
        ["ChangeMessageVisibility", "GetItem", "GetItem", "GetItem", "GetParametersByPath"]
    );
    assert_eq!(rest, ["TransactWriteItems", "UpdateItem"]);
}
