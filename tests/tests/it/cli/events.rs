use chathooks_tests::Peer;
use chathooks_tests::cli::{Running, Shell};
use chathooks_tests::requests::{dlg_batch, dlg_item};
use serde_json::{Value, json};

use crate::column;

async fn with_four_events() -> (Shell, Running) {
    let shell = Shell::default();
    let (dev, _) = shell.dev("").await;
    for arguments in [
        "dlg message --set recipient.id=a",
        "dlg message --set recipient.id=-7",
        "dlg reads --set recipient.id=a",
        "flock client.slashCommand",
    ] {
        shell.ok(&format!("send {arguments}")).await;
    }
    (shell, dev)
}

#[tokio::test]
async fn list_filters_show_and_stats_agree() {
    let (shell, _dev) = with_four_events().await;
    let all = shell.json("events list").await;
    assert_eq!(column(&all, "type"), json!(["message", "message", "reads", "client.slashCommand"]));
    let second = all[1]["receivedAt"].as_str().unwrap();
    for (filter, expected) in [
        ("--platform flock --platform tencent", &[3][..]),
        ("--type message", &[0, 1]),
        ("--type MESSAGE --platform Dlg --since yesterday", &[0, 1]),
        ("--user a", &[0, 2]),
        ("--user -7", &[1]),
        ("--limit 2 --since 1h", &[2, 3]),
        (&format!("--since {second} --platform dlg"), &[1, 2]),
        (&format!("--until {second}"), &[0, 1]),
        ("--until 2020-01-01", &[]),
    ] {
        assert_eq!(
            shell.json(&format!("events list {filter}")).await,
            expected.iter().map(|&index| all[index].clone()).collect::<Vec<_>>(),
            "{filter}"
        );
    }

    let shown = shell.ok(&format!("events show {}", all[0]["id"].as_str().unwrap())).await;
    assert!(shown.lines().count() > 10 && serde_json::from_str::<Value>(&shown).unwrap() == all[0]);
    shell.fails("events show nope", "there is no event nope").await;
    shell.fails("events list --since soon", "an age such as 1h30m").await;

    let table = "PLATFORM  TYPE     MESSAGES  USERS\ndlg       (all)    3         2\ndlg       message  2         2\ndlg       reads    1         1\n";
    assert_eq!(shell.ok("events stats --platform dlg").await, table);
}

#[tokio::test]
async fn control_characters_never_reach_the_terminal() {
    let shell = Shell::default();
    let _dev = shell.dev("").await;
    let hostile = "\u{1b}]0;x\u{7}\u{9b}\u{7f}\r\u{202e}";
    shell
        .pipe(
            &json!({"name": hostile, "userId": hostile, "text": hostile}).to_string(),
            "send flock any --body -",
        )
        .await;
    let stored = shell.json("events list").await;
    assert_eq!(stored[0]["text"], hostile);
    for command in [
        "events list",
        "events list --json",
        "events stats",
        &format!("events show {}", stored[0]["id"].as_str().unwrap()),
    ] {
        let out = shell.ok(command).await;
        assert!(
            out.contains("202e")
                && !out.contains(['\u{1b}', '\u{7}', '\u{9b}', '\u{7f}', '\r', '\u{202e}']),
            "{command}: {out:?}"
        );
    }
}

#[tokio::test]
async fn follow_prints_each_new_event_once() {
    let (shell, _dev) = with_four_events().await;
    let follow = shell.start("events list --follow --json --platform dlg --limit 1");
    follow.lines.with("reads").await;
    for text in ["fifth", "sixth"] {
        shell.ok(&format!("send dlg message --set message.text={text}")).await;
        follow.lines.with(text).await;
    }
    assert_eq!(follow.lines.at_least(3).await.len(), 3);
}

