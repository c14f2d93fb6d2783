//! The files that `notify --batch` reads, and those that it refuses.

use chathooks_tests::Peer;
use chathooks_tests::cli::{Running, Shell};
use serde_json::{Value, json};

use super::notify::puppet;
use crate::column;

async fn dev() -> (Shell, Running, Peer) {
    let (shell, bot) = (Shell::default(), puppet().await);
    let (dev, _) = shell.dev(&format!("--bot {}", bot.url())).await;
    (shell, dev, bot)
}

fn write(shell: &Shell, bytes: impl AsRef<[u8]>) {
    std::fs::write(shell.folder.path().join("list"), bytes).unwrap();
}

#[tokio::test]
async fn a_csv_as_spreadsheets_save_it_names_the_same_recipients_as_a_clean_one() {
    let (shell, _dev, _bot) = dev().await;
    let clean = "bot,user\n900,20000000000000001\n900,007\n";
    write(&shell, clean);
    let ids = column(&shell.json("notify dlg Hi --batch list --key k --at 1h").await, "id");

    let utf16 = "\u{FEFF}bot\tuser\r\n900\t20000000000000001\r\n900\t007\r\n".encode_utf16();
    let variants: [(Vec<u8>, [usize; 2]); 8] = [
        ("\u{FEFF}Bot;USER\r\n900;20000000000000001\r\n;\r\n\r\n900;007\r\n;\r\n".into(), [2, 5]),
        ("sep=;\nbot;user;;\n900;20000000000000001;;\n900;007".into(), [3, 4]),
        (
            "\n\"user\",\"bot\"\r\"20000000000000001\",\"900\"\r\"\",\"\"\r\"007\",900\r".into(),
            [3, 5],
        ),
        (" to.bot , to.user \n900, \"20000000000000001\"\n 900 ,007\u{A0}\n".into(), [2, 3]),
        (",bot,user\n,900,20000000000000001\n,900,007\n,900,007\n".into(), [2, 3]),
        (
            "platform,app,bot,user,chat\nDlg,dev,900,20000000000000001\nDLG,dev,900,007,\n".into(),
            [2, 3],
        ),
        (utf16.flat_map(u16::to_le_bytes).collect(), [2, 3]),
        (
            "\u{FEFF}{\"to\": {\"bot\": 900, \"user\": 20000000000000001}}\r\n\r\n\
             {\"to\": {\"bot\": \"900\", \"user\": \"007\", \"chat\": null}, \"key\": null}\r\n"
                .into(),
            [1, 3],
        ),
    ];
    for (bytes, lines) in variants {
        write(&shell, &bytes);
        let rows = shell.json("notify dlg --batch list --key k --status").await;
        let file = String::from_utf8_lossy(&bytes);
        assert_eq!(
            (column(&rows, "id"), column(&rows, "line")),
            (ids.clone(), json!(lines)),
            "{file}"
        );
        assert_eq!(column(&rows, "status"), json!(["scheduled", "scheduled"]));
    }
    let piped = shell.pipe(clean, "notify dlg Hi --batch - --key k").await;
    assert_eq!(piped.out, "2 lines: 2 unchanged from an earlier run.\n");
}

