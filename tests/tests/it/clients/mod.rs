//! The clients against scripted servers: sending and errors here, and the further calls in `calls`.

mod calls;

use std::collections::BTreeMap;
use std::io::Read;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chathooks_clients::{Error, dlg, flock, ringcentral, tencent};
use chathooks_protocol::flock::{FlockMl, NewAttachment};
use chathooks_protocol::tencent::MsgBody;
use chathooks_protocol::{Secret, Timestamp};
use chathooks_tests::requests::fixture;
use chathooks_tests::{Peer, Received};
use serde_json::{Value, json};

const TOKEN: &str = "private/token";
const TENCENT_OK: &str = r#"{"ActionStatus":"OK","ErrorCode":0,"ErrorInfo":"","MsgTime":1780000000,"MsgKey":"k","MsgSeq":9}"#;

fn token() -> Secret {
    Secret::new(TOKEN).unwrap()
}

fn ringcentral(peer: &Peer) -> ringcentral::Client {
    ringcentral::Client::new(token()).unwrap().with_base_url(peer.url()).unwrap()
}

fn tencent(peer: &Peer) -> tencent::Client {
    tencent::Client::new(tencent::Region::Frankfurt, 1_400_000_001, "admin & co", token())
        .unwrap()
        .with_base_url(peer.url())
        .unwrap()
}

fn hello(event_id: &str) -> tencent::Message {
    tencent::Message::new(event_id, "@RBT#bot", MsgBody::from_text("Hello"))
}

fn lines(received: &[Received]) -> Vec<&str> {
    received.iter().map(|request| request.line.as_str()).collect()
}

fn inflate(user_sig: &str) -> Value {
    let compressed =
        STANDARD.decode(user_sig.replace('*', "+").replace('-', "/").replace('_', "=")).unwrap();
    let mut json = String::new();
    flate2::read::ZlibDecoder::new(compressed.as_slice()).read_to_string(&mut json).unwrap();
    serde_json::from_str(&json).unwrap()
}

#[tokio::test]
async fn ringcentral_gets_creates_and_updates_posts() {
    let peer = Peer::ok(&fixture("tests/fixtures/ringcentral.json")["rest_post_response"]).await;
    let client = ringcentral(&peer);
    let post = client.get_post("c/1?x", "p1").await.unwrap();
    assert_eq!(
        (post.id.as_str(), post.chat_id.as_str(), post.text.as_deref()),
        ("70215548399620", "51877240838", Some("All green."))
    );
    client.create_post("c1", "new").await.unwrap();
    client.update_post("c1", "p1", "changed").await.unwrap();
    assert!(!client.get_post("..", "p1").await.unwrap_err().is_retryable());

    let received = peer.received(3).await;
    assert_eq!(
        lines(&received),
        [
            "GET /team-messaging/v1/chats/c%2F1%3Fx/posts/p1",
            "POST /team-messaging/v1/chats/c1/posts",
            "PATCH /team-messaging/v1/chats/c1/posts/p1"
        ]
    );
    assert_eq!(
        [received[1].json(), received[2].json()],
        [json!({"text": "new"}), json!({"text": "changed"})]
    );
    assert!(
        received
            .iter()
            .all(|request| request.headers["authorization"] == format!("Bearer {TOKEN}"))
    );
}

#[tokio::test]
async fn ringcentral_sends_a_fetched_card_back_without_its_metadata() {
    let bodies = fixture("tests/fixtures/ringcentral.json");
    let peer =
        Peer::scripted(&[(200, &bodies["rest_get_card_response"].to_string()), (204, "")], &[])
            .await;
    let mut card = ringcentral(&peer).get_card("9").await.unwrap();
    card["fallbackText"] = "Ticket 418 claimed".into();
    ringcentral(&peer).update_card("9", &card).await.unwrap();

    let received = peer.received(2).await;
    assert_eq!(
        lines(&received),
        ["GET /team-messaging/v1/adaptive-cards/9", "PUT /team-messaging/v1/adaptive-cards/9"]
    );
    assert_eq!(received[1].json(), bodies["rest_create_or_update_card_request"]);
}

