use chathooks_tests::cli::Shell;
use chathooks_tests::{Peer, http};
use serde_json::{Value, json};

use crate::{column, verdict};

#[tokio::test]
async fn it_greets_and_then_prints_a_safe_line_for_each_event_or_refusal() {
    let shell = Shell::default();
    let dev = shell.start("dev --port 0");
    dev.lines.with("chathooks send dlg message").await;
    let banner = dev.lines.at_least(1).await.join("\n");
    assert_eq!(banner.matches("secret chathooks-dev-").count(), 4, "{banner}");

    shell.ok("send dlg message --set message.text=a\u{1b}[2J\u{9b}\u{202e}\nb --repeat").await;
    assert!(
        dev.lines
            .with("stored")
            .await
            .contains(r#"message  user 2000001  "a\u{1b}[2J\u{9b}\u{202e}\nb""#)
    );
    dev.lines.with("repeat").await;

    let url = banner.split_whitespace().find(|word| word.ends_with("/dlg")).unwrap();
    assert_eq!(http().post(url).body("{}").send().await.unwrap().status(), 401);
    assert!(dev.lines.with("refused").await.ends_with("401 X-Signature is missing"));
    assert_eq!(http().post(url).body(vec![0; 2 << 20]).send().await.unwrap().status(), 413);
}

#[tokio::test]
async fn events_and_secrets_outlive_a_crash() {
    let shell = Shell::default();
    let (mut first, before) = shell.dev("").await;
    shell.ok("send flock app.install").await;
    first.child.kill().await.unwrap();
    shell.fails("events list", "`chathooks dev` is not running in this folder").await;

    let (_second, after) = shell.dev("").await;
    assert_eq!(before["apps"], after["apps"]);
    assert_eq!(column(&shell.json("events list").await, "type"), json!(["app.install"]));
}

#[tokio::test]
async fn a_taken_port_or_folder_names_the_next_step() {
    let (shell, other) = (Shell::default(), Shell::default());
    let (_dev, banner) = shell.dev("").await;
    let port = banner["inspector"].as_str().unwrap().rsplit(':').next().unwrap();
    shell.fails("dev --port 0", "already running in this folder").await;
    other.fails(&format!("dev --port {port}"), "choose another port with --port").await;
    other.fails("send dlg message", "start it here, or pass --stack NAME").await;
}

#[tokio::test]
async fn each_stored_event_is_forwarded_in_eventbridges_shape_until_it_is_taken() {
    let (shell, consumer) =
        (Shell::default(), Peer::scripted(&[(500, ""), (503, ""), (204, "")], &[]).await);
    let (dev, _) = shell.dev(&format!("--forward-to {}/events", consumer.url())).await;
    shell.ok("send flock app.install --repeat 3").await;
    dev.lines.with("forwarded").await;

    let (attempts, stored) = (consumer.received(3).await, shell.json("events list").await);
    assert_eq!((attempts.len(), attempts[2].line.as_str()), (3, "POST /events"));
    let event = attempts[2].json();
    let expected = json!({
        "version": "0", "id": event["id"].as_str().unwrap(), "detail-type": "app.install", "source": "chathooks.flock", "account": "000000000000",
        "time": event["time"].as_str().filter(|time| time.len() == 20), "region": "us-east-1", "resources": [], "detail": stored[0],
    });
    assert_eq!(event, expected);

    shell.ok("events replay --platform flock").await;
    assert_eq!(consumer.received(4).await[3].json()["detail"], stored[0]);
}

#[tokio::test]
async fn a_local_server_can_be_the_responder() {
    let (shell, responder) =
        (Shell::default(), Peer::scripted(&[(200, r#"{"action":"drop"}"#), (500, "")], &[]).await);
    let (dev, _) = shell.dev(&format!("--reply-to {}", responder.url())).await;
    let answers = shell.json("send tencent C2C.CallbackBeforeSendMsg --repeat").await;
    let bodies: Vec<Value> = answers
        .iter()
        .map(|answer| serde_json::from_str(answer["body"].as_str().unwrap()).unwrap())
        .collect();
    assert_eq!(bodies, [verdict(2), verdict(0)]);
    assert_eq!(responder.received(2).await[0].json()["meta"]["phase"], "before");
    dev.lines.with("--reply-to gave HTTP 500").await;
}

#[tokio::test]
async fn completions_are_offered_and_no_color_is_obeyed() {
    let shell = Shell::default();
    assert!(shell.ok("completions zsh").await.contains("--forward-to"));
    for (no_color, is_coloured) in [("", true), ("1", false)] {
        let output = shell
            .command("send --list")
            .env("CLICOLOR_FORCE", "1")
            .env("NO_COLOR", no_color)
            .output()
            .await
            .unwrap();
        assert_eq!(output.stdout.contains(&0x1B), is_coloured);
    }
}
