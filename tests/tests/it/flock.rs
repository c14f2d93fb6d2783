use chathooks_cloud::table::{Record, Written};
use chathooks_protocol::flock::Flock;
use chathooks_protocol::{Forgery, Request, Timestamp};
use chathooks_tests::requests::{
    APP, SECRET, now, open_as, sample, samples, signed, token, widget,
};
use chathooks_tests::{Cloud, Response};
use serde_json::json;

use crate::{column, log};

const VECTOR_SECRET: &str = "869eb1d0-419d-4747-98b4-6d81360a6681";
const VECTOR_USER: &str = "u:3d004302-a97d-4016-91b4-6c221bb4781d";
/// Published with Flock's Python SDK; it expires at 2,000,000,000.
const VECTOR: &str = "eyJhbGciOiJIUzI1NiIsInR5cCI6IkpXVCJ9.eyJhcHBJZCI6Im15LWFwcCIsInVzZXJJZCI6InU6M2QwMDQzMDItYTk3ZC00MDE2LTkxYjQtNmMyMjFiYjQ3ODFkIiwiZXhwIjoyMDAwMDAwMDAwLCJpYXQiOjE0Njk1NDE1NzIsImp0aSI6IjU2OGVhZGY4LTc3ZmMtNDEwOC05MWRhLWQ5NGRhNDZkNzA5YiJ9.-_lhKHsGE_s9a4apLYPgLVWW2UZtD4_-B8yxKtAmmqg";

fn assert_private(answer: &Response) {
    assert_eq!(
        (&answer.headers["cache-control"], &answer.headers["referrer-policy"]),
        (&json!("no-store"), &json!("no-referrer")),
        "{answer:?}"
    );
}

#[tokio::test]
async fn the_published_token_verifies_until_60_seconds_past_its_expiry() {
    let body = json!({
        "name": "custom.event", "userId": VECTOR_USER, "customAttribute1": "value 1",
        "customAttribute2": "value 2",
    });
    let request = Request::new("POST", body.to_string()).with_header("X-Flock-Event-Token", VECTOR);
    let at = |seconds: i64| {
        open_as::<Flock>(
            "my-app",
            VECTOR_SECRET,
            Timestamp::from_millis(seconds * 1000).unwrap(),
            &request,
        )
    };
    assert_eq!(at(2_000_000_061).unwrap_err(), Forgery::Expired.into());

    let cloud = Cloud::start().await;
    let record = Record::new(at(2_000_000_060).unwrap().remove(0).envelope, None);
    assert_eq!(cloud.store.write(&record).await.unwrap(), Written::New);
    let stored = &cloud.envelopes().await[0];
    assert_eq!(
        [&stored["app"], &stored["user"], &stored["data"]],
        [&json!("my-app"), &json!(VECTOR_USER), &body]
    );
}

#[tokio::test]
async fn only_messages_previews_and_installs_are_suppressed() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Flock>(&[]).await;
    let mut names: Vec<_> = samples::<Flock>().into_keys().collect();
    names.retain(|name| name != "app.configure" && name != "outgoingWebhook");
    assert_eq!(names.len(), 10);
    for name in &names {
        let request = sample::<Flock>(name);
        for _ in 0..2 {
            assert_eq!(receiver.send(&request).await.json(), (200, json!({})), "{name}");
        }
        let count = cloud.envelopes().await.iter().filter(|event| event["type"] == **name).count();
        assert_eq!(
            count,
            if name.starts_with("chat.") || name == "app.install" { 1 } else { 2 },
            "{name}"
        );
    }
}

#[tokio::test]
async fn one_users_token_cannot_suppress_anothers_message() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Flock>(&[]).await;
    for user in ["u:a", "u:b"] {
        // No `userId`, and an ISO time, as in real bodies.
        let message = json!({
            "uid": "same", "from": user, "to": "u:Bot", "text": "hi",
            "timestamp": "2024-01-02T03:04:05.678Z",
        });
        receiver
            .send(&signed::<Flock>("", json!({"name": "chat.receiveMessage", "message": message})))
            .await;
    }
    let stored = cloud.envelopes().await;
    assert_eq!(column(&stored, "user"), json!(["u:a", "u:b"]));
    assert_eq!([&stored[0]["occurredAt"], &stored[0]["text"]], ["2024-01-02T03:04:05.678Z", "hi"]);
}

