//! The binaries as Lambda runs them: start-up, front doors and logs.

use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_protocol::{Platform, Request};
use chathooks_tests::requests::{APP, SECRET, now, sample, signed_as, widget};
use chathooks_tests::{Cloud, FrontDoor, Response, binary, sealed};
use serde_json::json;

use crate::{column, log};

async fn through_every_door<P: Platform>(request: Request, events: usize) {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<P>(&[]).await;
    for door in FrontDoor::ALL {
        assert_eq!(receiver.send_by(door, &request).await.status, 200, "{} by {door:?}", P::NAME);
        assert_eq!(
            receiver.send_by(door, &Request::new("POST", "")).await.status,
            401,
            "{} by {door:?}",
            P::NAME
        );
        assert_eq!(
            receiver.send_by(door, &Request::new("DELETE", "")).await.status,
            405,
            "{} by {door:?}",
            P::NAME
        );
    }
    let stored = cloud.envelopes().await;
    assert_eq!(stored.len(), events);
    assert!(stored.iter().all(|event| event["data"] == stored[0]["data"]));
    assert_eq!(cloud.calls("PutItem"), FrontDoor::ALL.len(), "one write for each event");
}

#[tokio::test]
async fn every_receiver_works_behind_every_front_door() {
    through_every_door::<RingCentral>(sample::<RingCentral>("button_submit"), 1).await;
    through_every_door::<Dlg>(sample::<Dlg>("message"), 1).await;
    through_every_door::<Tencent>(sample::<Tencent>("Bot.OnC2CMessage"), 1).await;
    through_every_door::<Flock>(sample::<Flock>("chat.receiveMessage"), 1).await;
    through_every_door::<Flock>(
        widget(
            &json!({"name": "client.pressButton", "userId": "u:a", "chatName": "a, b+c & 100% 👍"}),
        ),
        4,
    )
    .await;
}

#[tokio::test]
async fn an_answer_has_just_the_members_that_its_front_door_takes() {
    let cloud = Cloud::start().await;
    let (mut receiver, request) = (cloud.receiver::<Dlg>(&[]).await, sample::<Dlg>("message"));
    let mut expected = json!({
        "statusCode": 200, "headers": {}, "multiValueHeaders": {}, "body": "", "isBase64Encoded": false,
    });
    assert_eq!(receiver.invoke(&FrontDoor::RestApi.event(&request)).await, expected);
    expected["cookies"] = json!([]);
    assert_eq!(receiver.invoke(&FrontDoor::HttpApi.event(&request)).await, expected);
}

#[tokio::test]
async fn an_event_that_makes_no_uri_still_gets_an_http_answer() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Dlg>(&[]).await;
    for (field, value) in [
        ("rawQueryString", json!("a=<x y>%zz")),
        ("headers", json!({"host": "[", "é": "\u{1}"})),
        ("isBase64Encoded", json!(true)),
    ] {
        let mut event = FrontDoor::HttpApi.event(&Request::new("POST", "{not base64}"));
        event[field] = value;
        assert_eq!(Response::from(receiver.invoke(&event).await).status, 401, "{field}");
    }
}

#[tokio::test]
async fn nothing_odd_in_an_event_costs_a_genuine_request_or_causes_a_lambda_error() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Tencent>(&[]).await;
    let genuine = sample::<Tencent>("Bot.OnC2CMessage");
    let requests = [
        genuine.clone().with_param("a", "< \u{0}%zz#é"),
        genuine.clone().with_param("long", "<".repeat(70_000)),
        genuine.clone().with_header("é", "1").with_header("a", "\u{1}"),
    ];
    for door in FrontDoor::ALL {
        let mut events = requests.each_ref().map(|request| door.event(request)).to_vec();
        for (pointer, value) in [
            ("/rawPath", json!("x <\u{0}")),
            ("/path", json!("x <\u{0}")),
            ("/headers", json!({"host": "[", "x-forwarded-proto": " ", "empty": null})),
            ("/multiValueHeaders", json!({"host": ["["], "empty": null})),
            ("/requestContext/domainName", json!("[")),
            ("/requestContext/stage", json!({})),
        ] {
            let mut event = door.event(&genuine);
            if let Some(place) = event.pointer_mut(pointer) {
                *place = value;
                events.push(event);
            }
        }
        for event in events {
            assert_eq!(Response::from(receiver.invoke(&event).await).status, 200, "{event}");
        }
    }
    for no_request in [json!({}), json!(null), json!([1]), json!({"Records": []})] {
        assert_eq!(Response::from(receiver.invoke(&no_request).await).status, 405);
    }
}

#[tokio::test]
async fn a_receiver_can_be_one_route_of_an_axum_function() {
    let cloud = Cloud::start().await;
    let mut function = cloud.function("mounted", &[]).await;
    assert_eq!(function.send(&sample::<Dlg>("message")).await.status, 200);
    assert_eq!(function.send(&Request::new("POST", "{}")).await.status, 401);
    let mut health = FrontDoor::HttpApi.event(&Request::new("GET", ""));
    health["rawPath"] = "/health".into();
    assert_eq!(Response::from(function.invoke(&health).await).body, "ok");

    assert_eq!(column(&cloud.envelopes().await, "text"), json!(["Hello"]));
    assert_eq!(column(&log(&function, 2).await, "requestId"), json!(["request-1", "request-1"]));
}

