//! `notify`, and what arrives unasked under `dev`.

use std::process::Stdio;

use chathooks_tests::cli::Shell;
use chathooks_tests::{Lines, NOTIFY, Peer, binary};
use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;

use super::chat::talk;
use super::stack::deployed;
use crate::bots::{Rig, to_dlg};
use crate::column;

const PLATFORMS: [&str; 4] = ["ringcentral", "dlg", "tencent", "flock"];

/// A bot that gives back the JSON that it is told, and describes anything else.
pub(super) async fn puppet() -> Peer {
    Peer::answering(|request| {
        let message = &request.json()["data"];
        let described =
            json!([message["kind"], message["data"], message["attachments"][0]]).to_string();
        let told = message["text"].as_str().filter(|text| text.starts_with('{')).map(str::to_owned);
        let answer = told.unwrap_or_else(|| json!({"replies": [{"text": described}]}).to_string());
        std::future::ready((200, Default::default(), answer))
    })
    .await
}

#[tokio::test]
async fn a_piped_chat_does_not_wait_for_an_earlier_notification_of_another_app() {
    let (shell, bot) = (Shell::default(), puppet().await);
    let (dev, _) = shell.dev(&format!("--bot {}", bot.url())).await;
    shell.ok("notify dlg stuck --user you --app without-credentials").await;
    dev.lines.with("credentials are missing").await;
    assert_eq!(talk(&shell, "dlg", "Hi\n").await, "bot: [\"message\",null,null]\n");
}

