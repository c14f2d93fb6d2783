//! Pictures and files that come in, and pictures and links that go out.

use chathooks_protocol::Request;
use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_tests::requests::{dlg_batch, dlg_item, sample, signed};
use serde_json::{Value, json};

use super::{Rig, asked, bot, changed, dlg};
use crate::column;

const CAT: &str = "https://files.example/cat.png?size=2";
const PAGE: &str = "https://shop.example/orders/81";

fn element(kind: &str, content: Value) -> Value {
    json!({"MsgType": kind, "MsgContent": content})
}

pub(super) fn tencent_photo() -> Request {
    let sizes = json!([{"Type": 3, "URL": "https://files.example/small"}, {"Type": 1, "URL": CAT}]);
    to_tencent_bot("photo", json!([element("TIMImageElem", json!({"ImageInfoArray": sizes}))]))
}

pub(super) fn ringcentral_photo() -> Request {
    let attachments = json!([{"type": "File", "name": "Cat.PNG", "contentUri": CAT}, {"type": "Note", "id": "1"}]);
    changed::<RingCentral>(
        "PostAdded",
        json!({"/body/id": "photo", "/body/text": null, "/body/attachments": attachments}),
    )
}

fn to_tencent_bot(key: &str, elements: Value) -> Request {
    changed::<Tencent>("Bot.OnC2CMessage", json!({"/MsgKey": key, "/MsgBody": elements}))
}

fn to_flock_bot(uid: &str, attachment: Value) -> Request {
    let changes =
        json!({"/message/uid": uid, "/message/text": "", "/message/attachments": [attachment]});
    changed::<Flock>("chat.receiveMessage", changes)
}

#[tokio::test]
async fn a_message_with_only_attachments_reaches_the_bot_on_each_platform_and_a_typing_signal_does_not()
 {
    let (rig, bot) = (Rig::start().await, bot(|_| Some(Value::Null)).await);
    rig.receive::<RingCentral>([ringcentral_photo(), sample::<RingCentral>("PostAdded")]).await;
    let voice = json!({"attachments": [{"type": "audio", "payload": {"url": CAT}}]});
    rig.receive::<Dlg>([signed::<Dlg>("", dlg_batch([dlg_item("a", 1, "message", voice)]))]).await;
    let typing =
        element("TIMCustomElem", json!({"Data": r#"{"businessID":"user_typing_status"}"#}));
    let others = json!([
        element("TIMSoundElem", json!({})),
        element("TIMVideoFileElem", json!({"VideoUrl": CAT})),
        element("TIMFileElem", json!({"FileName": "a.pdf", "Url": "file:///etc/passwd"})),
    ]);
    rig.receive::<Tencent>([
        to_tencent_bot("typing", json!([typing])),
        tencent_photo(),
        to_tencent_bot("others", others),
    ])
    .await;
    let view = json!({"image": {"original": {"src": CAT}}});
    let upload =
        json!({"views": view, "downloads": [{"src": CAT, "mime": "image/png", "filename": "cat"}]});
    rig.receive::<Flock>([
        to_flock_bot("1", upload),
        to_flock_bot("2", json!({"views": view})),
        to_flock_bot("3", json!({"views": view, "url": PAGE})),
    ])
    .await;
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;

    let file = |kind: &str, name: Option<&str>, url: Option<&str>| json!({"kind": kind, "name": name, "url": url});
    let messages = asked(&bot).await;
    assert_eq!(
        column(&messages, "attachments"),
        json!([
            [file("image", Some("Cat.PNG"), Some(CAT))],
            [],
            [file("audio", None, Some(CAT))],
            [file("image", None, Some(CAT))],
            [
                file("audio", None, None),
                file("video", None, Some(CAT)),
                file("file", Some("a.pdf"), None)
            ],
            [file("image", Some("cat"), Some(CAT))],
            [file("image", None, Some(CAT))],
            [],
        ])
    );
    let history = |index: usize| column(messages[index]["history"].as_array().unwrap(), "text");
    assert_eq!([history(1), history(4)], [json!(["[note]\n[image: Cat.PNG]"]), json!(["[image]"])]);
}

#[tokio::test]
async fn a_picture_and_a_link_are_drawn_where_the_platform_takes_a_url_and_else_are_lines() {
    let buttons = json!([{"label": "Open", "url": PAGE}, {"label": "Cancel", "value": "c"}]);
    let reply = json!({"replies": [{"text": "Your order", "image": CAT, "buttons": buttons}]});
    let (rig, bot) = (Rig::start().await, bot(move |_| Some(reply.clone())).await);
    let in_thread =
        changed::<RingCentral>("PostAdded", json!({"/body/id": "2", "/body/threadId": "1"}));
    rig.receive::<RingCentral>([sample::<RingCentral>("PostAdded"), in_thread]).await;
    rig.receive::<Dlg>([dlg("a", "Hi")]).await;
    let typed =
        |label| to_tencent_bot(label, json!([element("TIMTextElem", json!({"Text": label}))]));
    rig.receive::<Tencent>(["Hi", "Open", "Cancel"].map(typed)).await;
    rig.receive::<Flock>([sample::<Flock>("chat.receiveMessage")]).await;
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;

    let mut calls = rig.platform.received(0).await;
    calls.retain(|call| call.line.starts_with("POST"));
    let card = calls[0].json();
    assert_eq!(card["body"][1], json!({"type": "Image", "url": CAT}));
    assert_eq!(card["actions"][0], json!({"type": "Action.OpenUrl", "title": "Open", "url": PAGE}));

    let lines = format!("Your order\n{CAT}\n- Open: {PAGE}\n- Cancel");
    assert_eq!(calls[1].json()["text"], lines);
    assert_eq!(calls[3].json()["MsgBody"][0]["MsgContent"]["Text"], lines);

    let carousel = &calls[2].json()["message"]["attachment"]["payload"];
    let element = &carousel["elements"][0];
    let link = &element["buttonsV2"][0];
    assert_eq!(
        json!([
            carousel["templateType"],
            element["title"],
            element["imageUrl"],
            link["type"],
            link["payload"]
        ]),
        json!(["generic", "Your order", CAT, "web_url", PAGE])
    );

    let attachment = calls[6].form()["attachments"].parse::<Value>().unwrap()[0].take();
    assert_eq!(attachment["views"]["image"]["original"]["src"], CAT);
    assert_eq!(
        attachment["buttons"][0]["action"],
        json!({"type": "openBrowser", "url": PAGE, "sendContext": false})
    );

    let messages = asked(&bot).await;
    assert_eq!(column(&messages[4..6], "pressed"), json!([null, "c"]));
    assert_eq!(messages[1]["history"][1]["text"], "Your order\n[image: cat.png]");
}

#[tokio::test]
async fn a_picture_needs_no_text_and_a_long_text_is_not_cut_inside_its_url() {
    let url = format!("https://files.example/{}", "a".repeat(1870));
    let links = vec![json!({"label": "Open", "url": url}); 4];
    let replies = json!([{"image": CAT}, {"text": "word ".repeat(500), "buttons": links}]);
    let (rig, bot) = (Rig::start().await, bot(move |_| Some(json!({"replies": replies}))).await);
    rig.hear(&["Hi"]).await;
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;
    let first = rig.platform.received(1).await[0].json();
    assert_eq!(first["message"]["attachment"]["payload"]["elements"][0]["title"], "cat.png");
    assert_eq!(rig.said().await.iter().map(|text| text.matches(&url).count()).sum::<usize>(), 4);
}
