//! The commands that `dev` runs.

#![cfg(unix)]

use chathooks_tests::binary;
use chathooks_tests::cli::{Running, Shell};
use serde_json::Value;
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe;
use tokio::process::Command;

use super::chat::talk;
use crate::verdict;

/// `dev`, whose bot is the shell script `script`. In it `BOT` stands for a bot that counts.
async fn with_script(shell: &Shell, script: &str) -> Running {
    shell.write("bot.sh", &script.replace("BOT", &binary("unruly-bot").to_string_lossy()));
    shell.dev("--bot sh\tbot.sh").await.0
}

#[tokio::test]
async fn a_compile_error_is_shown_and_messages_wait_untried_until_it_is_mended() {
    let shell = Shell::default();
    let dev = with_script(&shell, "BOT").await;
    assert_eq!(talk(&shell, "dlg", "x\n").await, "bot: 1\n");

    shell.write("bot.sh", "echo 'error[E0308]' >&2; exit 101");
    let mend = async {
        dev.lines.with("error[E0308]").await;
        dev.lines.with("ended before it was ready (exit status: 101): its output shows").await;
        shell.write("bot.sh", &binary("unruly-bot").to_string_lossy());
    };
    let (ran, ()) = tokio::join!(shell.pipe("x\n", "chat dlg"), mend);
    assert_eq!((ran.success, ran.out.as_str()), (true, "bot: 2\n"));
    assert!(!ran.err.contains("trying again"), "{ran:?}");
}

#[tokio::test]
async fn only_a_change_starts_it_again_and_what_it_writes_itself_is_none() {
    let shell = Shell::default();
    shell.write("notes.txt", "old");
    let dev = with_script(&shell, "echo same >made.js; date +%N >>bot.log; exec BOT").await;
    // By the third start, the file that each start writes is known to stay the same.
    talk(&shell, "dlg", "x\nx\nx\n").await;
    let starts =
        || std::fs::read_to_string(shell.folder.path().join("bot.log")).unwrap().lines().count();
    let before = starts();
    talk(&shell, "dlg", "x\nx\n").await;
    assert_eq!(starts(), before);

    shell.write("notes.txt", "new");
    talk(&shell, "dlg", "x\nx\n").await;
    assert_eq!(starts(), before + 1);
    dev.lines.with("notes.txt has changed").await;
}

#[tokio::test]
async fn a_build_that_writes_source_files_is_left_to_finish() {
    let shell = Shell::default();
    let _dev =
        with_script(&shell, "rm -f made.js; sleep 1; echo same >made.js; sleep 1; exec BOT").await;
    assert_eq!(talk(&shell, "dlg", "x\n").await, "bot: 1\n");
}

#[tokio::test]
async fn a_command_that_never_gets_ready_is_started_again_when_it_is_saved() {
    let shell = Shell::default();
    let dev = with_script(&shell, "echo hanging; sleep 3600").await;
    dev.lines.with("hanging").await;
    shell.write("bot.sh", &binary("unruly-bot").to_string_lossy());
    assert_eq!(talk(&shell, "dlg", "x\n").await, "bot: 1\n");
}

#[tokio::test]
async fn a_saved_responder_is_started_again_and_send_waits_for_that() {
    let shell = Shell::default();
    shell.write("responder.sh", "exit 101");
    let (_dev, _) = shell.dev("--responder sh\tresponder.sh").await;
    let send = "send tencent C2C.CallbackBeforeSendMsg --set mode=fine";
    let broken = shell.pipe("", send).await;
    assert!(broken.err.contains("ended before it was ready"), "{broken:?}");
    assert!(broken.out.contains("but the responder failed"), "{broken:?}");

    // Tencent waits for two seconds.
    shell.write("responder.sh", &format!("sleep 3; {}", binary("unruly-responder").display()));
    let sent = shell.json(send).await;
    assert_eq!(sent[0]["body"].as_str().unwrap().parse::<Value>().unwrap(), verdict(2));
}

#[tokio::test]
async fn a_rust_bot_has_its_log_its_client_and_notify() {
    let shell = Shell::default();
    let mut dev = with_script(&shell, "BOT").await;
    talk(&shell, "dlg", "log\n").await;
    let id = shell.json("events list").await[0]["id"].as_str().unwrap().to_owned();
    assert!(dev.lines.with("by the crate log").await.contains(&id));
    assert_eq!(talk(&shell, "dlg", "notify\n").await, "bot: 2\nbot: Unasked\n");
    dev.child.kill().await.unwrap();

    // The team is the person's own chat, so that `chat` shows the bot's own call too.
    let script = format!("HELP_DESK_TEAM=direct-you {}", binary("help-desk").display());
    let _dev = with_script(&shell, &script).await;
    let said = talk(&shell, "ringcentral", "Why?\n").await;
    assert!(said.ends_with("has a question.\nbot: That is your question number 1.\n"), "{said}");
}