#[tokio::test]
async fn a_late_repeat_of_the_install_does_not_undo_the_uninstall() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Flock>(&[]).await;
    // Flock reuses one event token for a user.
    let event_token = token(
        &json!({"alg": "HS256"}),
        &json!({"appId": APP, "userId": "u:a", "exp": now().seconds() + 600, "iat": 1}),
        SECRET,
    );
    let mut send = async |body: &str| {
        assert_eq!(
            receiver
                .send(&Request::new("POST", body).with_header("X-Flock-Event-Token", &event_token))
                .await
                .status,
            200
        );
        let install = cloud.store.install("flock", APP, "u:a").await.unwrap().unwrap();
        (install.installed, install.token.map(|token| token.expose().to_owned()))
    };

    let install =
        r#"{"name":"app.install","userId":"u:a","token":"api-token-1","userToken":"api-token-0"}"#;
    assert_eq!(send(install).await, (true, Some("api-token-1".into())));
    assert_eq!(send(r#"{"name":"app.uninstall","userId":"u:a"}"#).await, (false, None));
    assert_eq!(send(install).await, (false, None));
    assert!(
        !format!("{:?}", cloud.items().await).contains("api-token"),
        "the uninstall erased the token"
    );
    assert_eq!(
        send(r#"{"name":"app.install","userId":"u:a","\u0075serToken":"api-token-2"}"#).await,
        (true, Some("api-token-2".into()))
    );

    let stored = cloud.envelopes().await;
    assert_eq!(column(&stored, "type"), json!(["app.install", "app.uninstall", "app.install"]));
    assert_eq!(stored[0]["data"], json!({"name": "app.install", "userId": "u:a"}));
    assert!(!format!("{stored:?}{:?}", log(&receiver, 4).await).contains("api-token"));
    let state =
        cloud.items().await.into_iter().find(|item| item.get("installed").is_some()).unwrap();
    assert_eq!(state.get("expires"), None);
}

#[tokio::test]
async fn the_documented_widget_url_is_recorded_and_gets_a_private_page() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Flock>(&[]).await;
    let event = json!({
        "name": "client.pressButton", "button": "chatTabButton", "userId": "u:<b>1",
        "userName": "A, B + C", "chat": "u:guid2", "chatName": "D",
    });
    let answer = receiver.send(&widget(&event)).await;
    assert_eq!(
        (answer.status, &answer.headers["content-type"]),
        (200, &json!("text/html; charset=utf-8"))
    );
    assert!(answer.body.contains("u:&lt;b&gt;1"), "{}", answer.body);
    assert_private(&answer);

    let stored = cloud.envelopes().await;
    assert_eq!(column(&stored, "data"), json!([event]));
    assert_eq!(
        [&stored[0]["meta"], &stored[0]["chat"]],
        [&json!({"client": "desktop", "widgetType": "modal", "query": {}}), &json!("u:guid2")]
    );
}

#[tokio::test]
async fn a_widget_url_takes_only_client_events_and_its_refusals_are_private_too() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Flock>(&[]).await;
    for (request, status) in [
        (widget(&json!({"name": "app.install", "userId": "u:a", "token": "t"})), 400),
        (widget(&json!({"userId": "u:a"})), 400),
        (Request::new("GET", ""), 401),
    ] {
        let answer = receiver.send(&request).await;
        assert_eq!(answer.status, status);
        assert_private(&answer);
    }
    assert!(cloud.items().await.is_empty());
}

#[tokio::test]
async fn a_consumer_reads_the_token_while_the_app_is_installed() {
    let cloud = Cloud::start().await;
    let (mut receiver, mut consumer) =
        (cloud.receiver::<Flock>(&[]).await, cloud.function("install-reader", &[]).await);
    for (name, token) in [
        ("client.slashCommand", None),
        ("app.install", Some("00000000-1111-4222-8333-444444444444")),
        ("app.uninstall", None),
    ] {
        receiver.send(&sample::<Flock>(name)).await;
        let event = json!({"detail": cloud.envelopes().await.pop()});
        assert_eq!(consumer.invoke(&event).await, json!(token), "after {name}");
    }
}