#[tokio::test]
async fn dlg_sends_text_quick_replies_and_buttons_with_every_mandatory_list() {
    use dlg::{Button, Message, Recipient};
    let peer = Peer::ok(json!({"recipient_id": "7", "message_id": "-42"})).await;
    let client = dlg::Client::new(&format!("{}/base/", peer.url()), token()).unwrap();
    let yes = Button::postback("Yes", "y");
    assert_eq!(
        client.send(Recipient::User("7"), &Message::text("Hi")).await.unwrap().message_id,
        "-42"
    );
    client
        .send(
            Recipient::Customer("70021"),
            &Message::text("Sure?").with_id("q").with_quick_replies([yes.clone()]),
        )
        .await
        .unwrap();
    client
        .send(
            Recipient::Staff("s"),
            &Message::buttons(
                "b",
                "Pick",
                [yes.clone(), Button::link("Help", "https://example.com")],
            ),
        )
        .await
        .unwrap();
    for invalid in [
        Message::buttons("b", "Pick", vec![yes.clone(); 4]),
        Message::buttons("b", "Pick", []),
        Message::buttons("b", "Pick", [yes.clone()]).with_quick_replies([yes.clone()]),
        Message::text("Hi").with_quick_replies(vec![yes; 12]),
    ] {
        assert!(!client.send(Recipient::User("7"), &invalid).await.unwrap_err().is_retryable());
    }

    let received = peer.received(3).await;
    assert_eq!(lines(&received), ["POST /base/v1/bots/sendmessage/private%2Ftoken"; 3]);
    let reply = json!({"contentType": "text", "title": "Yes", "payload": "y", "payloadHidden": false, "payloadSeenByUser": "Yes"});
    let buttons = json!([{"type": "postback", "title": "Yes", "payload": "y", "payloadSeenByUser": "Yes"}, {"type": "web_url", "title": "Help", "payload": "https://example.com", "payloadSeenByUser": "Help"}]);
    let template = json!({
        "type": "template",
        "payload": {"templateType": "button", "messageId": "b", "text": "Pick", "buttons": [], "elements": [], "buttonsV2": buttons},
    });
    let expected = [
        json!({
            "recipient": {"id": "7"},
            "message": {"text": "Hi", "quickReplies": [], "quickRepliesV2": []},
        }),
        json!({
            "recipient": {"appCustomerId": "70021"},
            "message": {"messageId": "q", "text": "Sure?", "quickReplies": [], "quickRepliesV2": [reply]},
        }),
        json!({
            "recipient": {"appStaffId": "s"},
            "message": {"messageId": "b", "attachment": template, "quickReplies": [], "quickRepliesV2": []},
        }),
    ];
    assert_eq!(received.iter().map(Received::json).collect::<Vec<_>>(), expected);
}

#[test]
fn the_user_sig_matches_the_vector_from_tencents_python_library() {
    let key =
        Secret::new("5bd2850fff3ecb11d7c805251c51ee463a25727bddc2385f3fa8bfee1bb93b5e").unwrap();
    let ours = tencent::user_sig(
        1_400_000_000,
        &key,
        "request-123",
        Timestamp::from_millis(1_700_000_000_000).unwrap(),
        Duration::from_secs(86_400),
    );
    let theirs = "eJyrVgrxCdYrSy1SslJQMtIzUNJRAItkpqTmlWSmZUIkilILS1OLS3QNjYxhCopTshMLCjJTgNKGJgZQAJVLrSjILEoFyliYmcAFSzJzQUKG5miKizPTQVa4Bhh7B-p6hiUGFjm5mbvpBwcEeiR7Zhj6BCUGFZYmejvp5-t4hRmZ5YZZ2CrVAgAftzKd";
    assert_eq!(inflate(ours.expose()), inflate(theirs));
    assert_eq!(inflate(ours.expose())["TLS.sig"], "EP3KQMIVaQrBF7F/SPQHcIh1LRaRquaKB/oLJV26mV8=");
    assert!(!ours.expose().contains(['+', '/', '=']));
}

