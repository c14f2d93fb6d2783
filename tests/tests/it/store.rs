//! The store over the real SDK. `tests/dynamodb-local.sh` runs these against DynamoDB Local too.

use std::collections::BTreeSet;
use std::time::{Duration, UNIX_EPOCH};

use chathooks_cloud::table::{
    Bookings, Lane, Order, Record, Selection, StoreError, StoredLimit, Written,
};
use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::{Envelope, Platform, Timestamp};
use chathooks_tests::requests::{APP, SECRET, dlg_batch, dlg_item, now, open_as, signed_as};
use chathooks_tests::{Cloud, Fault};
use futures_util::future::join_all;
use serde_json::{Value, json};

/// `offset` milliseconds into today, so that nothing is expired.
fn time(offset: i64) -> Timestamp {
    static TODAY: std::sync::LazyLock<i64> = std::sync::LazyLock::new(|| now().millis());
    Timestamp::from_millis(*TODAY + offset).unwrap()
}

fn record<P: Platform>(app: &str, offset: i64, body: &Value) -> Record {
    let request = signed_as::<P>(app, SECRET, time(offset), "", body.to_string());
    let arrival = open_as::<P>(app, SECRET, time(offset), &request).unwrap().remove(0);
    Record::new(arrival.envelope, arrival.install)
}

fn dlg(user: &str, kind: &str, offset: i64) -> Record {
    record::<Dlg>(APP, offset, &dlg_batch([dlg_item(user, offset, kind, json!({}))]))
}

/// An install with `token`, or with none an uninstall.
fn change(user: &str, offset: i64, token: Option<&str>) -> Record {
    record::<Flock>(
        APP,
        offset,
        &json!({
            "name": if token.is_some() { "app.install" } else { "app.uninstall" },
            "userId": user, "token": token,
        }),
    )
}

async fn state(cloud: &Cloud, user: &str) -> (bool, Timestamp, Option<String>) {
    let install = cloud.store.install("flock", APP, user).await.unwrap().unwrap();
    (install.installed, install.since, install.token.map(|token| token.expose().to_owned()))
}

#[tokio::test]
async fn of_racing_writes_exactly_one_is_new() {
    let cloud = Cloud::start().await;
    let event = dlg("user", "message", 0);
    let results = join_all((0..8).map(|_| cloud.store.write(&event))).await;
    assert_eq!(
        results.into_iter().filter(|result| *result.as_ref().unwrap() == Written::New).count(),
        1
    );
    assert_eq!(cloud.store.event(&event.envelope.id).await.unwrap(), Some(event.json));
    assert_eq!(cloud.store.event("missing").await.unwrap(), None);
}

#[tokio::test]
async fn timelines_are_complete_and_in_order_across_shards_and_pages() {
    let cloud = Cloud::start().await;
    let long_user = "u".repeat(3000);
    for offset in 0..400 {
        let user = if offset % 10 == 0 { &long_user } else { "other" };
        cloud
            .store
            .write(&dlg(user, if offset % 4 == 0 { "reads" } else { "message" }, offset))
            .await
            .unwrap();
    }
    cloud.store.write(&change("u:a", 400, Some("token"))).await.unwrap();

    let offsets = async |selection: Selection, order| {
        let entries = cloud.store.timeline(selection, order).take(usize::MAX).await.unwrap();
        let events = cloud.store.events(&entries).await.unwrap();
        events
            .iter()
            .map(|json| {
                serde_json::from_str::<Envelope>(json).unwrap().received_at.millis()
                    - time(0).millis()
            })
            .collect::<Vec<_>>()
    };
    let dlg = Selection { providers: vec!["dlg".into()], ..Selection::default() };
    let both = Selection { providers: vec!["dlg".into(), "flock".into()], ..Selection::default() };
    assert_eq!(offsets(dlg.clone(), Order::OldestFirst).await, Vec::from_iter(0..400));
    assert_eq!(offsets(both, Order::NewestFirst).await, Vec::from_iter((0..=400).rev()));
    assert_eq!(
        offsets(Selection { user: Some(long_user), ..dlg.clone() }, Order::OldestFirst).await,
        Vec::from_iter((0..400).step_by(10))
    );
    let window = Selection {
        kind: Some("reads".into()),
        since: Some(time(100)),
        until: Some(time(112)),
        ..dlg.clone()
    };
    assert_eq!(offsets(window, Order::OldestFirst).await, [100, 104, 108, 112]);
    assert_eq!(
        offsets(
            Selection { since: Some(time(2)), until: Some(time(1)), ..dlg },
            Order::OldestFirst
        )
        .await,
        [0; 0]
    );

    let shards: BTreeSet<_> = cloud
        .items()
        .await
        .iter()
        .map(|item| item["timeKey"].to_string())
        .filter(|key| key.contains("dlg"))
        .collect();
    assert!(shards.len() >= 30, "one platform's writes spread over {} partitions", shards.len());
    assert_eq!(cloud.calls("Scan"), 0);
}

