//! The examples, run as their binaries.

use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_protocol::{Platform, Request};
use chathooks_tests::requests::{envelope, fixture, sample, samples, signed, widget};
use chathooks_tests::{Cloud, Function, Peer, ringcentral};
use serde_json::{Value, json};

use crate::verdict;

fn on_the_bus<P: Platform>(request: &Request) -> Value {
    let event = envelope::<P>(request);
    json!({
        "version": "0", "source": format!("chathooks.{}", P::NAME), "detail-type": event.kind,
        "detail": event,
    })
}

fn changed<P: Platform>(kind: &str, pointer: &str, value: Value) -> Request {
    let mut body = samples::<P>().remove(kind).unwrap();
    *body.pointer_mut(pointer).unwrap() = value;
    signed::<P>(kind, body)
}

#[tokio::test]
async fn claiming_a_defect_opens_a_dialog_and_updates_the_card_or_the_post() {
    let cloud = Cloud::start().await;
    let card = fixture("examples/dialog/card.json");
    let claim =
        changed::<RingCentral>("button_submit", "/data", card["actions"][0]["data"].clone());
    let (_, answer) = cloud.function("dialog-responder", &[]).await.send(&claim).await.json();
    assert_eq!(
        [&answer["type"], &answer["dialog"]["card"]["body"][0]["inlines"][0]["text"]],
        ["dialog", "You asked for defect 418. The card will show who claimed it first."]
    );

    let platform = Peer::ok(json!({"id": "9", "text": "Owner: Unassigned"})).await;
    let mut consumer = cloud
        .function(
            "dialog-consumer",
            &[("RINGCENTRAL_TOKEN", "token"), ("RINGCENTRAL_URL", platform.url())],
        )
        .await;
    for request in [
        claim,
        changed::<RingCentral>("button_submit", "/card", Value::Null),
        changed::<RingCentral>("button_submit", "/data/action", json!("other")),
    ] {
        consumer.invoke(&on_the_bus::<RingCentral>(&request)).await;
    }
    let calls = platform.received(4).await;
    let (card, post) = (
        "/team-messaging/v1/adaptive-cards/9034417283",
        "/team-messaging/v1/chats/51877240838/posts/70215548391428",
    );
    assert_eq!(
        calls.iter().map(|call| call.line.clone()).collect::<Vec<_>>(),
        [
            format!("GET {card}"),
            format!("PUT {card}"),
            format!("GET {post}"),
            format!("PATCH {post}")
        ]
    );
    assert_eq!(
        [calls[1].json(), calls[3].json()],
        [json!({"text": "Owner: Sample User"}), json!({"text": "Owner: Sample User"})]
    );
}

#[tokio::test]
async fn the_claim_card_is_posted_pressed_and_keeps_its_first_owner() {
    let (cloud, platform) = (Cloud::start().await, ringcentral::Platform::start().await);
    let variables =
        [("RINGCENTRAL_TOKEN", ringcentral::ACCESS_TOKEN), ("RINGCENTRAL_URL", platform.url())];
    let mut consumer = cloud.function("dialog-consumer", &variables).await;
    let mut receiver = cloud.function("dialog-responder", &[]).await;
    let mut deliver = async |request: Request| {
        let answer = receiver.send(&request).await;
        consumer.invoke(&json!({"detail": cloud.envelopes().await.pop().unwrap()})).await;
        answer
    };
    deliver(changed::<RingCentral>(
        "PostAdded",
        "/body/text",
        json!("![:Person](840071005) defect 7"),
    ))
    .await;
    let [card] = &platform.account().cards.clone()[..] else { panic!("not one card") };

    for name in ["First", "Second"] {
        let press = json!({
            "type": "button_submit", "uuid": name, "card": {"id": "0"},
            "user": {"firstName": name, "lastName": "User"}, "data": card["actions"][0]["data"],
        });
        assert!(
            deliver(signed::<RingCentral>("", press))
                .await
                .body
                .contains("You asked for defect 7.")
        );
        assert_eq!(platform.account().cards[0]["body"][1]["text"], "Owner: First User");
    }
}

async fn filters_words(mut receiver: Function) {
    let elements = |text| json!([{"MsgType": "TIMTextElem", "MsgContent": {"Text": text}}, {"MsgType": "TIMFaceElem", "MsgContent": {"Index": 1}}]);
    let mut rewritten = verdict(0);
    rewritten["MsgBody"] = elements("oh ****");
    let refused = json!({
        "ActionStatus": "OK", "ErrorCode": 120_001, "ErrorInfo": "Do not share passwords here.",
    });
    for (text, expected) in [
        ("hello", verdict(0)),
        ("my password", refused),
        ("cheap watches", verdict(2)),
        ("oh darn", rewritten),
    ] {
        assert_eq!(
            receiver
                .send(&changed::<Tencent>("C2C.CallbackBeforeSendMsg", "/MsgBody", elements(text)))
                .await
                .json(),
            (200, expected),
            "{text}"
        );
    }
    let in_group =
        changed::<Tencent>("Group.CallbackBeforeSendMsg", "/MsgBody", elements("password"));
    assert_eq!(receiver.send(&in_group).await.json().1["ErrorCode"], 10_100);
}

#[tokio::test]
async fn the_rust_word_filter_refuses_drops_and_rewrites() {
    let cloud = Cloud::start().await;
    filters_words(cloud.function("word-filter", &[]).await).await;
}

#[tokio::test]
#[ignore = "needs python3; .ci/run runs it"]
async fn the_python_word_filter_does_the_same() {
    let cloud = Cloud::start().await;
    let filter =
        |envelope: &Value| crate::python_handler("word-filter", "word_filter", envelope, &[]);
    assert_eq!(filter(&json!({"type": "State.StateChange"})), Value::Null);
    cloud.set_reply(move |envelope| Ok(filter(envelope)));
    filters_words(cloud.receiver::<Tencent>(&[("CHATHOOKS_REPLY_FUNCTION", "reply")]).await).await;
}

#[tokio::test]
async fn the_flock_app_answers_a_command_a_link_and_a_widget_that_reads_the_install() {
    let cloud = Cloud::start().await;
    let mut app = cloud.function("flock-app", &[]).await;
    assert_eq!(
        app.send(&sample::<Flock>("client.slashCommand")).await.json(),
        (200, json!({"text": "Deploying billing to staging"}))
    );
    let (_, preview) = app.send(&sample::<Flock>("chat.generateUrlPreview")).await.json();
    assert_eq!(
        preview["attachment"]["views"]["flockml"],
        r#"<flockml><b>Ticket </b><a href="https://tickets.example.com/t/482">482</a></flockml>"#
    );

    let press = widget(&json!({
        "name": "client.pressButton", "userId": "u:k7m2p9q4w1x8z3c6",
        "userName": "<script>",
    }));
    let page = app.send(&press).await.body;
    assert!(page.contains("<h1>Hello, &lt;script&gt;</h1><p>Not installed.</p>"), "{page}");
    app.send(&sample::<Flock>("app.install")).await;
    assert!(app.send(&press).await.body.contains("Installed since 20"));
}