#[tokio::test]
async fn replay_takes_ids_or_a_filter_and_reports_what_failed() {
    let (shell, _dev) = with_four_events().await;
    let (all, consumer) = (
        shell.json("events list").await,
        Peer::scripted(&[(200, ""), (200, ""), (200, ""), (500, "")], &[]).await,
    );
    let replay = |which: &str| format!("events replay {which} --url {}", consumer.url());
    assert_eq!(shell.json(&replay("--platform dlg --dry-run")).await, all[..3]);
    shell.ok(&replay(all[3]["id"].as_str().unwrap())).await;
    assert_eq!(column(&shell.json(&replay("--user a")).await, "replayed"), json!([true, true]));
    let delivered: Vec<_> =
        consumer.received(3).await.iter().map(|request| request.json()["detail"].take()).collect();
    assert_eq!(delivered, [3, 0, 2].map(|index| all[index].clone()));

    shell.fails(&replay("--type message"), "2 of 2 events were not replayed").await;
    shell.fails("events replay --type message", "start it with --forward-to").await;
    shell.fails("events replay", "required").await;
}

#[tokio::test]
async fn dlg_status_keeps_two_users_of_one_mid_apart() {
    let shell = Shell::default();
    let _dev = shell.dev("").await;
    let at = |second: i64| 1_780_000_000_000 + second * 1000;
    let echo = |user, second, mid| dlg_item(user, at(second), "messageEcho", json!({"mid": mid}));
    // The receipts arrive before the echoes they are about.
    for item in [
        dlg_item("a", at(3), "reads", json!({"watermark": at(3)})),
        dlg_item("a", at(2), "delivery", json!({"mids": ["shared"], "watermark": at(2)})),
        echo("a", 4, "later"),
        echo("a", 1, "shared"),
        echo("b", 1, "shared"),
    ] {
        assert!(shell.pipe(&dlg_batch([item]).to_string(), "send dlg any --body -").await.success);
    }

    let statuses = shell.json("dlg status --user a").await;
    let read = json!({
        "mid": "shared", "bot": "1614379680", "status": "read",
        "sentAt": "2026-05-28T20:26:41.000Z", "deliveredAt": "2026-05-28T20:26:42.000Z", "readAt": "2026-05-28T20:26:43.000Z",
    });
    assert_eq!((&statuses[0], column(&statuses, "status")), (&read, json!(["read", "sent"])));
    assert_eq!(
        column(&shell.json("dlg status --user b --mid shared").await, "status"),
        json!(["sent"])
    );
    shell.fails("dlg status --user b --mid later", "leave out --mid").await;
}

#[tokio::test]
async fn an_install_token_is_shown_only_when_asked_for() {
    let shell = Shell::default();
    let _dev = shell.dev("").await;
    for arguments in [
        "install --set userId=u:a --set token=api-token",
        "install --set userId=u:b",
        "uninstall --set userId=u:b",
    ] {
        shell.ok(&format!("send flock app.{arguments}")).await;
    }
    let installs = shell.json("installs list").await;
    assert_eq!(
        [column(&installs, "user"), column(&installs, "installed")],
        [json!(["u:b", "u:a"]), json!([false, true])]
    );
    for command in [
        "installs list",
        "installs list --json",
        "installs show u:a",
        "installs show u:a --json",
        "events list --json",
    ] {
        assert!(!shell.ok(command).await.contains("api-token"), "{command}");
    }
    assert!(shell.ok("installs show u:a --reveal").await.contains("api-token"));
    shell.fails("installs show u:c", "no install is recorded for u:c").await;
}

#[tokio::test]
async fn a_batch_is_listed_and_replayed_in_the_order_it_occurred() {
    let shell = Shell::default();
    let _dev = shell.dev("").await;
    let item =
        |n: i64| dlg_item("a", 1_780_000_000_000 + n, "message", json!({"text": n.to_string()}));
    let body = dlg_batch((0..130).map(|n| item(n * 7 % 130))).to_string();
    assert!(shell.pipe(&body, "send dlg message --body -").await.success);
    for (command, first) in [("list --limit 5", 125), ("replay --since 1h --dry-run", 0)] {
        let expected: Value = (first..130).map(|n| n.to_string()).collect();
        assert_eq!(column(&shell.json(&format!("events {command}")).await, "text"), expected);
    }
    let typo = shell.pipe("", "events list --type mesage").await;
    assert!(typo.err.contains("Did you mean --type message?"), "{typo:?}");
}