#[tokio::test]
async fn tencent_sends_with_numbers_that_only_the_event_and_the_index_decide() {
    let peer = Peer::ok(TENCENT_OK).await;
    let client = tencent(&peer);
    for message in [hello("one"), hello("one"), hello("two"), hello("one").with_index(1)] {
        assert_eq!(client.send_direct("user1", &message).await.unwrap().key.as_deref(), Some("k"));
    }
    assert_eq!(
        client
            .send_group("@TGS#1", Some("topic"), &hello("one").with_cloud_custom_data("c"))
            .await
            .unwrap()
            .seq,
        Some(9)
    );

    let received = peer.received(5).await;
    assert_eq!(
        lines(&received)[3..],
        ["POST /v4/openim/sendmsg", "POST /v4/group_open_http_svc/send_group_msg"]
    );
    let query = &received[0].query;
    assert_eq!(
        Vec::from_iter(query.keys()),
        ["contenttype", "identifier", "random", "sdkappid", "usersig"]
    );
    assert_eq!(
        [&query["contenttype"], &query["identifier"], &query["sdkappid"]],
        ["json", "admin & co", "1400000001"]
    );
    assert!(
        query["random"].parse::<u32>().is_ok()
            && inflate(&query["usersig"])["TLS.identifier"] == "admin & co"
    );

    let bodies: Vec<_> = received.iter().map(Received::json).collect();
    let (random, seq) = (
        u32::try_from(bodies[0]["MsgRandom"].as_u64().unwrap()).unwrap(),
        bodies[0]["MsgSeq"].as_u64().unwrap(),
    );
    assert!(seq > 3_959_590_001, "it sorts after any question from a web client");
    let elements = json!([{"MsgType": "TIMTextElem", "MsgContent": {"Text": "Hello"}}]);
    assert_eq!(
        bodies[1],
        json!({
            "From_Account": "@RBT#bot", "To_Account": "user1", "MsgRandom": random,
            "MsgSeq": seq, "MsgBody": elements,
        })
    );
    assert!(
        bodies[2]["MsgRandom"] != random
            && bodies[3]["MsgRandom"] != random
            && bodies[3]["MsgSeq"] == seq + 1
    );
    assert_eq!(
        bodies[4],
        json!({
            "From_Account": "@RBT#bot", "GroupId": "@TGS#1", "TopicId": "topic",
            "Random": random, "MsgBody": elements, "CloudCustomData": "c",
        })
    );
}

#[tokio::test]
async fn tencents_failures_inside_a_200_say_whether_to_retry() {
    let failed = |code| json!({"ActionStatus": "FAIL", "ErrorCode": code, "ErrorInfo": "why"});
    let dropped = json!({"ActionStatus": "OK", "ErrorCode": 0, "MsgDropReason": "MsgFreqCtrl"});
    for (body, code, wait) in [
        (failed(20_003), Some("20003"), None),
        (failed(90_992), Some("90992"), Some(2)),
        (failed(60_007), Some("60007"), Some(1)),
        (failed(60_028), Some("60028"), None),
        (failed(70_020), Some("70020"), None),
        (dropped, Some("MsgFreqCtrl"), Some(1)),
        (json!({}), None, None),
    ] {
        let error =
            tencent(&Peer::ok(body).await).send_group("g", None, &hello("e")).await.unwrap_err();
        assert_eq!(
            (error.status(), error.code(), error.retry_after()),
            (Some(200), code, wait.map(Duration::from_secs))
        );
    }
}

#[tokio::test]
async fn tencents_passing_faults_are_retried_and_a_wrong_region_is_named() {
    let error = async |code| {
        let peer = Peer::ok(json!({"ActionStatus": "FAIL", "ErrorCode": code})).await;
        tencent(&peer).send_direct("u", &hello("e")).await.unwrap_err()
    };
    for code in [60_014, 70_169, 70_500, 90_994, 20_028, 10_006, 22_006] {
        assert!(error(code).await.is_retryable(), "{code}");
    }
    assert!(error(60_026).await.to_string().contains("check the Region"));
}

