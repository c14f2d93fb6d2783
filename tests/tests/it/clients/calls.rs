use std::time::Duration;

use chathooks_clients::flock;
use chathooks_protocol::Secret;
use chathooks_protocol::flock::NewAttachment;
use chathooks_protocol::tencent::MsgBody;
use chathooks_tests::{Peer, Received};
use serde_json::{Value, json};

use super::{TENCENT_OK, TOKEN, hello, lines, ringcentral, tencent, token};

async fn bodies(peer: &Peer, count: usize) -> Vec<Value> {
    peer.received(count).await.iter().map(Received::json).collect()
}

async fn answering(pages: &[Value]) -> Peer {
    let pages: Vec<_> = pages.iter().map(Value::to_string).collect();
    Peer::scripted(&pages.iter().map(|page| (200, page.as_str())).collect::<Vec<_>>(), &[]).await
}

#[tokio::test]
async fn ringcentral_posts_cards_and_threads_renews_and_takes_any_call() {
    let peer = Peer::ok(json!({"id": "7"})).await;
    let client = ringcentral(&peer);
    assert_eq!(client.create_card("c", &json!({"type": "AdaptiveCard"})).await.unwrap(), "7");
    client.reply_in_thread("c", "p", "Hi").await.unwrap();
    assert_eq!(client.renew_subscription("s").await.unwrap().id, "7");
    let any = client.call("get", "/team-messaging/v1/chats?type=Team&q=a%20b", None).await;
    assert_eq!(any.unwrap(), json!({"id": "7"}));
    assert!(client.call("GET", "/a/../b", None).await.is_err());

    let received = peer.received(4).await;
    assert_eq!(
        lines(&received),
        [
            "POST /team-messaging/v1/chats/c/adaptive-cards",
            "POST /team-messaging/v1/chats/c/posts",
            "POST /restapi/v1.0/subscription/s/renew",
            "GET /team-messaging/v1/chats",
        ]
    );
    assert_eq!(received[1].json(), json!({"text": "Hi", "parentPostId": "p"}));
    assert_eq!(json!(received[3].query), json!({"type": "Team", "q": "a b"}));
    assert_eq!(received[3].headers["authorization"], format!("Bearer {TOKEN}"));

    let peer = Peer::scripted(&[(204, ""), (400, r#"{"message": "bad: verifier"}"#)], &[]).await;
    assert_eq!(ringcentral(&peer).call("DELETE", "/a", None).await.unwrap(), Value::Null);
    let (client, verifier) = (ringcentral(&peer), Secret::new("verifier").unwrap());
    let error = client.create_subscription("", &verifier, &[], Duration::ZERO).await.unwrap_err();
    assert_eq!(error.to_string(), "RingCentral answered 400: bad: ***");
}

#[tokio::test]
async fn tencent_sends_with_options_edits_and_takes_any_command() {
    let peer = Peer::ok(TENCENT_OK).await;
    let (client, message) =
        (tencent(&peer), hello("e").online_only().without_webhooks().with_mentions(&["u"]));
    client.send_direct("u", &message).await.unwrap();
    client.send_group("g", None, &message).await.unwrap();
    let body = MsgBody::from_text("a").followed_by(MsgBody::from_custom("{}", "d"));
    client.edit_direct("@RBT#bot", "u", "k", &body).await.unwrap();
    client.edit_group("g", Some("t"), 9, &body).await.unwrap();
    assert_eq!(client.call("any_svc/command", &json!({})).await.unwrap()["MsgKey"], "k");

    let sent = bodies(&peer, 5).await;
    let options = |body: &Value| {
        json!(
            ["MsgLifeTime", "OnlineOnlyFlag", "GroupAtInfo", "ForbidCallbackControl"]
                .map(|it| &body[it])
        )
    };
    let skipped = ["ForbidBeforeSendMsgCallback", "ForbidAfterSendMsgCallback"];
    assert_eq!(options(&sent[0]), json!([0, null, null, skipped]));
    assert_eq!(
        options(&sent[1]),
        json!([null, 1, [{"GroupAtAllFlag": 0, "GroupAt_Account": "u"}], skipped])
    );
    let elements = json!([
        {"MsgType": "TIMTextElem", "MsgContent": {"Text": "a"}},
        {"MsgType": "TIMCustomElem", "MsgContent": {"Data": "{}", "Desc": "d"}},
    ]);
    assert_eq!(
        sent[2],
        json!({"From_Account": "@RBT#bot", "To_Account": "u", "MsgKey": "k", "MsgBody": elements})
    );
    assert_eq!(sent[3], json!({"GroupId": "g", "TopicId": "t", "MsgSeq": 9, "MsgBody": elements}));
    assert_eq!(
        lines(&peer.received(5).await)[2..],
        [
            "POST /v4/openim/modify_c2c_msg",
            "POST /v4/openim/modify_group_msg",
            "POST /v4/any_svc/command"
        ]
    );

    let failing = Peer::ok(json!({"ErrorCode": 60_007})).await;
    assert!(tencent(&failing).call("a/b", &json!({})).await.unwrap_err().is_retryable());
}

#[tokio::test]
async fn tencents_history_is_paged_backwards_and_given_oldest_first() {
    let message = |seq: u32, flags: u32, place: u32| {
        json!({
            "MsgSeq": seq, "MsgTimeStamp": 1_780_000_000 + seq, "MsgFlagBits": flags,
            "IsPlaceMsg": place, "MsgBody": MsgBody::from_text(&seq.to_string()),
        })
    };
    let texts = |found: Vec<chathooks_clients::tencent::PastMessage>| {
        found.iter().map(|it| it.body.text()).collect::<String>()
    };

    let peer = answering(&[
        json!({"ErrorCode": 0, "Complete": 0, "LastMsgTime": 3, "LastMsgKey": "k3", "MsgList": [message(3, 0, 0), message(4, 8, 0), message(5, 0, 0)]}),
        json!({"ErrorCode": 0, "Complete": 1, "MsgList": [message(1, 0, 0), message(2, 0, 0)]}),
    ])
    .await;
    assert_eq!(texts(tencent(&peer).direct_history("u", "@RBT#bot", 9).await.unwrap()), "1235");
    assert_eq!(
        bodies(&peer, 2).await[1],
        json!({"Operator_Account": "u", "Peer_Account": "@RBT#bot", "MaxCnt": 7, "MinTime": 0, "MaxTime": 3, "LastMsgKey": "k3"})
    );

    let peer = answering(&[
        json!({"ErrorCode": 0, "RspMsgList": [message(9, 0, 0), message(8, 0, 2)]}),
        json!({"ErrorCode": 0, "RspMsgList": [message(7, 0, 0)]}),
        json!({"ErrorCode": 0, "RspMsgList": [message(6, 0, 1)]}),
    ])
    .await;
    assert_eq!(texts(tencent(&peer).group_history("g", None, 50).await.unwrap()), "79");
    let asked = bodies(&peer, 3).await;
    assert_eq!(
        asked[1..],
        [7, 6].map(|seq| json!({"GroupId": "g", "ReqMsgNumber": 20, "ReqMsgSeq": seq}))
    );
}

#[tokio::test]
async fn flock_fetches_in_pages_sends_mentions_and_buttons_and_takes_any_method() {
    let peer = answering(&[
        json!([{"uid": "1", "text": "a"}]),
        json!([{"uid": "26"}]),
        json!({"uid": "m"}),
    ])
    .await;
    let client = flock::Client::new().unwrap().with_base_url(peer.url()).unwrap();
    let fetched = client.fetch_messages(&token(), "g:1", &["1"; 26]).await.unwrap();
    assert_eq!(fetched.iter().map(|it| &*it.uid).collect::<Vec<_>>(), ["1", "26"]);
    let attachment = NewAttachment::new("T")
        .with_button("Yes", "y")
        .with_link_button("Help", "https://example.com");
    let message = flock::Message::new("g:1", "Hi")
        .with_mentions(&["u:a"])
        .with_notification("N")
        .with_attachment(&attachment);
    client.send_message(&token(), &message).await.unwrap();
    assert_eq!(
        client.call("any.method", &token(), &json!({"n": 1})).await.unwrap(),
        json!({"uid": "m"})
    );

    let received = peer.received(4).await;
    assert_eq!(
        json!(received[1].form()),
        json!({"chat": "g:1", "uids": r#"["1"]"#, "token": TOKEN})
    );
    let form = received[2].form();
    assert_eq!([&form["mentions"], &form["notification"]], [r#"["u:a"]"#, "N"]);
    assert_eq!(
        form["attachments"].parse::<Value>().unwrap()[0]["buttons"],
        json!([
            {"name": "Yes", "id": "y", "action": {"type": "sendEvent"}},
            {"name": "Help", "action": {"type": "openBrowser", "url": "https://example.com", "sendContext": false}},
        ])
    );
    assert_eq!(
        (&*received[3].line, json!(received[3].form())),
        ("POST /v1/any.method", json!({"n": "1", "token": TOKEN}))
    );
}
