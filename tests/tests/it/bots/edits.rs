//! `replaces`: which message is edited, and when a new one is sent instead.

use std::sync::atomic::{AtomicU32, Ordering};

use axum::http::HeaderMap;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_tests::requests::APP;
use chathooks_tests::{Function, Peer, Received};
use serde_json::{Value, json};

use super::on_clock::{Answer, Bot, SECOND, Scene};
use super::{Rig, asked, bot, press, to_chat, to_dlg};

/// A stack that publishes outcomes, on platforms that number their messages from 1.
struct Stack {
    rig: Rig,
    bridge: Function,
    bot: Peer,
}

impl Stack {
    /// The platforms refuse the edits for which `refusal` gives a status and a body.
    async fn start(
        refusal: impl Fn(&Received) -> Option<(u16, Value)> + Send + Sync + 'static,
    ) -> Self {
        let count = AtomicU32::new(0);
        let platform = Peer::answering(move |request| {
            let is_new = request.line.starts_with("POST") && !request.line.contains("modify");
            let id = count.fetch_add(is_new.into(), Ordering::Relaxed) + 1;
            let mut taken = json!({"ErrorCode": 0, "id": id, "message_id": id, "type": "Team"});
            taken[if request.line.ends_with("/sendmsg") { "MsgKey" } else { "MsgSeq" }] = id.into();
            let (status, body) = refusal(&request).filter(|_| !is_new).unwrap_or((200, taken));
            std::future::ready((status, HeaderMap::new(), body.to_string()))
        });
        let rig = Rig::on(platform.await).await;
        rig.cloud.start_notify(&[]).await;
        let bot = bot(|_| Some(json!({}))).await;
        Self { bridge: rig.publishing_bridge(&bot).await, rig, bot }
    }

    /// Sends `reply`, and gives the id of its first message, and the calls that were made for it.
    async fn send(&mut self, to: &Value, reply: Value) -> (String, Vec<Received>) {
        let before = self.rig.writes().await.len();
        let receipt = self.rig.cloud.notify(json!({"to": to, "replies": [reply]})).await.unwrap();
        assert_eq!(self.rig.cloud.empty_inbox(&mut self.bridge).await.last(), Some(&true));
        let outcomes = self.rig.cloud.outcomes().await;
        let outcome = outcomes.iter().find(|it| it["data"]["turn"] == receipt["id"]).unwrap();
        assert_eq!(outcome["type"], "chathooks.sent");
        let id = outcome["data"]["messages"][0]["messageId"].as_str().unwrap();
        (id.to_owned(), self.rig.writes().await.split_off(before))
    }

    async fn say(&mut self, to: &Value) -> String {
        self.send(to, json!({"text": "old"})).await.0
    }

    async fn post_card(&mut self, to: &Value) -> String {
        self.send(to, json!({"text": "old", "card": {}})).await.0
    }

    /// The last part of the path of each call that is made to replace `id` with a text.
    async fn replace(&mut self, to: &Value, id: &str) -> Vec<String> {
        summary(&self.send(to, json!({"text": "new", "replaces": id})).await.1)
    }
}

/// Each call's method, and the last part of its path.
fn summary(calls: &[Received]) -> Vec<String> {
    let summarize = |call: &Received| {
        let (method, path) = call.line.split_once(' ').unwrap();
        format!("{method} {}", path.rsplit('/').next().unwrap())
    };
    calls.iter().map(summarize).collect()
}

fn on_tencent(place: Value) -> Value {
    let mut to = json!({"platform": "tencent", "app": APP, "bot": "@RBT#a"});
    to.as_object_mut().unwrap().extend(place.as_object().unwrap().clone());
    to
}

