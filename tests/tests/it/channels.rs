//! RingCentral's subscriptions, and Flock's outgoing webhooks and configuration URL.

use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::{Event, RingCentral};
use chathooks_protocol::{Platform, Request};
use chathooks_tests::requests::{APP, TOKEN, envelope, fixture, sample, samples, signed, widget};
use chathooks_tests::{Cloud, Fault, FrontDoor};
use serde_json::{Value, json};

use crate::{column, log};

const ASKING: &[(&str, &str)] = &[("CHATHOOKS_REPLY_FUNCTION", "reply")];

fn by_subscription(body: &Value) -> Request {
    Request::new("POST", body.to_string()).with_header("Verification-Token", TOKEN)
}

#[tokio::test]
async fn the_handshake_is_echoed_with_no_secret_and_stores_nothing() {
    let cloud = Cloud::start().await;
    cloud.fail(&["GetParametersByPath"], Fault::Error("AccessDeniedException"));
    let mut receiver = cloud.receiver::<RingCentral>(&[]).await;
    let handshake = |token: &str| Request::new("POST", "").with_header("Validation-Token", token);
    let longest = "~".repeat(256);
    for door in FrontDoor::ALL {
        let answer = receiver
            .send_by(door, &handshake(&longest).with_header("Verification-Token", "any"))
            .await;
        let headers = json!({"content-type": "application/json", "validation-token": longest});
        assert_eq!((answer.status, answer.headers, answer.body), (200, headers, String::new()));
    }
    for unfit in [&"a".repeat(257), "a b", "é", ""] {
        let answer = receiver.send(&handshake(unfit)).await;
        assert!(answer.status == 400 && answer.headers["validation-token"].is_null(), "{unfit}");
    }
    let line = &log(&receiver, 1).await[0];
    assert!(line["outcome"] == "handshake" && !line.to_string().contains('~'));
    assert!(cloud.items().await.is_empty());
}

#[tokio::test]
async fn each_subscription_event_is_stored_once_and_no_responder_is_asked() {
    let (team, user, bodies) =
        ("51877240838", "731902004", fixture("tests/fixtures/ringcentral.json"));
    for (name, expected) in [
        ("post_added", json!(["PostAdded", user, team, "status"])),
        ("post_added_mention", json!(["PostAdded", user, team, "![:Person](840071005) status"])),
        ("post_added_by_bot", json!(["PostAdded", "840071005", team, "All green."])),
        ("post_changed", json!(["PostChanged", user, team, "status please"])),
        ("post_removed", json!(["PostRemoved", null, null, null])),
        ("group_joined", json!(["GroupJoined", null, "51877249026", null])),
        ("group_left_on_posts_filter", json!(["GroupLeft", null, team, null])),
        ("extension_delete", json!(["Delete", null, null, null])),
        ("renewal_reminder", json!(["unknown", null, null, null])),
    ] {
        let (cloud, body) = (Cloud::start().await, &bodies[&format!("subscription_{name}")]);
        // A token alone is enough to run.
        cloud.world().parameters.remove(&format!("/chathooks/ringcentral/{APP}"));
        let mut receiver = cloud.receiver::<RingCentral>(ASKING).await;
        for _ in 0..2 {
            assert_eq!(receiver.send(&by_subscription(body)).await.status, 200);
        }
        let [stored] = &cloud.envelopes().await[..] else { panic!("{name} is not stored once") };
        assert_eq!(json!(["type", "user", "chat", "text"].map(|it| &stored[it])), expected);
        assert_eq!(
            json!(["app", "occurredAt", "meta", "data"].map(|it| &stored[it])),
            json!([APP, "2026-03-04T09:15:27.481Z", {"proof": "token"}, body])
        );
        assert!(
            cloud.calls("Invoke") == 0 && !format!("{:?}", log(&receiver, 2).await).contains(TOKEN)
        );
        assert!(!matches!(
            RingCentral::event(&envelope::<RingCentral>(&by_subscription(body))),
            Event::Unknown(_)
        ));
    }
}