#[tokio::test]
async fn bad_configuration_stops_start_up_and_names_the_variable() {
    for (name, variable, value) in [
        ("chathooks-dlg", "CHATHOOKS_TABLE", ""),
        ("chathooks-dlg", "CHATHOOKS_TABLE", "two words"),
        ("chathooks-dlg", "CHATHOOKS_RETENTION_DAYS", "0"),
        ("chathooks-dlg", "CHATHOOKS_RETENTION_DAYS", "soon"),
        ("chathooks-dlg", "CHATHOOKS_SSM_PREFIX", "no-slash"),
        ("chathooks-dlg", "CHATHOOKS_SPILL_QUEUE_URL", "spill"),
        ("chathooks-dlg", "AWS_REGION", "us east"),
        ("chathooks-dlg", "AWS_ENDPOINT_URL_SSM", "127.0.0.1:9"),
        ("chathooks-dlg", "AWS_USE_FIPS_ENDPOINT", "yes"),
        ("chathooks-dlg", "SSL_CERT_FILE", "no-such-file"),
        ("chathooks-dlg", "AWS_LAMBDA_RUNTIME_API", ""),
        ("chathooks-flock", "CHATHOOKS_REPLY_FUNCTION", "a b"),
        ("chathooks-tencent", "CHATHOOKS_TENCENT_MAX_AGE_SECONDS", "-1"),
        ("chathooks-tencent", "CHATHOOKS_TENCENT_ON_FAILURE", "maybe"),
        ("chathooks-relay", "CHATHOOKS_EVENT_BUS", ""),
        ("chathooks-drain", "CHATHOOKS_TABLE", ""),
        ("word-filter", "CHATHOOKS_REPLY_FUNCTION", "second-responder"),
    ] {
        let output = sealed(binary(name), "http://127.0.0.1:9")
            .env("CHATHOOKS_TABLE", "table")
            .env(variable, value)
            .output()
            .await
            .unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(1) && message.contains(&format!("set {variable} to")),
            "{name} with {variable}={value}: {message}"
        );
    }
}

#[tokio::test]
async fn per_service_endpoints_and_retention_are_honoured() {
    let cloud = Cloud::start().await;
    let variables = [
        ("AWS_ENDPOINT_URL", "http://127.0.0.1:9"),
        ("AWS_ENDPOINT_URL_SSM", cloud.url()),
        ("AWS_ENDPOINT_URL_DYNAMODB", cloud.url()),
        ("CHATHOOKS_RETENTION_DAYS", "3"),
    ];
    assert_eq!(
        cloud.receiver::<Dlg>(&variables).await.send(&sample::<Dlg>("message")).await.status,
        200
    );
    let item = &cloud.items().await[0];
    let number = |name: &str| item[name]["N"].as_str().unwrap().parse::<i64>().unwrap();
    assert_eq!(number("expires"), number("at") / 1000 + 3 * 86_400);
}

#[tokio::test]
async fn each_request_is_one_log_line_with_its_metrics_and_nothing_private() {
    let cloud = Cloud::start().await;
    let mut receiver = cloud.receiver::<Tencent>(&[]).await;
    let genuine = sample::<Tencent>("Bot.OnC2CMessage");
    for request in [
        &genuine,
        &genuine,
        &signed_as::<Tencent>("chosen-app", "wrong", now(), "chosen-type", "{}"),
    ] {
        receiver.send(request).await;
    }

    let lines = log(&receiver, 3).await;
    let id = &cloud.envelopes().await[0]["id"];
    let metrics =
        json!([{"Name": "stored", "Unit": "Count"}, {"Name": "latencyMs", "Unit": "Milliseconds"}]);
    let expected = json!({
        "platform": "tencent", "app": APP, "type": "Bot.OnC2CMessage", "eventIds": [id], "outcome": "stored", "reason": null,
        "status": 200, "requestId": "request-1", "stored": 1, "latencyMs": lines[0]["latencyMs"].as_f64().unwrap(),
        "_aws": {
            "Timestamp": lines[0]["_aws"]["Timestamp"].as_u64().unwrap(),
            "CloudWatchMetrics": [{"Namespace": "chathooks", "Dimensions": [["platform"]], "Metrics": metrics}],
        },
    });
    assert_eq!(lines[0], expected);
    assert_eq!(column(&lines, "outcome"), json!(["stored", "repeat", "refused"]));
    assert_eq!([&lines[1]["repeat"], &lines[2]["refused"]], [1, 1]);
    assert_eq!(lines[2]["reason"], "no secret is configured for the app that the request names");
    let total = json!({
        "Namespace": "chathooks", "Dimensions": [[]],
        "Metrics": [{"Name": "refused", "Unit": "Count"}],
    });
    assert_eq!(lines[2]["_aws"]["CloudWatchMetrics"][1], total, "what the alarm watches");
    let all = format!("{lines:?}");
    for private in [SECRET, genuine.param("Sign").unwrap(), "Lunch", "chosen"] {
        assert!(!all.contains(private), "{private}");
    }
}