#[tokio::test]
async fn every_fault_is_named_with_its_line_and_member_and_nothing_is_sent() {
    let (shell, _dev, _bot) = dev().await;
    let faults = async |content: &str, options: &str| {
        write(&shell, content);
        let ran = shell.fails(&format!("notify {options} --batch list"), "nothing was done").await;
        let lines = ran.err.lines().filter(|line| line.starts_with("line"));
        lines.map(str::to_owned).collect::<Vec<_>>()
    };
    let check = |found: Vec<String>, expected: &[&str]| {
        let is_each = found.iter().zip(expected).all(|(line, start)| line.starts_with(start));
        assert!(is_each && found.len() == expected.len(), "{found:#?}");
    };

    let csv = "bot;user\n900;1\n900;2.00E+16\n900;2,00E+16\n\n900;\n900;1\n900;\"3\n900;4;x\n900;#N/A\n900;9.1E+15";
    check(
        faults(csv, "dlg Hi --key k").await,
        &[
            "lines 3-4, 11: to.user has been formatted as a number",
            "line 6: to.user is missing",
            "line 7: `key` and `to` are the same as on line 2",
            "line 8: the row has a quote that is not closed",
            "line 9: column 3 has a value but no heading",
            "line 10: to.user is a formula",
        ],
    );
    check(faults("user\n1\n2\n", "dlg Hi").await, &["lines 2-3: key is missing; pass --key"]);
    check(faults("user\n1\n", "dlg --key k").await, &["line 2: replies is missing"]);
    check(faults("bot,user\n900,1\n,2\n", "dlg Hi --key k").await, &["line 3: to.bot is missing"]);
    check(faults("user\n1\n", "--key k").await, &["line 2: to.platform is missing"]);

    let line = |user: u32, more: Value| {
        let mut line = json!({"to": {"user": user}});
        line.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        line.to_string()
    };
    let lines = [
        line(1, json!({})),
        line(2, json!({"replies": [{"txt": "Hi"}]})),
        line(3, json!({"at": "tomorrow"})),
        line(4, json!({"sensitive": true, "expiresIn": 60})),
        line(5, json!({"due": "{}"})),
        r#"{"to": {"user": 2.00E+16}}"#.to_owned(),
        r#"{"to": {"user": 7, "user": 8}}"#.to_owned(),
        r#"{"to": {"user": 9}"#.to_owned(),
        r#"{"to": "10"}"#.to_owned(),
    ];
    check(
        faults(&lines.join("\n"), "dlg Hi --bot 900 --key k").await,
        &[
            "line 2: replies[0] has the unknown member `txt`",
            "line 3: at must be a time with its zone",
            "line 4: sensitive cannot be used in a batch",
            "line 5: the line has the unknown member `due`",
            "line 6: to.user has been formatted as a number",
            "line 7: to.user is given twice",
            "line 8: the line is not JSON",
            "line 9: to must be an object",
        ],
    );

    let too_long = format!("user\n{}", "1\n".repeat(100_001));
    for (content, complaint) in [
        (&b""[..], "the file has no recipients"),
        (b"user\r\n\r\n", "the file has no recipients"),
        (b"2000001\n2000002\n", "line 1: the column `2000001` is unknown; the first row must name"),
        (b"user,name\n1,a\n", "line 1: the column `name` is unknown"),
        (b"user,User\n1,2\n", "line 1: the column `User` is there twice"),
        (b"[{\"to\": {}}]", "put each request on a line of its own"),
        (b"user\nJos\xe9\n", "save it as UTF-8"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (too_long.as_bytes(), "over 100,000 lines"),
        (&vec![b' '; 32 * 1024 * 1024 + 1], "over 32 MiB"),
    ] {
        write(&shell, content);
        shell.fails("notify dlg Hi --batch list --key k", complaint).await;
    }
    assert_eq!(shell.json("events list").await.len(), 0);
}

#[tokio::test]
async fn a_line_keeps_its_own_content_key_and_time_and_takes_the_rest_from_the_arguments() {
    let (shell, dev, _bot) = dev().await;
    let lines = [
        r#"{"to": {"user": "a"}}"#,
        r#"{"to": {"user": "a"}, "key": "own", "data": 1e3, "author": "agent-8"}"#,
        r#"{"to": {"platform": "flock", "user": "u:refused"}, "at": "2020-01-01T00:00:00Z"}"#,
    ];
    write(&shell, lines.join("\n"));
    let batch = "notify dlg Hi --batch list --bot 900 --key k --author agent-7 --per-minute 60000";
    let mut events = Vec::new();
    for row in shell.json(batch).await {
        dev.lines.with(&format!(r#""id":{},"of":"bot""#, row["id"])).await;
        events.push(shell.ok(&format!("events show {} --json", row["id"].as_str().unwrap())).await);
    }
    for (event, signs) in events.iter().zip([
        [r#""bot":"900""#, r#""key":"k""#, r#""text":"Hi""#, "agent-7"],
        [r#""bot":"900""#, r#""key":"own""#, r#""data":1e3"#, "agent-8"],
        [r#""provider":"flock""#, r#""key":"k""#, r#""at":"2020-01-01"#, "agent-7"],
    ]) {
        assert!(signs.iter().all(|sign| event.contains(sign)), "{event}");
    }
    let summary = shell.ok(&format!("{batch} --status")).await;
    assert!(summary.ends_with("3 lines: 1 failed (refused), 2 sent.\n"), "{summary}");
}

#[tokio::test]
async fn each_mock_of_dev_refuses_a_recipient_named_so() {
    let (shell, dev, _bot) = dev().await;
    for (platform, code) in [
        ("ringcentral", "CMN-102"),
        ("dlg", "BadRequest"),
        ("tencent", "20003"),
        ("flock", "InvalidParameter"),
    ] {
        let id =
            shell.json(&format!("notify {platform} Hi --user refused-1")).await[0]["id"].take();
        dev.lines.with(&format!(r#""id":{id},"of":"bot""#)).await;
        assert_eq!(shell.json(&format!("status {}", id.as_str().unwrap())).await[0]["code"], code);
    }
}
