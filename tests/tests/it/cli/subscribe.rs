//! `ringcentral subscribe`, between a loopback RingCentral and the real receiver.

use chathooks_protocol::ringcentral::RingCentral;
use chathooks_tests::cli::Shell;
use chathooks_tests::http;
use chathooks_tests::requests::samples;
use chathooks_tests::ringcentral::{ACCESS_TOKEN, Platform};
use serde_json::{Value, json};

use super::stack::stack;
use crate::column;

const SUBSCRIBE: &str = "ringcentral subscribe bot --stack chathooks";

#[tokio::test]
async fn it_leaves_one_subscription_that_delivers_and_doctor_watches_it() {
    let ((cloud, shell), platform) = (stack("").await, Platform::start().await);
    let credentials = "/chathooks/credentials/ringcentral/bot";
    cloud.world().parameters =
        [(credentials.to_owned(), json!({"url": platform.url()}).to_string())].into();
    let receiver = cloud.receiver::<RingCentral>(&[]).await.behind_gateway().await;
    let url = format!("{}/ringcentral", receiver.url);
    cloud.world().outputs.remove("DlgUrl");
    cloud.world().outputs.insert("RingCentralUrl".into(), url.clone());

    shell.fails(SUBSCRIBE, "there is no access token").await;
    let refused = shell.pipe("mistyped", SUBSCRIBE).await;
    assert!(refused.err.contains("from the Developer Console again"), "{refused:?}");
    assert_eq!(cloud.world().parameters.len(), 1);

    let listed = |id, status, address: &str| json!({"id": id, "status": status, "deliveryMode": {"address": address}});
    platform.account().subscriptions =
        vec![listed("other", "Active", "https://example.com"), listed("dead", "Blacklisted", &url)];
    platform.account().refused_filter = "/team-messaging/v1/chats";
    let said = shell.pipe(ACCESS_TOKEN, SUBSCRIBE).await;
    assert_eq!(
        said.out,
        "Subscription 1 expires at 2099-01-01T00:00:00.000Z.\n\
         These event filters were dropped, so check the app's scopes: /team-messaging/v1/chats\n",
        "{said:?}"
    );
    let made = cloud.world().parameters.clone();
    assert_eq!(
        made[credentials],
        json!({"token": ACCESS_TOKEN, "url": platform.url()}).to_string()
    );

    platform.account().refused_filter = "";
    assert_eq!(shell.json(SUBSCRIBE).await[0]["droppedFilters"], json!([]));
    assert_eq!(column(&platform.account().subscriptions, "id"), json!(["other", "2"]));
    assert_eq!(cloud.world().parameters, made, "the token is made once");

    assert_eq!(platform.deliver(1, &samples::<RingCentral>()["PostAdded"]).await, 200);
    let stored = cloud.envelopes().await;
    assert_eq!(
        [column(&stored, "type"), column(&stored, "app")],
        [json!(["PostAdded"]), json!(["bot"])]
    );

    assert!(shell.ok("doctor --stack chathooks").await.contains("active until 2099"));
    for (member, value, finding) in [
        ("expirationTime", json!("2020-01-01T00:00:00Z"), "expires at 2020"),
        ("status", json!("Blacklisted"), "is blacklisted"),
        ("deliveryMode", Value::Null, "is missing"),
    ] {
        platform.account().subscriptions[1][member] = value;
        assert!(shell.fails("doctor --stack chathooks", finding).await.out.contains(SUBSCRIBE));
    }
}

#[tokio::test]
async fn dev_keeps_tokens_apart_from_secrets_and_shows_none() {
    let shell = Shell::default();
    let (dev, banner) = shell.dev("").await;
    assert_eq!(
        column(banner["tokens"].as_array().unwrap(), "provider"),
        json!(["flock", "ringcentral"])
    );
    shell.fails("secrets set dlg dev --token", "dlg has no fixed tokens").await;
    shell.fails("send flock outgoingWebhook --app own", "secrets set flock own --token").await;
    for (platform, kind) in [("flock", "outgoingWebhook"), ("ringcentral", "PostAdded")] {
        assert!(
            shell.pipe("private", &format!("secrets set {platform} own --token")).await.success
        );
        shell.ok(&format!("send {platform} {kind} --app own")).await;
    }
    assert_eq!(column(&shell.json("secrets list flock").await, "app"), json!(["dev"]));
    assert_eq!(
        column(&shell.json("secrets list flock --token").await, "app"),
        json!(["dev", "own"])
    );
    assert_eq!(
        shell.ok("send ringcentral handshake").await,
        "200 handshake, so nothing was stored\n"
    );

    for number in 1..=2 {
        let url = format!("{}/api/deliveries/{number}", banner["inspector"].as_str().unwrap());
        let shown = http().get(url).send().await.unwrap().text().await.unwrap();
        assert!(shown.contains("••••••") && !shown.contains("private"), "{shown}");
    }
    assert!(!dev.lines.at_least(4).await.concat().contains("private"));
}
