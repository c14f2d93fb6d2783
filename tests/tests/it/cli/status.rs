//! `chathooks status`, `notify --batch` and the marks of `conversations show`, on a stack.

use axum::http::HeaderMap;
use chathooks_protocol::Timestamp;
use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::tencent::Tencent;
use chathooks_tests::cli::Shell;
use chathooks_tests::requests::{APP, dlg_batch, dlg_item, now, signed};
use chathooks_tests::{Fault, NOTIFY, Peer, Resource, due_at};
use serde_json::{Value, json};

use super::stack::deployed;
use crate::bots::{Rig, bot, changed, dlg, in_group, later, text_of, to_dlg};
use crate::column;

const ON: &str = "--stack chathooks";
/// Tencent's time for every message, in seconds.
const TENCENT_TIME: i64 = 1_780_000_000;

/// A stack with a bridge. Its platforms refuse a text with `bad` in it, and fail on `down`.
async fn stack() -> (Rig, Shell) {
    let platform = Peer::answering(|request| {
        let text = text_of(&request).unwrap_or_default();
        let mid = request.body.parse::<Value>().unwrap_or_default()["message"]["messageId"].take();
        let taken =
            json!({"message_id": mid, "ErrorCode": 0, "MsgKey": "1", "MsgTime": TENCENT_TIME});
        let (status, body) = match text {
            _ if text.contains("bad") => (400, json!({"error": "BadRequest"})),
            _ if text.contains("down") => (503, Value::Null),
            _ => (200, taken),
        };
        std::future::ready((status, HeaderMap::new(), body.to_string()))
    });
    let rig = Rig::on(platform.await).await;
    rig.cloud.start_notify(&[]).await;
    let shell = deployed(&rig.cloud, "http://127.0.0.1:9/dlg");
    let outputs = [
        ("NotifyFunctionName", NOTIFY.to_owned()),
        ("BridgeFunctionName", "BridgeFunction".to_owned()),
        ("InboxFormat", "2".to_owned()),
        ("InboxQueueUrl", rig.cloud.queue_url("Inbox")),
    ];
    rig.cloud.world().outputs.extend(outputs.map(|(name, value)| (name.to_owned(), value)));
    rig.cloud.world().resources.insert("NotifySchedules".to_owned(), Resource::ScheduleGroup);
    (rig, shell)
}

async fn notify(rig: &Rig, request: Value) -> String {
    rig.cloud.notify(request).await.unwrap()["id"].as_str().unwrap().to_owned()
}

fn saying(to: Value, text: &str) -> Value {
    json!({"to": to, "replies": [{"text": text}]})
}

async fn dlg_receipt(rig: &Rig, user: &str, kind: &str, content: Value) {
    let item = dlg_item(user, now().millis(), kind, content);
    rig.receive::<Dlg>([signed::<Dlg>("", dlg_batch([item]))]).await;
}

