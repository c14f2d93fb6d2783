//! A bot's own cards, and what comes back when someone submits one.

use chathooks_protocol::ringcentral::RingCentral;
use chathooks_tests::requests::sample;
use serde_json::{Value, json};

use super::{Rig, asked, bot, changed, press, to_chat, to_dlg};
use crate::column;

fn form(data: Value) -> Value {
    json!({
        "type": "AdaptiveCard", "version": "1.3",
        "body": [{"type": "Input.Text", "id": "note", "maxLength": 40}],
        "actions": [{"type": "Action.Submit", "id": "book", "title": "Book it", "data": data}],
    })
}

#[tokio::test]
async fn a_form_is_posted_and_its_values_reach_the_bot_but_not_the_history() {
    let rig = Rig::start().await;
    let bot = bot(|message| {
        let reply = json!({"text": "Book a desk", "card": form(json!({"desk": 19}))});
        Some(if message["pressed"].is_null() { json!({"replies": [reply]}) } else { json!({}) })
    })
    .await;
    let mut bridge = rig.bridge(&bot).await;
    let post =
        |id| changed::<RingCentral>("PostAdded", json!({"/body/id": id, "/body/groupId": "c"}));
    rig.receive::<RingCentral>([post("1")]).await;
    rig.cloud.empty_inbox(&mut bridge).await;

    let posted = &rig.writes().await[0];
    let mut expected = form(json!({"desk": 19, "chathooks": "book"}));
    expected["fallbackText"] = "Book a desk".into();
    assert_eq!(posted.line, "POST /team-messaging/v1/chats/c/adaptive-cards");
    assert_eq!(posted.json(), expected);

    let data = json!({"desk": 19, "chathooks": "book", "note": "private", "empty": null});
    let of_a_consumer = sample::<RingCentral>("button_submit");
    rig.receive::<RingCentral>([press("c", "mia", "7", &data), of_a_consumer, post("2")]).await;
    rig.cloud.empty_inbox(&mut bridge).await;

    let asked = asked(&bot).await;
    let values = json!({"desk": 19, "note": "private", "empty": null});
    assert_eq!(column(&asked, "values"), json!([{}, values, {}]));
    assert_eq!(column(&asked, "pressed"), json!([null, "book", null]));
    let has_id: Vec<_> = asked.iter().map(|message| message["pressedOn"].is_string()).collect();
    assert_eq!(has_id, [false, true, false]);
    let history = column(asked[2]["history"].as_array().unwrap(), "text");
    assert_eq!(history, json!(["status", "Book a desk", "Book it"]));
}

#[tokio::test]
async fn where_a_card_cannot_go_its_text_and_its_buttons_are_sent() {
    let (rig, bot) = (Rig::notifying().await, bot(|_| None).await);
    let buttons = json!([{"label": "Yes", "value": "y"}]);
    let reply = json!({"text": "Book?", "card": form(Value::Null), "buttons": buttons});
    let mut in_thread = to_chat("c");
    in_thread["thread"] = "5".into();
    for to in [in_thread, to_dlg("a")] {
        rig.cloud.notify(json!({"to": to, "replies": [reply]})).await.unwrap();
    }
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;

    let sent = rig.writes().await;
    assert_eq!(sent[0].json(), json!({"text": "Book?\n- Yes", "threadId": "5"}));
    assert_eq!(sent[1].json()["message"]["attachment"]["payload"]["buttonsV2"][0]["title"], "Yes");
    assert!(!sent[1].body.contains("AdaptiveCard"));
}

#[tokio::test]
async fn text_that_we_put_into_a_card_stays_text() {
    let (rig, bot) = (Rig::notifying().await, bot(|_| None).await);
    let text = "[a](https://a.example) ![:Team](5) {{DATE(2026-05-28T09:00:00Z)}}";
    let with_button = json!({"text": text, "buttons": [{"label": "Yes", "value": "y"}]});
    let replies = json!([with_button, {"text": text, "card": {}}]);
    rig.cloud.notify(json!({"to": to_chat("c"), "replies": replies})).await.unwrap();
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;

    let sent = rig.writes().await;
    let run = &sent[0].json()["body"][0]["inlines"][0];
    let shown = run["text"].as_str().unwrap().replace('\u{200B}', "");
    assert_eq!((run["type"].as_str(), shown.as_str()), (Some("TextRun"), text));
    for card in &sent[..2] {
        assert!(!card.body.contains("![:") && !card.body.contains("{{DATE"), "{card:?}");
    }
}

#[tokio::test]
async fn of_two_presses_at_once_the_first_claims_the_ticket_and_a_notification_closes_its_card() {
    let rig = Rig::notifying().await;
    let mut bot = rig.function("claim").await;
    let changes = json!({"/body/groupId": "c", "/body/text": "![:Person](840071005) ticket 81"});
    rig.receive::<RingCentral>([changed::<RingCentral>("PostAdded", changes)]).await;
    rig.cloud.empty_inbox(&mut bot).await;

    let data = &rig.writes().await[0].json()["actions"][0]["data"];
    rig.receive::<RingCentral>(["mia", "bo"].map(|user| press("c", user, "1", data))).await;
    let first = rig.next();
    assert!(rig.cloud.world().inbox.receive().is_none(), "the second press did not wait");
    assert!(rig.cloud.offer(&mut bot, &first).await);
    rig.cloud.notify(json!({"to": to_chat("c"), "data": {"close": "81"}})).await.unwrap();
    assert_eq!(rig.cloud.empty_inbox(&mut bot).await, [true; 2]);

    let edits = &rig.writes().await[1..];
    assert!(edits.iter().all(|call| call.line == "PUT /team-messaging/v1/adaptive-cards/1"));
    assert_eq!(
        rig.said().await,
        ["Ticket 81: unclaimed", "Ticket 81: claimed by mia", "Ticket 81: closed"]
    );
}

#[tokio::test]
async fn notify_refuses_a_card_or_an_edit_that_could_not_be_honored() {
    let rig = Rig::notifying().await;
    let request = |reply: Value| json!({"to": to_dlg("a"), "replies": [reply]});
    let refusal = async |request: Value| rig.cloud.notify(request).await.unwrap_err();
    assert!(
        refusal(request(json!({"text": "a", "card": []}))).await.starts_with("replies[0].card")
    );

    let mut sensitive = request(json!({"text": "492817", "replaces": "an id"}));
    sensitive["sensitive"] = true.into();
    sensitive["expiresIn"] = 60.into();
    assert!(refusal(sensitive).await.starts_with("sensitive cannot be used with `replaces`"));

    rig.cloud.start_notify(&[("CHATHOOKS_HAS_BRIDGE", "false")]).await;
    for (name, value) in [("card", json!({})), ("replaces", json!("an id"))] {
        let said = refusal(request(json!({"text": "a", name: value}))).await;
        assert!(said.starts_with(&format!("{name} needs the stack's bridge")), "{said}");
    }
    assert_eq!(rig.cloud.items().await.len(), 0);
    rig.cloud.notify(request(json!({"text": "a", "replaces": null}))).await.unwrap();
}