#[tokio::test]
async fn installs_are_listed_by_app_and_by_user() {
    let cloud = Cloud::start().await;
    for (offset, (app, user)) in (0..).zip([("one", "u:a"), ("one", "u:b"), ("two", "u:a")]) {
        cloud
            .store
            .write(&record::<Flock>(app, offset, &json!({"name": "app.install", "userId": user})))
            .await
            .unwrap();
    }
    let list = async |app, user| {
        cloud
            .store
            .installs("flock", app, user)
            .await
            .unwrap()
            .iter()
            .map(|install| format!("{} {}", install.app, install.user))
            .collect::<Vec<_>>()
    };
    assert_eq!(list(None, None).await, ["two u:a", "one u:b", "one u:a"]);
    assert_eq!(list(Some("one"), None).await, ["one u:b", "one u:a"]);
    assert_eq!(list(None, Some("u:a")).await, ["two u:a", "one u:a"]);
}

#[tokio::test]
async fn changes_written_in_any_order_end_in_the_state_of_the_last_received() {
    let cloud = Cloud::start().await;
    let mut random = fastrand::Rng::with_seed(4);
    cloud.set_faults(move |operation, _| {
        (operation == "TransactWriteItems" && random.u8(..4) == 0).then_some(Fault::Conflict)
    });

    let every_order = (0..256_usize)
        .map(|code| [0, 2, 4, 6].map(|shift| (code >> shift) & 3))
        .filter(|order| BTreeSet::from(*order).len() == 4);
    for (round, order) in every_order.enumerate() {
        for tokens in [
            [Some("first"), None, Some("second"), None],
            [None, Some("first"), None, Some("second")],
        ] {
            let expected = (tokens[3].is_some(), time(3), tokens[3].map(str::to_owned));
            let [in_turn, at_once] =
                ["in-turn", "at-once"].map(|way| format!("u:{way}-{round}-{}", expected.0));
            for index in order {
                cloud.store.write(&change(&in_turn, index as i64, tokens[index])).await.unwrap();
            }
            let racing = order.map(|index| change(&at_once, index as i64, tokens[index]));
            for result in join_all(racing.iter().map(|record| cloud.store.write(record))).await {
                result.unwrap();
            }
            assert_eq!(
                [state(&cloud, &in_turn).await, state(&cloud, &at_once).await],
                [expected.clone(), expected],
                "{order:?}"
            );
        }
    }
}

#[tokio::test]
async fn an_outdated_change_records_nothing_and_in_a_tie_the_uninstall_wins() {
    let cloud = Cloud::start().await;
    assert_eq!(cloud.store.write(&change("u:a", 5, None)).await.unwrap(), Written::New);
    for offset in [4, 5] {
        assert_eq!(
            cloud.store.write(&change("u:a", offset, Some("token"))).await.unwrap(),
            Written::Repeat
        );
    }
    assert_eq!(cloud.envelopes().await.len(), 1);

    for token in [Some("token"), None] {
        cloud.store.write(&change("u:b", 5, token)).await.unwrap();
    }
    assert_eq!(state(&cloud, "u:b").await, (false, time(5), None));
}

#[tokio::test]
async fn a_conflict_that_never_clears_is_an_error_and_not_a_repeat() {
    let cloud = Cloud::start().await;
    cloud.fail(&["TransactWriteItems"], Fault::Conflict);
    let error = cloud.store.write(&change("u:a", 0, Some("token"))).await.unwrap_err();
    assert_eq!(error.to_string(), "DynamoDB answered TransactionCanceledException");
}

#[tokio::test]
async fn racing_replies_get_slots_in_a_row_and_only_one_racing_change_is_saved() {
    let cloud = Cloud::start().await;
    let event = dlg("user", "message", 0).envelope;
    let start = UNIX_EPOCH + Duration::from_millis(now().millis().unsigned_abs());
    let after = |seconds| start + Duration::from_secs(seconds);

    let held = StoredLimit { held_until: after(60), ..StoredLimit::default() };
    let holds = (0..4).map(|_| cloud.store.save_limit(&event, &held, Bookings::Reset, start));
    let saved: Vec<_> = join_all(holds).await.into_iter().filter_map(Result::unwrap).collect();
    assert_eq!(saved.len(), 1);

    for (lane, earliest) in [(Lane::General, 60), (Lane::People, 90)] {
        let book =
            |_| cloud.store.book(&event, &saved[0], lane, after(earliest), Duration::from_secs(2));
        let booked = join_all((0..4).map(book)).await;
        let ends: BTreeSet<_> = booked.into_iter().map(|it| it.unwrap().end_of(lane)).collect();
        assert_eq!(ends, BTreeSet::from([2, 4, 6, 8].map(|end| after(earliest + end))));
    }
    let limit = cloud.store.save_limit(&event, &saved[0], Bookings::Keep, start).await.unwrap();
    assert_eq!(limit.unwrap().next_slot, after(68));
}

#[tokio::test]
async fn an_event_or_an_install_in_a_newer_format_is_refused() {
    let cloud = Cloud::start().await;
    let install = change("u:a", 0, Some("token"));
    cloud.store.write(&install).await.unwrap();
    for mut item in cloud.items().await {
        item["format"] = json!({"N": "2"});
        cloud.dynamodb("PutItem", json!({"Item": item})).await;
    }
    let selection = Selection { providers: vec!["flock".into()], ..Selection::default() };
    let entries = cloud.store.timeline(selection, Order::NewestFirst).take(9).await.unwrap();
    for error in [
        cloud.store.event(&install.envelope.id).await.err(),
        cloud.store.events(&entries).await.err(),
        cloud.store.install_of(&install.envelope).await.err(),
        cloud.store.installs("flock", None, None).await.err(),
    ] {
        assert!(matches!(error, Some(StoreError::NewerFormat)), "{error:?}");
    }
}
