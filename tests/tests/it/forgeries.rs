//! Each forgery gets a 401 that names its cause, and causes no AWS call.

use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_protocol::{Platform, Request, Timestamp};
use chathooks_tests::Cloud;
use chathooks_tests::requests::{APP, SECRET, TOKEN, now, sample, signed_as, token, widget};
use serde_json::{Value, json};

const OTHER_APP: &str = "1400000002";
const OTHER_SECRET: &str = "the-other-apps-secret";

async fn all_refused<P: Platform>(genuine: &Request, forgeries: Vec<(Request, &str)>) {
    let cloud = Cloud::start().await;
    cloud
        .world()
        .parameters
        .insert(format!("/chathooks/{}/{OTHER_APP}", P::NAME), OTHER_SECRET.into());
    cloud.world().parameters.insert("/chathooks/elsewhere/app".into(), "wrong".into());
    for ignored in ["deeper/app", "tokens/deeper/app"] {
        cloud
            .world()
            .parameters
            .insert(format!("/chathooks/{}/{ignored}", P::NAME), "wrong".into());
    }
    let mut receiver = cloud.receiver::<P>(&[("CHATHOOKS_REPLY_FUNCTION", "reply")]).await;
    assert_eq!(receiver.send(genuine).await.status, 200);

    cloud.world().calls.clear();
    for (index, (forgery, cause)) in forgeries.iter().enumerate() {
        let answer = receiver.send(forgery).await;
        assert!(answer.status == 401 && answer.body.contains(cause), "forgery {index}: {answer:?}");
        if P::NAME == Tencent::NAME {
            let (_, body) = answer.json();
            assert_eq!((&body["ActionStatus"], &body["ErrorCode"]), (&json!("FAIL"), &json!(1)));
        }
    }
    assert_eq!(cloud.world().calls, [""; 0]);
}

/// `request` with the header or parameter called `name` changed, or removed.
fn altered(request: &Request, name: &str, change: impl Fn(&str) -> Option<String>) -> Request {
    let mut request = request.clone();
    for pairs in [&mut request.headers, &mut request.query] {
        pairs.retain_mut(|(key, value)| {
            key != name || change(value).map(|changed| *value = changed).is_some()
        });
    }
    request
}

async fn body_signature_forgeries<P: Platform>(kind: &str, header: &str) {
    let genuine = sample::<P>(kind);
    let mut respaced = genuine.clone();
    respaced.body.push(b' ');
    let forgeries = vec![
        (altered(&genuine, header, |_| None), "is missing"),
        (altered(&genuine, header, |_| Some(String::new())), "is malformed"),
        (altered(&genuine, header, |_| Some("sha1=".into())), "is malformed"),
        (altered(&genuine, header, |value| Some(value[..38].into())), "is malformed"),
        (altered(&genuine, header, |value| Some(format!("{value}00"))), "is malformed"),
        (altered(&genuine, header, |_| Some("shaç=午".into())), "is malformed"),
        (signed_as::<P>(APP, "wrong", now(), kind, &genuine.body), "matches no"),
        (respaced, "matches no"),
    ];
    all_refused::<P>(&genuine, forgeries).await;
}

#[tokio::test]
async fn ringcentral() {
    body_signature_forgeries::<RingCentral>("button_submit", "X-Glip-Signature").await;
}

#[tokio::test]
async fn dlg() {
    body_signature_forgeries::<Dlg>("message", "X-Signature").await;
}

#[tokio::test]
async fn tencent() {
    let command = "C2C.CallbackBeforeSendMsg";
    let genuine = sample::<Tencent>(command);
    let signed = |app, secret, age: i64| {
        signed_as::<Tencent>(
            app,
            secret,
            Timestamp::from_millis(now().millis() - age * 1000).unwrap(),
            command,
            "{}",
        )
    };
    let forgeries = vec![
        (altered(&genuine, "Sign", |_| None), "Sign is missing"),
        (altered(&genuine, "RequestTime", |_| None), "RequestTime is missing"),
        (altered(&genuine, "SdkAppid", |_| None), "SdkAppid is missing"),
        (altered(&genuine, "Sign", |value| Some(value[..62].into())), "Sign is malformed"),
        (
            altered(&genuine, "RequestTime", |value| Some(format!("+{value}"))),
            "RequestTime is malformed",
        ),
        (altered(&genuine, "RequestTime", |_| Some("9".repeat(30))), "RequestTime is malformed"),
        (
            altered(&genuine, "RequestTime", |value| {
                Some((value.parse::<i64>().unwrap() + 1).to_string())
            }),
            "matches no",
        ),
        (signed(APP, "wrong", 0), "matches no"),
        (signed(APP, OTHER_SECRET, 0), "matches no"),
        (signed("1400000003", SECRET, 0), "no secret is configured for the app"),
        (signed(APP, SECRET, 62), "too far from the current time"),
        (signed(APP, SECRET, -600), "too far from the current time"),
    ];
    all_refused::<Tencent>(&genuine, forgeries).await;
}