#[tokio::test]
async fn a_command_that_is_missing_or_no_function_is_explained() {
    for (command, advice) in
        [("no-such-command", "that it is installed"), ("true", "must be a Lambda function")]
    {
        let shell = Shell::default();
        shell.dev(&format!("--bot {command}")).await.0.lines.with(advice).await;
    }
    Shell::default().fails("dev --bot src/bot.py:main", "there is no such file").await;
}

#[tokio::test]
async fn a_command_and_what_it_started_end_with_dev() {
    let shell = Shell::default();
    let held = shell.folder.path().join("held");
    assert!(Command::new("mkfifo").arg(&held).status().await.unwrap().success());
    let mut reader = pipe::OpenOptions::new().open_receiver(held).unwrap();
    let mut dev = with_script(&shell, "exec 3>held; sleep 100 & BOT").await;
    dev.lines.with("ready").await;

    let id = dev.child.id().unwrap();
    let killed = Command::new("sh").args(["-c", &format!("kill {id}")]).status().await;
    assert!(killed.unwrap().success() && dev.child.wait().await.unwrap().success());
    // A pipe ends when the last process that holds it does.
    let mut nothing = Vec::new();
    let ended =
        tokio::time::timeout(chathooks_test_lambda::PATIENCE, reader.read_to_end(&mut nothing));
    assert_eq!(ended.await.unwrap().unwrap(), 0);
}

#[tokio::test]
async fn a_rust_responder_runs_unchanged() {
    let shell = Shell::default();
    let (dev, _) =
        shell.dev(&format!("--responder {}", binary("unruly-responder").display())).await;
    dev.lines.with("ready").await;
    for (mode, code) in [("fine", 2), ("error", 0), ("panic", 0), ("fine", 2)] {
        let sent =
            shell.json(&format!("send tencent C2C.CallbackBeforeSendMsg --set mode={mode}")).await;
        assert_eq!(sent[0]["body"].as_str().unwrap().parse::<Value>().unwrap(), verdict(code));
    }
    dev.lines.with("it went wrong").await;
    dev.lines.with("on purpose").await;
    assert_eq!(shell.json("send flock client.slashCommand").await[0]["status"], 200);
}

#[tokio::test]
async fn a_rust_consumer_runs_unchanged_and_can_read_installs() {
    let shell = Shell::default();
    let (dev, _) = shell.dev(&format!("--consumer {}", binary("install-reader").display())).await;
    shell.ok("send flock app.install").await;
    let id = shell.json("events list").await[0]["id"].clone();
    assert_eq!(dev.lines.with("forwarded").await.parse::<Value>().unwrap()["id"], id);
}

#[tokio::test]
#[ignore = "needs python3 and node; .ci/run runs it"]
async fn a_script_that_crashes_or_raises_is_explained_and_asked_again() {
    let python = "
import os, pathlib
def handler(event, _):
    for name, fail in [('crashed', lambda: os._exit(7)), ('raised', lambda: 1 / 0)]:
        if not os.path.exists(name):
            pathlib.Path(name).touch()
            fail()
    print('thinking')
    return {'replies': [{'text': event['data']['text']}]}";
    let node = "
import { existsSync, writeFileSync } from 'node:fs';
export async function handler({ data }) {
  const isFirst = (name) => !existsSync(name) && !writeFileSync(name, '');
  if (isFirst('crashed')) process.exit(7);
  if (isFirst('raised')) throw new Error('division by zero');
  console.log('thinking');
  return { replies: [{ text: data.text }] };
}";
    for (file, source) in [("bot.py", python), ("bot.mjs", node)] {
        let shell = Shell::default();
        shell.write(file, source);
        let (dev, _) = shell.dev(&format!("--bot {file}")).await;
        let ran = shell.pipe("Grüße 👋\n", "chat tencent").await;
        assert_eq!((ran.success, ran.out.as_str()), (true, "bot: Grüße 👋\n"));
        for reason in ["it crashed (exit status: 7)", "division by zero"] {
            assert!(ran.err.contains(reason), "{ran:?}");
        }
        dev.lines.with("thinking").await;
    }
}
