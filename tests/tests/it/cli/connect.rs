//! `connect`, with the real receivers. `tests/wheel` runs it in a project and at a terminal.

use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_tests::cli::Shell;
use chathooks_tests::requests::samples;
use chathooks_tests::ringcentral::{ACCESS_TOKEN, Platform};
use serde_json::json;

use super::stack::stack;

const DLG: &str = "connect dlg otp --stack chathooks";
const SECRET: &str = "/chathooks/dlg/otp";
const CREDENTIALS: &str = "/chathooks/credentials/dlg/otp";

#[tokio::test]
async fn it_stores_what_is_typed_keeps_the_rest_and_checks_only_its_platform() {
    let (cloud, shell) = stack("").await;
    let receiver = cloud.receiver::<Dlg>(&[]).await.behind_gateway().await;
    let url = format!("{}/dlg", receiver.url);
    cloud.world().outputs.insert("DlgUrl".into(), url.clone());
    cloud.world().outputs.insert("FlockUrl".into(), "http://127.0.0.1:9/flock".into());
    let stored = || [SECRET, CREDENTIALS].map(|name| cloud.world().parameters[name].clone());
    let credentials = |token| json!({"url": "https://dlg.example", "token": token}).to_string();

    let ran = shell.pipe("first\r\nhttps://dlg.example\r\nhunter2\r\n", DLG).await;
    assert!(ran.success && ran.out.contains(&format!("Set its url to {url} ")), "{ran:?}");
    assert!(ran.out.contains("refuses a forged request") && !ran.out.contains("flock"));
    assert!(!format!("{ran:?}").contains("hunter2"));
    assert_eq!(stored(), ["first".to_owned(), credentials("hunter2")]);

    assert_eq!(shell.json(DLG).await[0]["url"], url);
    assert!(shell.pipe(r#"{"token": "other"}"#, DLG).await.success);
    assert_eq!(stored(), ["first".to_owned(), credentials("other")]);

    cloud.world().parameters.insert(SECRET.into(), "first\nsecond".into());
    for (typed, held) in [("second", "first\nsecond"), ("third", "third")] {
        assert!(shell.pipe(typed, DLG).await.success);
        assert_eq!(stored(), [held.to_owned(), credentials("other")]);
    }
}

#[tokio::test]
async fn bad_input_stores_nothing() {
    let (cloud, shell) = stack("http://127.0.0.1:9/dlg").await;
    let before = cloud.world().parameters.clone();
    for (input, advice) in [
        ("", "the secret is empty"),
        ("\nhttps://dlg.example\nhunter2", "the secret is empty"),
        ("hunter2\nhttps://dlg.example", "they have no `token`"),
        ("hunter2\nhttps://dlg.example\ntoken\nmore", "more lines than there are fields"),
        (r#"{"secrte": "hunter2"}"#, "the fields for dlg are secret, url, token"),
        (r#"{"secret": "hunter2""#, "not a JSON object"),
    ] {
        let ran = shell.pipe(input, DLG).await;
        assert!(
            !ran.success && ran.err.contains(advice) && !ran.err.contains("hunter2"),
            "{ran:?}"
        );
    }
    shell.fails(&format!("{DLG} hunter2"), "cannot be passed as an argument").await;
    shell.fails("connect flock app --stack chathooks", "EnableFlock=true").await;
    Shell::default().fails("connect dlg otp", "pass --stack NAME").await;
    assert_eq!(cloud.world().parameters, before);
}

#[tokio::test]
async fn on_ringcentral_it_warns_of_the_redirect_uri_and_leaves_one_subscription() {
    let (cloud, shell) = stack("").await;
    let platform = Platform::start().await;
    cloud.world().parameters.clear();
    let receiver = cloud.receiver::<RingCentral>(&[]).await.behind_gateway().await;
    cloud.world().outputs.insert("RingCentralUrl".into(), format!("{}/ringcentral", receiver.url));

    let connect = "connect ringcentral bot --stack chathooks";
    let input = |token| json!({"token": token, "url": platform.url()}).to_string();
    let refused = shell.pipe(&input("mistyped"), connect).await;
    assert!(refused.out.contains("redirect URI") && refused.err.contains("Console again"));
    assert!(cloud.world().parameters.is_empty());

    for input in [input(ACCESS_TOKEN), String::new()] {
        let ran = shell.pipe(&input, connect).await;
        assert!(ran.success && ran.out.contains("active until 2099"), "{ran:?}");
        assert_eq!(platform.account().subscriptions.len(), 1);
    }
    assert_eq!(platform.deliver(0, &samples::<RingCentral>()["PostAdded"]).await, 200);
}