#[tokio::test]
async fn each_status_is_found_with_or_without_the_index_by_user() {
    let (rig, shell) = stack().await;
    let bot = bot(|_| Some(json!({}))).await;
    let on_tencent =
        |user| json!({"platform": "tencent", "app": APP, "bot": "@RBT#b", "user": user});
    let mut expired = saying(to_dlg("expired"), "Hi");
    expired["at"] = "2020-01-01T00:00:00Z".into();
    expired["expiresIn"] = 60.into();
    let mut cases = Vec::new();
    for (expected, request) in [
        ("sent", saying(to_dlg("sent"), "Hi")),
        ("delivered", saying(to_dlg("delivered"), "Hi")),
        ("read", saying(to_dlg("read"), "Hi")),
        ("read", saying(on_tencent("read"), "Hi")),
        ("sent", saying(on_tencent("early"), "Hi")),
        ("failed refused BadRequest", saying(to_dlg("refused"), "bad")),
        ("failed expired", expired),
        ("failed deadLettered", saying(to_dlg("dead"), "down")),
        ("noReply", json!({"to": to_dlg("quiet"), "data": 1})),
        ("scheduled", later(saying(to_dlg("later"), "Hi"), 600)),
    ] {
        cases.push((expected, notify(&rig, request).await));
    }
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;
    cases.push(("waiting", notify(&rig, saying(to_dlg("waiting"), "Hi")).await));

    let mid_of = |case: usize| format!("{}-0", cases[case].1);
    dlg_receipt(&rig, "delivered", "delivery", json!({"mids": [mid_of(1)]})).await;
    // Neither another user's receipt nor an earlier watermark says anything of a message.
    dlg_receipt(&rig, "other", "reads", json!({"mids": [mid_of(0)], "watermark": now().millis()}))
        .await;
    dlg_receipt(&rig, "sent", "reads", json!({"watermark": now().millis() - 600_000})).await;
    dlg_receipt(&rig, "read", "reads", json!({"watermark": now().millis()})).await;
    for (user, bot, time) in [
        ("read", "@RBT#b", TENCENT_TIME),
        ("early", "@RBT#b", TENCENT_TIME - 1),
        ("early", "@RBT#c", TENCENT_TIME),
    ] {
        let changes = json!({"/Report_Account": user, "/Peer_Account": bot, "/LastReadTime": time});
        rig.receive::<Tencent>([changed::<Tencent>("C2C.CallbackAfterMsgReport", changes)]).await;
    }

    let words = |row: &Value| {
        let words = ["status", "reason", "code"].into_iter().filter_map(|name| row[name].as_str());
        Vec::from_iter(words).join(" ")
    };
    let (expected, ids): (Vec<_>, Vec<_>) = cases.iter().cloned().unzip();
    for is_economy in [false, true] {
        if is_economy {
            rig.cloud.drop_index_by_user().await;
        }
        let rows = shell.json(&format!("status {} {ON}", ids.join(" "))).await;
        assert_eq!(Vec::from_iter(rows.iter().map(words)), expected);
        let alone = shell.json(&format!("status {} {ON}", ids[2])).await;
        assert_eq!(alone, rows[2..3]);
        assert!(alone[0]["messages"][0]["readAt"].is_string(), "{alone:?}");
    }
    assert_eq!(rig.cloud.calls("Scan"), 0);
    let by_dlg = shell.json(&format!("dlg status --user delivered {ON}")).await;
    assert_eq!(json!([by_dlg[0]["mid"], by_dlg[0]["status"]]), json!([mid_of(1), "delivered"]));

    let ran = shell
        .fails(&format!("status {} {} {ON}", ids[5], "0".repeat(32)), "no event or schedule")
        .await;
    assert!(ran.out.contains("refused (BadRequest)") && ran.out.contains("notFound"), "{ran:?}");
    shell.fails(&format!("status order-81 {ON}"), "not the key").await;
}

#[tokio::test]
async fn an_event_has_a_status_for_each_bot_that_it_speaks_to() {
    let (rig, shell) = stack().await;
    rig.receive::<Tencent>([in_group(1, "Hi", &["@RBT#a", "@RBT#b"])]).await;
    dlg_receipt(&rig, "a", "reads", json!({})).await;
    let bot = bot(|message| {
        Some(
            json!({"replies": (message["address"]["bot"] == "@RBT#b").then(|| json!([{"text": "Yes"}]))}),
        )
    });
    rig.cloud.empty_inbox(&mut rig.bridge(&bot.await).await).await;

    let events = rig.cloud.envelopes().await;
    let [message, receipt] = [0, 1].map(|index| events[index]["id"].as_str().unwrap());
    let rows = shell.json(&format!("status {message} {message}-1 {receipt} {ON}")).await;
    assert_eq!(column(&rows, "status"), json!(["noReply", "sent", "sent", "noReply"]));
}

#[tokio::test]
async fn conversations_show_marks_the_very_line_that_was_refused() {
    let (rig, shell) = stack().await;
    let replies = json!([
        {"buttons": [{"label": "No line", "value": "v"}]},
        {"text": "word ".repeat(1000)},
        {"text": "bad news"},
        {"text": "good news"},
    ]);
    let bot = bot(move |_| Some(json!({"replies": replies}))).await;
    rig.receive::<Dlg>([dlg("a", "Hi")]).await;
    shell.ok(&format!("notify dlg bad --bot 1614379680 --user a --author agent-7 {ON}")).await;
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;

    let show = format!("conversations show dlg --user a {ON}");
    let failure = |index| json!({"index": index, "reason": "refused", "code": "BadRequest"});
    assert_eq!(shell.json(&show).await[0]["failed"], json!([failure(2), failure(4)]));
    let shown = shell.ok(&show).await;
    let marked: Vec<_> = shown
        .lines()
        .filter_map(|line| line.split_once("[not sent: refused (BadRequest)] "))
        .collect();
    assert_eq!(
        Vec::from_iter(marked.iter().map(|it| it.1)),
        ["bot: bad news", "bot (agent-7): bad"]
    );
}