#[tokio::test]
async fn a_post_a_card_and_tencents_messages_are_edited_by_the_id_in_their_outcome() {
    let mut stack = Stack::start(|_| None).await;
    let (chat, direct) = (to_chat("c"), on_tencent(json!({"user": "mia"})));
    let group = on_tencent(json!({"chat": "g", "topic": "t"}));
    let body = json!([{"MsgType": "TIMTextElem", "MsgContent": {"Text": "new"}}]);
    let line = json!({"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": "new"}]});
    let cases = [
        (
            stack.say(&chat).await,
            &chat,
            "PATCH /team-messaging/v1/chats/c/posts/1",
            json!({"text": "new"}),
        ),
        (
            stack.post_card(&chat).await,
            &chat,
            "PUT /team-messaging/v1/adaptive-cards/2",
            json!({"type": "AdaptiveCard", "version": "1.3", "body": [line], "actions": []}),
        ),
        (
            stack.say(&direct).await,
            &direct,
            "POST /v4/openim/modify_c2c_msg",
            json!({"From_Account": "@RBT#a", "To_Account": "mia", "MsgKey": "3", "MsgBody": body}),
        ),
        (
            stack.say(&group).await,
            &group,
            "POST /v4/openim/modify_group_msg",
            json!({"GroupId": "g", "TopicId": "t", "MsgSeq": 4, "MsgBody": body}),
        ),
    ];
    for (mut id, to, line, body) in cases {
        // The outcome of an edit has an id for the same message.
        for _ in 0..2 {
            let (next_id, calls) = stack.send(to, json!({"text": "new", "replaces": id})).await;
            let [call] = &calls[..] else { panic!("{calls:?}") };
            assert_eq!((call.line.as_str(), call.json()), (line, body.clone()));
            id = next_id;
        }
    }
}

#[tokio::test]
async fn an_id_from_another_app_or_conversation_or_a_made_up_one_edits_nothing() {
    let mut stack = Stack::start(|_| None).await;
    let credentials =
        stack.rig.cloud.world().parameters[&format!("/chathooks/credentials/dlg/{APP}")].clone();
    for platform in ["ringcentral", "tencent"] {
        let path = format!("/chathooks/credentials/{platform}/2");
        stack.rig.cloud.world().parameters.insert(path, credentials.clone());
    }
    let with = |to: &Value, name: &str, value: &str| {
        let mut other = to.clone();
        other[name] = value.into();
        other
    };
    let (chat, group) = (to_chat("c"), on_tencent(json!({"chat": "g"})));
    let (card, message) = (stack.post_card(&chat).await, stack.say(&group).await);
    let (turn, _) = message.split_once('/').unwrap();

    for (to, id) in [
        (with(&chat, "chat", "d"), card.clone()),
        (with(&chat, "app", "2"), card.clone()),
        (chat.clone(), card.replace("card:1", "card:9")),
        (chat.clone(), "card:1".to_owned()),
        (chat.clone(), message.clone()),
    ] {
        assert_eq!(stack.replace(&to, &id).await, ["POST posts"], "{to} {id}");
    }
    for (to, id) in [
        (with(&group, "chat", "h"), message.clone()),
        (with(&group, "bot", "@RBT#b"), message.clone()),
        (with(&group, "topic", "t"), message.clone()),
        (with(&group, "app", "2"), message.clone()),
        (group.clone(), format!("{turn}/0/1")),
        (group.clone(), format!("{turn}/1/2")),
        (group.clone(), format!("{}/0/2", "0".repeat(32))),
        (group.clone(), format!("{turn}#deadLetter/0/2")),
        (group.clone(), String::new()),
        (group.clone(), card.clone()),
    ] {
        assert_eq!(stack.replace(&to, &id).await, ["POST send_group_msg"], "{to} {id}");
    }
    let on_dlg = stack.say(&to_dlg("a")).await;
    assert_eq!(stack.replace(&to_dlg("a"), &on_dlg).await, ["POST private"]);
}

#[tokio::test]
async fn a_press_gives_the_id_that_the_outcome_gave_and_that_outlasts_its_turn() {
    let mut stack = Stack::start(|_| None).await;
    let (chat, direct) = (to_chat("c"), on_tencent(json!({"user": "mia"})));
    let (card, message) = (stack.post_card(&chat).await, stack.say(&direct).await);
    for item in stack.rig.cloud.items().await {
        stack.rig.cloud.dynamodb("DeleteItem", json!({"Key": {"pk": item["pk"]}})).await;
    }
    stack.rig.receive::<RingCentral>([press("c", "mia", "1", &json!({"chathooks": "a"}))]).await;
    assert_eq!(stack.replace(&chat, &card).await, ["PUT 1"]);
    assert_eq!(asked(&stack.bot).await[0]["pressedOn"], card);
    // There only the saved turn can say whose message it is.
    assert_eq!(stack.replace(&direct, &message).await, ["POST sendmsg"]);
}