#[test]
fn a_new_post_goes_by_its_own_id_and_any_other_event_by_its_uuid_for_each_bot() {
    for (kind, pointer, is_same) in [
        ("PostAdded", "/uuid", true),
        ("PostAdded", "/body/id", false),
        ("PostAdded", "/ownerId", false),
        ("PostChanged", "/uuid", false),
        ("PostChanged", "/ownerId", false),
        ("PostChanged", "/subscriptionId", true),
    ] {
        let mut body = samples::<RingCentral>().remove(kind).unwrap();
        let original = envelope::<RingCentral>(&by_subscription(&body)).id;
        *body.pointer_mut(pointer).unwrap() = "9".into();
        assert_eq!(
            envelope::<RingCentral>(&by_subscription(&body)).id == original,
            is_same,
            "{kind} {pointer}"
        );
    }
}

#[test]
fn a_subscription_event_has_two_seconds() {
    let budget = |kind| RingCentral::budget(&sample::<RingCentral>(kind)).0.as_millis();
    assert_eq!(["PostAdded", "button_submit"].map(budget), [2000, 3500]);
}

#[test]
fn one_channel_cannot_pass_for_another() {
    let press = json!({"type": "button_submit", "body": {"eventType": "button_submit"}});
    assert_eq!(envelope::<RingCentral>(&by_subscription(&press)).kind, "unknown");
    let post = envelope::<RingCentral>(&signed::<RingCentral>("", json!({"type": "PostAdded"})));
    assert!(post.kind == "unknown" && post.meta.is_empty());

    for name in ["outgoingWebhook", "app.configure"] {
        let event = envelope::<Flock>(&signed::<Flock>("", json!({"name": name, "userId": "u:a"})));
        assert!(event.kind == "unknown" && !Flock::is_widget(&event));
    }
}

#[tokio::test]
async fn an_outgoing_webhook_is_stored_once_and_changes_no_install() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Flock>(ASKING).await;
    let mut message = samples::<Flock>().remove("outgoingWebhook").unwrap();
    (message["name"], message["userId"]) = ("app.uninstall".into(), "u:victim".into());
    for _ in 0..2 {
        let request = Request::new("POST", message.to_string()).with_param("token", TOKEN);
        assert_eq!(receiver.send(&request).await.json(), (200, json!({})));
    }
    let stored = &cloud.envelopes().await[0];
    assert_eq!(
        json!(["type", "user", "chat", "text", "occurredAt", "meta"].map(|it| &stored[it])),
        json!([
            "outgoingWebhook", message["from"], message["to"], "@all lunch is here",
            message["timestamp"], {"proof": "token"},
        ])
    );
    assert_eq!((cloud.items().await.len(), cloud.calls("Invoke")), (1, 0));
    assert!(!format!("{stored} {:?}", log(&receiver, 2).await).contains(TOKEN));
}

#[tokio::test]
async fn the_configuration_url_is_answered_like_a_widget_and_both_keep_their_own_parameters() {
    let cloud = Cloud::start().await;
    cloud.set_reply(|event| Ok(json!({"action": "page", "html": event["meta"]["query"]["view"]})));
    let mut receiver = cloud.receiver::<Flock>(ASKING).await;
    let configure = sample::<Flock>("app.configure");
    let by_event_token =
        Request::new("GET", "").with_param("flockeventtoken", &configure.query[0].1);
    let opened = widget(&samples::<Flock>()["client.pressButton"]);
    for request in [configure.clone(), configure, by_event_token, opened] {
        let answer = receiver
            .send(&request.with_query_string("view=a%2Cb&flocking=1&flockTheme=dark"))
            .await;
        assert_eq!((answer.status, &*answer.body), (200, "a,b"));
        assert_eq!(answer.headers["cache-control"], "no-store");
    }
    let stored = cloud.envelopes().await;
    assert_eq!(column(&stored[..3], "type"), json!(vec!["app.configure"; 3]));
    for event in stored {
        assert_eq!(event["user"], "u:k7m2p9q4w1x8z3c6");
        assert_eq!(event["meta"]["query"], json!({"view": "a,b", "flocking": "1"}));
    }
}