#[tokio::test]
async fn a_batch_is_spread_over_time_resumes_after_a_failure_and_can_be_canceled() {
    let (rig, shell) = stack().await;
    shell.write("a.csv", "user\n1\n2\n3\n4\n5\n6\n");
    let batch =
        format!("notify dlg Sale --batch a.csv --bot 900 --key sale --at 1h --per-minute 2 {ON}");
    let mut fails_once = true;
    rig.cloud.set_faults(move |operation, input| {
        let is_for = |user: &str| operation == "InvokeNotify" && input["to"]["user"] == user;
        let is_failing = is_for("4") || (is_for("2") && std::mem::take(&mut fails_once));
        is_failing.then_some(Fault::Error("ServiceException"))
    });
    shell.fails(&batch, "the batch stopped at line 5, with 3 of 6 lines done").await;

    rig.cloud.heal();
    let rows = shell.json(&batch).await;
    assert_eq!(column(&rows[..4], "outcome"), json!(["repeat", "repeat", "repeat", "scheduled"]));
    let due =
        |row: &Value| due_at(&rig.cloud.world().schedules[row["id"].as_str().unwrap()]).seconds();
    let times: Vec<_> = rows.iter().map(due).collect();
    assert_eq!([times[1] - times[0], times[2] - times[1], times[5] - times[3]], [30, 30, 60]);
    assert!(times[3] >= times[2] + 30, "{times:?}");

    let first = rig.cloud.world().schedules.remove(rows[0]["id"].as_str().unwrap()).unwrap();
    rig.cloud.notify(first["Target"]["Input"].as_str().unwrap()).await.unwrap();
    assert!(
        shell
            .ok(&format!("{batch} --status"))
            .await
            .ends_with("6 lines: 5 scheduled, 1 waiting.\n")
    );
    let canceled = shell.ok(&format!("{batch} --cancel")).await;
    assert_eq!(canceled, "6 lines: 5 canceled, 1 too late to cancel.\n");
    assert_eq!(rig.cloud.world().schedules.len(), 0);
    shell
        .fails(&format!("{} --cancel", batch.replace("sale", "sail")), "nothing was canceled")
        .await;

    let late = format!("notify dlg Sale --batch a.csv --bot 900 --key sale --at yesterday {ON}");
    shell
        .fails(&format!("{late} --expires-in 2h"), "a message that was due then has expired")
        .await;
    assert_eq!(rig.cloud.world().schedules.len(), 0);
    let ran = shell.pipe("", &late).await;
    assert!(ran.err.contains("has passed") && ran.out.contains("5 scheduled"), "{ran:?}");
}

#[tokio::test]
async fn the_lines_after_a_hold_up_keep_their_distance() {
    let (rig, shell) = stack().await;
    shell.write("a.csv", "user\n1\n2\n3\n4\n5\n6\n");
    let mut fails_once = true;
    rig.cloud.set_faults(move |operation, _| {
        let is_failing = operation == "InvokeNotify" && std::mem::take(&mut fails_once);
        is_failing.then_some(Fault::Error("ServiceException"))
    });
    // The retry comes after a second, in which all six would have been due.
    let batch = format!("notify dlg Sale --batch a.csv --bot 900 --key k --per-minute 600 {ON}");
    let rows = shell.json(&batch).await;
    let at = |row: &Value| row["at"].as_str().unwrap().parse::<Timestamp>().unwrap().millis();
    assert!(rows[3..].windows(2).all(|pair| at(&pair[1]) - at(&pair[0]) >= 100), "{rows:?}");
}

#[tokio::test]
async fn a_batch_has_each_platforms_pace_and_is_checked_against_the_stack() {
    let (rig, shell) = stack().await;
    let in_chat = |chat| json!({"to": {"platform": "ringcentral", "app": APP, "chat": chat}});
    let mut many = in_chat("c");
    many["replies"] = json!(vec![json!({"text": "Hi"}); 2499]);
    let lines =
        [in_chat("a"), json!({"to": to_dlg("a")}), in_chat("b"), json!({"to": to_dlg("b")}), many];
    shell.write("a.jsonl", &lines.map(|line| line.to_string()).join("\n"));
    let batch = format!("notify dlg Sale --batch a.jsonl --key sale --at 1h {ON}");

    rig.cloud.world().overrides.insert("BotPlatforms".to_owned(), "dlg".to_owned());
    shell.fails(&batch, "lines 1, 3, 5: to.platform is not among the stack's BotPlatforms").await;
    assert_eq!(rig.cloud.calls("Invoke"), 0);
    rig.cloud.world().overrides.clear();

    let ran = shell.pipe("", &format!("{batch} --json")).await;
    assert!(ran.err.contains("2501 messages") && ran.err.contains("only 2500 a day"), "{ran:?}");
    let time = |line: &str| line.parse::<Value>().unwrap()["at"].as_str().unwrap().to_owned();
    let times: Vec<_> = ran.out.lines().map(time).collect();
    let seconds = |index: usize| times[index].parse::<Timestamp>().unwrap().seconds();
    assert_eq!([1, 2, 3, 4].map(|index| seconds(index) - seconds(0)), [0, 4, 1, 8]);
    assert!(ran.err.contains(&format!("and the last at {}.", times[4])), "{ran:?}");
}