#[tokio::test]
async fn a_message_that_is_gone_or_cannot_be_edited_is_sent_anew() {
    for (status, code) in [(404, "CMN-102"), (403, "CMN-408"), (405, "")] {
        let refusal = (status, json!({"errorCode": code}));
        let mut stack =
            Stack::start(move |call| call.line.starts_with("PUT").then(|| refusal.clone())).await;
        let card = stack.post_card(&to_chat("c")).await;
        assert_eq!(stack.replace(&to_chat("c"), &card).await, ["PUT 1", "POST posts"]);
    }
    let mut stack = Stack::start(|_| Some((200, json!({"ErrorCode": 20_026})))).await;
    let direct = on_tencent(json!({"user": "mia"}));
    let message = stack.say(&direct).await;
    assert_eq!(stack.replace(&direct, &message).await, ["POST modify_c2c_msg", "POST sendmsg"]);
}

#[tokio::test]
async fn an_edit_that_may_yet_succeed_is_retried_and_never_becomes_a_new_message() {
    let failures = AtomicU32::new(0);
    let mut stack = Stack::start(move |_| match failures.fetch_add(1, Ordering::Relaxed) {
        1 => Some((200, json!({"ErrorCode": 20_027}))),
        2 => Some((503, Value::Null)),
        _ => None,
    })
    .await;
    let direct = on_tencent(json!({"user": "mia"}));
    let message = stack.say(&direct).await;
    assert_eq!(stack.replace(&direct, &message).await, ["POST modify_c2c_msg"; 3]);
}

#[tokio::test]
async fn only_what_a_message_can_become_replaces_it() {
    let mut stack = Stack::start(|_| None).await;
    let (chat, mut in_thread) = (to_chat("c"), to_chat("c"));
    in_thread["thread"] = "5".into();
    let (post, card) = (stack.say(&chat).await, stack.post_card(&chat).await);

    let as_card = |id| json!({"text": "new", "card": {"body": []}, "replaces": id});
    assert_eq!(summary(&stack.send(&chat, as_card(&post)).await.1), ["POST adaptive-cards"]);
    let (_, calls) = stack.send(&in_thread, as_card(&card)).await;
    assert_eq!((summary(&calls), &calls[0].json()["body"]), (vec!["PUT 2".to_owned()], &json!([])));
    let long = json!({"text": "word ".repeat(1000), "replaces": card});
    assert_eq!(summary(&stack.send(&chat, long).await.1), ["PUT 2", "POST posts"]);
}

#[tokio::test]
async fn a_refused_edit_is_not_tried_again_while_its_new_message_waits_for_the_rate_limit() {
    let mut answers = [Answer::Other(404, ""), Answer::TooMany(Some(60))].into_iter();
    let scene = Scene::new(move |call| {
        let is_reply = call.text.is_some();
        is_reply.then(|| answers.next()).flatten().unwrap_or(Answer::Taken)
    })
    .await;
    let bot =
        Bot::new(|it| Some(json!({"replies": [{"text": "new", "replaces": it["pressedOn"]}]})));
    scene.press("mia", "7").await;
    scene.bridge(&bot).finish().await;
    let methods = scene.calls().into_iter().map(|(call, _)| call.method);
    assert_eq!(Vec::from_iter(methods), ["GET", "PUT", "POST", "POST"]);
    assert!(scene.time_of("new") >= 60 * SECOND);
}

#[tokio::test]
async fn an_edit_is_made_after_all_if_the_whole_app_was_refused() {
    let mut answers = [Answer::Other(403, r#"{"errorCode":"CMN-401"}"#); 2].into_iter();
    let scene = Scene::new(move |call| {
        call.text.as_ref().and_then(|_| answers.next()).unwrap_or(Answer::Taken)
    })
    .await;
    let bot =
        Bot::new(|it| Some(json!({"replies": [{"text": "new", "replaces": it["pressedOn"]}]})));
    scene.press("mia", "7").await;
    scene.bridge(&bot).finish().await;
    let methods = scene.calls().into_iter().map(|(call, _)| call.method);
    assert_eq!(Vec::from_iter(methods), ["GET", "PUT", "POST", "PUT"]);
}

#[tokio::test]
async fn a_reply_in_a_thread_stays_there_if_its_card_is_gone() {
    let mut stack =
        Stack::start(|call| call.line.starts_with("PUT").then(|| (404, json!({})))).await;
    let mut to = to_chat("c");
    let card = stack.post_card(&to).await;
    to["thread"] = "5".into();
    let buttons = json!([{"label": "![:Team](5)", "value": "y"}]);
    let (_, calls) =
        stack.send(&to, json!({"text": "new", "buttons": buttons, "replaces": card})).await;
    assert_eq!(summary(&calls), ["PUT 1", "POST posts"]);
    assert_eq!(calls[1].json(), json!({"text": "new\n- !\u{200B}[:Team](5)", "threadId": "5"}));
}
