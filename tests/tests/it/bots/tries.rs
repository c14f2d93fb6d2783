//! How the bridge counts a message's five tries, and moves it to the dead-letter queue.

use std::time::Duration;

use chathooks_bot::internal::Outcome;
use chathooks_tests::{DEAD_LETTER_QUEUE, Fault};
use serde_json::json;

use super::on_clock::{Answer, Bot, Call, HOUR, MINUTE, SECOND, Scene};
use crate::column;

const DOWN: Fault = Fault::Error("InternalError");

fn failing() -> Bot {
    Bot::new(|_| None)
}

#[tokio::test]
async fn a_bot_that_always_fails_is_asked_five_times_even_if_its_message_also_waits() {
    // Each try looks the chat up, and every second lookup is refused.
    let mut is_refused = false;
    let rule = move |_: &Call| {
        is_refused = !is_refused;
        if is_refused { Answer::TooMany(Some(1)) } else { Answer::Taken }
    };
    let (scene, bot) = (Scene::new(rule).await, failing());
    scene.say("ringcentral", "a", "Hi").await;
    let mut workers = scene.bridge(&bot);
    workers.finish().await;
    assert_eq!(column(&bot.asked(), "attempt"), json!([1, 2, 3, 4, 5]));
    assert_eq!((workers.most_receives(), scene.dead_letters()), (10, 1));
}

#[tokio::test]
async fn a_redriven_message_starts_with_five_and_a_second_failure_within_five_minutes_is_kept() {
    let (scene, bot) = (Scene::new(|_| Answer::Taken).await, failing());
    scene.say("dlg", "a", "Hi").await;
    let mut workers = scene.bridge(&bot);
    workers.finish().await;
    scene.cloud.world().inbox.redrive().unwrap();
    workers.finish().await;
    assert!(scene.clock.elapsed() < 5 * MINUTE);
    assert_eq!((bot.asked().len(), scene.dead_letters()), (10, 1));
}

#[tokio::test]
async fn a_crash_uses_a_try() {
    let scene = Scene::new(|_| Answer::Taken).await;
    let bot = Bot::echo();
    scene.say("dlg", "a", "Hi").await;
    let mut workers = scene.bridge(&bot);
    workers.kill_by(|message| (message.receive_count <= 5).then_some(1));
    workers.finish().await;
    assert_eq!((workers.kills, bot.asked().len(), scene.dead_letters()), (5, 0, 1));
}

#[tokio::test]
async fn a_message_that_cannot_be_moved_stays_and_its_bot_is_not_asked_again() {
    let (scene, bot) = (Scene::new(|_| Answer::Taken).await, failing());
    scene.say("dlg", "a", "Hi").await;
    scene.cloud.set_faults(|_, input| {
        input["QueueUrl"].as_str()?.ends_with(DEAD_LETTER_QUEUE).then_some(DOWN)
    });
    let mut workers = scene.bridge(&bot);
    workers.run_for(2 * HOUR).await;
    assert!(workers.reports[4..].iter().all(|report| report.faults.len() == 1));
    assert!(workers.most_receives_in_an_hour() <= 20);

    scene.cloud.heal();
    workers.finish().await;
    assert_eq!((bot.asked().len(), scene.dead_letters()), (5, 1));
}

#[tokio::test]
async fn a_message_whose_visibility_cannot_be_changed_is_still_dead_lettered() {
    let scene = Scene::new(|_| Answer::Taken).await;
    scene.say("dlg", "a", "Hi").await;
    scene.cloud.fail(&["ChangeMessageVisibility"], DOWN);
    let mut workers = scene.bridge(&Bot::echo());
    workers.finish().await;
    assert_eq!((workers.most_receives(), scene.dead_letters()), (6, 1));
}

#[tokio::test]
async fn a_message_whose_count_cannot_be_read_is_not_dead_lettered_for_its_waits() {
    let rule = |call: &Call| if call.at < HOUR { Answer::TooMany(Some(1)) } else { Answer::Taken };
    let scene = Scene::new(rule).await;
    scene.say("dlg", "a", "Hi").await;
    let mut workers = scene.bridge(&Bot::echo());
    workers.run_for(30 * MINUTE).await;
    assert!(workers.most_receives() > 5);

    scene.cloud.fail(&["GetItem"], DOWN);
    workers.run_for(6 * MINUTE).await;
    assert!(matches!(workers.reports.last().unwrap().outcome, Outcome::Retry(_)));
    scene.cloud.heal();
    scene.send_all(&mut workers, ["Hi".to_owned()]).await;
}

#[tokio::test]
async fn an_old_message_is_still_tried_once_there_is_a_bot_to_read_it() {
    let scene = Scene::new(|_| Answer::Taken).await;
    scene.say("dlg", "a", "Hi").await;
    scene.cloud.advance(Duration::from_hours(72));
    let end = scene.send_all(&mut scene.bridge(&Bot::echo()), ["Hi".to_owned()]).await;
    assert!(end < 72 * HOUR + SECOND);
}