#[tokio::test]
async fn flock_sends_forms_with_json_inside() {
    let peer = Peer::scripted(
        &[(200, r#"{"uid":"m1"}"#), (200, r#"{"id":"u:a","teamId":5,"role":"admin"}"#)],
        &[],
    )
    .await;
    let client = flock::Client::new().unwrap().with_base_url(peer.url()).unwrap();
    let message = flock::Message::new("g:1", "a&token=b")
        .with_flockml(&FlockMl::new().bold("<"))
        .with_attachment(&NewAttachment::new("T"))
        .on_behalf_of("u:a")
        .visible_to(&["u:a"]);
    assert_eq!(client.send_message(&token(), &message).await.unwrap().uid, "m1");
    let user = client.user_info(&token()).await.unwrap();
    assert_eq!([user.id, user.team_id, user.role], ["u:a", "5", "admin"]);

    let received = peer.received(2).await;
    assert_eq!(lines(&received), ["POST /v1/chat.sendMessage", "POST /v1/users.getInfo"]);
    assert_eq!(received[0].headers["content-type"], "application/x-www-form-urlencoded");
    let expected = json!({
        "token": TOKEN, "to": "g:1", "text": "a&token=b", "flockml": "<flockml><b>&lt;</b></flockml>",
        "attachments": r#"[{"title":"T"}]"#, "onBehalfOf": "u:a", "visibleTo": r#"["u:a"]"#,
    });
    assert_eq!(
        (json!(received[0].form()), received[1].form()),
        (expected, BTreeMap::from([("token".into(), TOKEN.into())]))
    );
}

#[tokio::test]
async fn http_errors_say_whether_and_when_to_retry() {
    let bodies = fixture("tests/fixtures/ringcentral.json");
    let (listed, top) =
        (bodies["rest_error_list"].to_string(), bodies["rest_error_top_level"].to_string());
    for (status, body, headers, code, wait) in [
        (404, listed.as_str(), &[][..], Some("CMN-102"), None),
        (429, &top, &[("retry-after", "60")], Some("CMN-301"), Some(60)),
        (429, "", &[], None, Some(30)),
        (403, r#"{"error":"InvalidToken","description":"no"}"#, &[], Some("InvalidToken"), None),
        (500, "You have exceeded your limits for this action.", &[], None, Some(3600)),
        (502, "<html>", &[], None, Some(2)),
        (307, "", &[("location", "/elsewhere")], None, None),
    ] {
        let peer = Peer::scripted(&[(status, body)], headers).await;
        let error = ringcentral(&peer).get_card("9").await.unwrap_err();
        assert_eq!(
            (error.status(), error.code(), error.retry_after()),
            (Some(status), code, wait.map(Duration::from_secs))
        );
        assert_eq!(peer.received(1).await.len(), 1);
    }
}

#[tokio::test]
async fn no_error_or_debug_output_shows_a_token() {
    let echoing =
        json!({"error": TOKEN, "description": "no route /v1/bots/sendmessage/private%2Ftoken"})
            .to_string();
    let (echo, silent) =
        (Peer::scripted(&[(404, &echoing)], &[]).await, Peer::scripted(&[(0, "")], &[]).await);
    let timeout = Duration::from_millis(300);
    let assert_clean = |error: &Error, client: &dyn std::fmt::Debug| {
        let shown = format!("{error} {error:?} {client:?}");
        assert!(
            !shown.contains("private")
                && !shown.contains("usersig")
                && std::error::Error::source(error).is_none(),
            "{shown}"
        );
    };
    for (url, is_retryable) in
        [(echo.url(), false), (silent.url(), true), ("http://127.0.0.1:9", true)]
    {
        let client = dlg::Client::new(url, token()).unwrap().with_timeout(if is_retryable {
            timeout
        } else {
            timeout * 100
        });
        let error =
            client.send(dlg::Recipient::User("7"), &dlg::Message::text("Hi")).await.unwrap_err();
        assert_eq!(error.is_retryable(), is_retryable, "{error}");
        assert_clean(&error, &client);
    }
    let client = tencent(&silent).with_timeout(timeout);
    assert_clean(&client.send_direct("user1", &hello("e")).await.unwrap_err(), &client);
}