#[tokio::test]
async fn chat_shows_a_notification_while_it_waits_for_a_line_on_every_platform() {
    let (shell, bot) = (Shell::default(), puppet().await);
    let _dev = shell.dev(&format!("--bot {}", bot.url())).await;
    for platform in PLATFORMS {
        let mut chat =
            shell.command(&format!("chat {platform}")).stdin(Stdio::piped()).spawn().unwrap();
        let shown = Lines::of(&mut chat);
        chat.stdin.as_mut().unwrap().write_all(b"Hi\n").await.unwrap();
        shown.at_least(1).await;
        for (what, outcome) in [
            ("Shipped --key 81", "stored"),
            ("Again --key 81", "repeat"),
            ("--data 7 --at 3s", "scheduled"),
        ] {
            let receipt = shell.json(&format!("notify {platform} {what} --user you")).await;
            assert_eq!(receipt[0]["outcome"], outcome);
        }
        assert_eq!(
            shown.at_least(3).await[1..],
            ["bot: Shipped", r#"bot: ["notification",7,null]"#]
        );
    }
    let listed = shell.json("events list --type chathooks.notification").await;
    assert_eq!(listed.len(), 8);
}

#[tokio::test]
async fn a_reminder_of_no_delay_is_part_of_the_answer_and_a_later_one_outlives_dev() {
    let (shell, bot) = (Shell::default(), puppet().await);
    let options = format!("--bot {}", bot.url());
    let (mut dev, _) = shell.dev(&options).await;
    let reminders = json!([{"seconds": 0, "data": "now"}, {"seconds": 86_400, "data": "later"}]);
    let answer = json!({"replies": [{"text": "Looking…"}], "reminders": reminders});
    assert_eq!(
        talk(&shell, "dlg", &answer.to_string()).await,
        "bot: Looking…\nbot: [\"reminder\",\"now\",null]\n"
    );
    let scheduled: Value = dev.lines.with(r#""outcome":"scheduled""#).await.parse().unwrap();
    dev.child.kill().await.unwrap();

    // Release 0.1.3 kept its schedules in a file. The time of this one came while `dev` was not running.
    let to = json!({"platform": "dlg", "app": "dev", "bot": "1", "user": "you"});
    let at = "2020-01-01T00:00:00.000Z";
    let due = json!({"to": to, "key": "t/0", "at": at, "data": "old", "reminder": true});
    let old = json!({"name": "a".repeat(32), "at": at, "input": json!({"due": due.to_string()}).to_string()});
    shell.write(".chathooks/schedules.json", &json!({"format": 1, "schedules": [old]}).to_string());
    let _dev = shell.dev(&options).await;
    assert_eq!(bot.received(3).await[2].json()["data"]["data"], "old");
    let status = shell.json(&format!("status {}", scheduled["id"].as_str().unwrap())).await;
    assert_eq!(status[0]["status"], "scheduled");
    assert!(!shell.folder.path().join(".chathooks/schedules.json").exists());
}

#[tokio::test]
async fn the_time_that_was_understood_is_printed() {
    let (shell, bot) = (Shell::default(), puppet().await);
    let _dev = shell.dev(&format!("--bot {}", bot.url())).await;
    let at = async |time: &str| {
        let mut command = shell.command("notify dlg Hi --user you --at");
        String::from_utf8(command.arg(time).output().await.unwrap().stdout).unwrap()
    };
    let said = at("tomorrow 9:00 -08:00").await;
    assert!(said.contains("is scheduled for 2") && said.contains("T17:00:00.000Z."), "{said}");
    let said = at("2020-01-01 9:00 +01:00").await;
    assert!(said.contains("The time 2020-01-01T08:00:00.000Z has passed"), "{said}");
}

#[tokio::test]
async fn dev_shows_a_sensitive_text_in_chat_and_saves_it_nowhere() {
    let (shell, bot) = (Shell::default(), puppet().await);
    shell.write(
        "samconfig.toml",
        "[default.global.parameters]\nparameter_overrides = 'PublishOutcomes=true'",
    );
    let (mut dev, _) = shell.dev(&format!("--bot {}", bot.url())).await;
    let mut chat = shell.command("chat dlg").stdin(Stdio::piped()).spawn().unwrap();
    let shown = Lines::of(&mut chat);
    chat.stdin.as_mut().unwrap().write_all(b"Hi\n").await.unwrap();
    shown.at_least(1).await;

    let send = "notify dlg KZ-4928-QX --user you --sensitive";
    shell.fails(send, "--expires-in").await;
    let id = shell.json(&format!("{send} --expires-in 2m --author agent-7")).await[0]["id"].take();
    shown.with("bot: KZ-4928-QX").await;
    dev.lines.with(&format!(r#""id":{id},"of":"bot","outcome":"handled""#)).await;
    let sent = shell.json("events list --type chathooks.sent").await;
    assert!(sent.iter().any(|it| it["data"]["turn"] == id && it["data"]["author"] == "agent-7"));
    dev.child.kill().await.unwrap();

    let file = shell.folder.path().join(".chathooks/events.db");
    let database = dynoxide::Database::new(file.to_str().unwrap()).unwrap();
    for table in ["chathooks", "chathooks-dev"] {
        let scan = serde_json::from_value(json!({"TableName": table})).unwrap();
        let items = json!(database.scan(scan).unwrap()).to_string();
        assert!(items.contains(id.as_str().unwrap()) && !items.contains("KZ-4928-QX"), "{items}");
    }
    assert!(!dev.lines.take().concat().contains("KZ-4928-QX"));
}

#[tokio::test]
async fn chat_attaches_on_every_platform_and_shows_pictures_and_links() {
    let (shell, bot) = (Shell::default(), puppet().await);
    let _dev = shell.dev(&format!("--bot {}", bot.url())).await;
    let buttons =
        json!([{"label": "Open", "url": "https://a.example/"}, {"label": "No", "value": "n"}]);
    let picture = json!({"replies": [{"text": "See", "image": "https://a.example/b.png", "buttons": buttons}]});
    for platform in PLATFORMS {
        let said = talk(&shell, platform, ":attach https://a.example/b.pdf Read this\n").await;
        let file = json!({"kind": "file", "name": "b.pdf", "url": "https://a.example/b.pdf"});
        assert_eq!(said, format!("bot: {}\n", json!(["message", null, file])));

        let drawn = match platform {
            "tencent" => "https://a.example/b.png\n     - Open: https://a.example/\n     - No",
            _ => "[image] https://a.example/b.png\n     [Open] https://a.example/\n     [1] No",
        };
        assert_eq!(
            talk(&shell, platform, &picture.to_string()).await,
            format!("bot: See\n     {drawn}\n")
        );
    }
}

#[tokio::test]
async fn a_new_project_greets_and_a_folder_without_the_setting_is_told_of_it() {
    let shell = Shell::default();
    let options = format!("--bot {}", binary("starter-bot").display());
    let (mut dev, _) = shell.dev(&options).await;
    let unheard = shell.pipe(":join\n", "chat flock").await;
    assert!(!unheard.success && unheard.err.contains("BotAlsoHears=joins"), "{unheard:?}");
    dev.child.kill().await.unwrap();

    shell.ok("new made --lang python").await;
    let shell = shell.cd("made");
    let _dev = shell.dev(&options).await;
    for platform in ["ringcentral", "flock"] {
        assert_eq!(
            talk(&shell, platform, ":join\n").await,
            "bot: Hello! I count what you tell me.\n"
        );
    }
    let never = shell.pipe(":join\n", "chat dlg").await;
    assert!(!never.success && never.err.contains("Try it on ringcentral or flock"), "{never:?}");
}

#[tokio::test]
async fn on_a_stack_it_invokes_the_function_and_passes_on_its_complaint() {
    let rig = Rig::notifying().await;
    let shell = deployed(&rig.cloud, "http://127.0.0.1:9/dlg");
    let to = "dlg Hi --user a --stack chathooks";
    shell.fails(&format!("notify {to}"), "the stack has no notify function").await;
    rig.cloud.world().outputs.insert("NotifyFunctionName".into(), NOTIFY.into());
    shell.fails(&format!("notify {to}"), "to.bot is missing").await;
    shell.fails("notify dlg Hi --stack chathooks", "pass --user or --chat").await;
    shell.fails(&format!("notify {to} --bot 1 --at 53w"), "at is over a year ahead").await;
    shell.write("slip.json", "{\n\"data\": 1,}");
    shell.fails("notify --request slip.json --stack chathooks", "at line 2").await;
    let mut receipts = shell.json(&format!("notify {to} --bot 1614379680 --key k --at 1h")).await;

    // What Scheduler could not deliver is in the dead-letter queue as it is in the schedule.
    shell.write("dead.json", &rig.cloud.take_schedules()[0]);
    receipts.extend(shell.json("notify --request dead.json --stack chathooks").await);
    let request = json!({"to": to_dlg("a"), "key": "k", "data": 1}).to_string();
    let piped = shell.pipe(&request, "notify --request - --stack chathooks --json").await;
    receipts.push(piped.out.parse().unwrap());
    assert_eq!(column(&receipts, "outcome"), json!(["scheduled", "stored", "repeat"]));

    let local = Shell::default();
    let _dev = local.dev("").await;
    local.fails("notify dlg Hi --user you", "or pass --bot").await;
}