#[tokio::test]
async fn flock() {
    const HEADER: &str = "X-Flock-Event-Token";
    let made = |alg: &str, changes: Value, secret| {
        let mut claims = json!({"appId": APP, "userId": "u:a", "exp": now().seconds() + 600});
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        Request::new("POST", r#"{"name":"client.slashCommand","userId":"u:a"}"#)
            .with_header(HEADER, token(&json!({"alg": alg}), &claims, secret))
    };
    let genuine = made("HS256", json!({}), SECRET);
    let unsigned = |request: &Request| {
        altered(request, HEADER, |value| Some(value[..=value.rfind('.').unwrap()].into()))
    };
    let mut two_users = genuine.clone();
    two_users.body = br#"{"userId":"u:b","userId":"u:a"}"#.into();
    let opened = widget(&json!({"name": "client.pressButton", "userId": "u:a"}));
    let forgeries = vec![
        (altered(&genuine, HEADER, |_| None), "is missing"),
        (
            altered(&genuine, HEADER, |_| {
                Some("eyJhbGciOiJI.Zm9vYmFy.DNKgXrWOe0WEeU3j5ZTVSU9LKWE".into())
            }),
            "is malformed",
        ),
        (altered(&genuine, HEADER, |value| Some(value[..value.len() - 3].into())), "matches no"),
        (unsigned(&genuine), "matches no"),
        (unsigned(&made("none", json!({}), SECRET)), "not signed with HS256"),
        (made("none", json!({}), SECRET), "not signed with HS256"),
        (made("HS512", json!({}), SECRET), "not signed with HS256"),
        (made("HS256", json!({}), "wrong"), "matches no"),
        (made("HS256", json!({}), OTHER_SECRET), "matches no"),
        (made("HS256", json!({"appId": "unknown"}), SECRET), "no secret is configured for the app"),
        (made("HS256", json!({"exp": now().seconds() - 62}), SECRET), "has expired"),
        (made("HS256", json!({"exp": null}), SECRET), "exp is missing"),
        (made("HS256", json!({"exp": "NaN"}), SECRET), "exp is missing"),
        (made("HS256", json!({"userId": "u:b"}), SECRET), "another user"),
        (made("HS256", json!({"userId": null}), SECRET), "another user"),
        (two_users, "another user"),
        (altered(&opened, "flockEvent", |event| Some(event.replace("u:a", "u:b"))), "another user"),
        (altered(&opened, "flockEventToken", |_| None), "is missing"),
    ];
    all_refused::<Flock>(&genuine, forgeries).await;
}

#[tokio::test]
async fn ringcentral_subscription() {
    let made = |kind, secret| signed_as::<RingCentral>(APP, secret, now(), kind, "{}");
    let genuine = made("PostAdded", TOKEN);
    let forgeries = vec![
        (made("PostAdded", "wrong"), "matches no configured token"),
        (made("PostAdded", &TOKEN[1..]), "matches no configured token"),
        (altered(&genuine, "Verification-Token", |_| Some(String::new())), "matches no"),
        (made("PostAdded", SECRET), "matches no configured token"),
        (made("button_submit", TOKEN), "matches no configured secret"),
        (
            made("button_submit", "wrong").with_header("Verification-Token", TOKEN),
            "configured secret",
        ),
        (Request::new("POST", "{}").with_header("Validation-Token", TOKEN), "is missing"),
        (Request::new("POST", "{}").with_param("token", TOKEN), "is missing"),
    ];
    all_refused::<RingCentral>(&genuine, forgeries).await;
}

#[tokio::test]
async fn flock_outgoing_webhook_and_configuration_url() {
    let made = |kind, secret| signed_as::<Flock>(APP, secret, now(), kind, r#"{"userId":"u:a"}"#);
    let event = r#"{"name":"client.pressButton","userId":"u:a"}"#;
    let forgeries = vec![
        (made("outgoingWebhook", "wrong"), "matches no configured token"),
        (made("outgoingWebhook", SECRET), "matches no configured token"),
        (Request::new("POST", "{}").with_param("token", ""), "matches no configured token"),
        (made("app.uninstall", TOKEN), "matches no configured secret"),
        (made("app.uninstall", "wrong").with_param("token", TOKEN), "matches no configured secret"),
        (Request::new("GET", "").with_param("token", TOKEN), "is missing"),
        (made("app.configure", "wrong"), "matches no configured secret"),
        (made("app.configure", TOKEN), "matches no configured secret"),
        (made("app.configure", SECRET).with_param("flockEvent", event), "is missing"),
    ];
    all_refused::<Flock>(&made("outgoingWebhook", TOKEN), forgeries).await;
}
