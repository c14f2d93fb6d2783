//! What the bot hears of a message, and what the person reads of a reply.

use axum::http::HeaderMap;
use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_protocol::{Platform, Request};
use chathooks_tests::Peer;
use chathooks_tests::requests::sample;
use serde_json::{Value, json};

use super::{PRESS, Rig, TAKEN, asked, bot, changed, dlg, echo, give_credentials, in_group};
use crate::{column, log};

/// What a bot that echoes gets for `requests`.
async fn heard<P: Platform>(rig: &Rig, requests: impl IntoIterator<Item = Request>) -> Vec<Value> {
    let bot = bot(echo).await;
    rig.receive::<P>(requests).await;
    assert!(!rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await.contains(&false));
    asked(&bot).await
}

#[tokio::test]
async fn on_dlg_only_what_our_own_button_sends_is_a_press() {
    let press = format!("{PRESS}yes");
    let texts = ["[URGENT]: the till is down", "[INC-42]:down", "[1]:one", &press];
    let asked = heard::<Dlg>(&Rig::start().await, texts.map(|text| dlg("a", text))).await;
    assert_eq!(column(&asked, "text"), json!([texts[0], texts[1], texts[2], ""]));
    assert_eq!(column(&asked, "pressed"), json!([null, null, null, "yes"]));
}

/// Tencent, which gives this answer when it is asked for a profile.
async fn tencent_with_profile(profile: Value) -> Rig {
    let platform = Peer::answering(move |request| {
        let is_lookup = request.line.ends_with("profile/portrait_get");
        let body = if is_lookup { profile.to_string() } else { TAKEN.to_owned() };
        std::future::ready((200, HeaderMap::new(), body))
    });
    Rig::on(platform.await).await
}

#[tokio::test]
async fn on_tencent_a_mention_by_nickname_is_taken_out_and_the_nickname_is_asked_for_once() {
    let item = json!({"Tag": "Tag_Profile_IM_Nick", "Value": "Help Desk"});
    let rig =
        tencent_with_profile(json!({"ErrorCode": 0, "UserProfileItem": [{"ProfileItem": [item]}]}))
            .await;
    let texts = [
        "@Help Desk pay 20",
        "@Ann @Help Desk , pay 20",
        "@Helper pay 20",
        "@@RBT#helper, @Ann pays",
    ];
    let requests = texts.iter().zip(1..).map(|(text, seq)| in_group(seq, text, &["@RBT#helper"]));
    let asked = heard::<Tencent>(&rig, requests).await;
    assert_eq!(column(&asked, "text"), json!(["pay 20", "@Ann, pay 20", "pay 20", "@Ann pays"]));

    let calls = rig.platform.received(5).await;
    assert_eq!(calls.len(), 5);
    assert_eq!(
        calls[0].json(),
        json!({"To_Account": ["@RBT#helper"], "TagList": ["Tag_Profile_IM_Nick"]})
    );
}

#[tokio::test]
async fn on_tencent_the_bot_is_asked_even_if_its_nickname_cannot_be_had() {
    let rig = tencent_with_profile(json!({"ErrorCode": 40_003})).await;
    let requests = [
        in_group(1, "@Helper pay 20", &["@RBT#helper"]),
        in_group(2, "@Ann @Helper pay", &["@RBT#helper"]),
    ];
    let asked = heard::<Tencent>(&rig, requests).await;
    assert_eq!(column(&asked, "text"), json!(["pay 20", "@Ann @Helper pay"]));
}

#[tokio::test]
async fn on_ringcentral_a_post_in_a_thread_is_answered_there_with_its_buttons_as_text() {
    let rig = Rig::start().await;
    let bot = bot(|_| {
        Some(json!({"replies": [{"text": "Pay?", "buttons": [{"label": "Yes", "value": "y"}]}]}))
    })
    .await;
    let posts = [
        json!({"/body/id": "1", "/body/threadId": "7", "/body/parentPostId": "5", "/body/text": "![:Person](840071005), help"}),
        json!({"/body/id": "2", "/body/parentPostId": "5", "/body/text": "yes"}),
    ];
    rig.receive::<RingCentral>(posts.map(|changes| changed::<RingCentral>("PostAdded", changes)))
        .await;
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;

    let sent = rig.platform.received(3).await;
    assert_eq!(sent[1].json(), json!({"text": "Pay?\n- Yes", "threadId": "7"}));
    assert_eq!(sent[2].json(), json!({"text": "Pay?\n- Yes", "parentPostId": "5"}));
    let asked = asked(&bot).await;
    assert_eq!(column(&asked, "text"), json!(["help", "Yes"]));
    assert_eq!(asked[1]["pressed"], "y");
}

#[tokio::test]
async fn on_ringcentral_the_chat_of_a_first_press_is_looked_up() {
    for (claimed, real, is_direct) in [("DM", "Team", false), ("Direct", "Direct", true)] {
        let rig = Rig::on(Peer::ok(TAKEN.replace("Direct", real)).await).await;
        let press = json!({"/data": {"chathooks": "y"}, "/conversation/type": claimed});
        let requests =
            [changed::<RingCentral>("button_submit", press), sample::<RingCentral>("PostAdded")];
        assert_eq!(
            column(&heard::<RingCentral>(&rig, requests).await, "direct"),
            json!([is_direct, is_direct])
        );
    }
}

#[tokio::test]
async fn a_long_reply_is_cut_between_sentences_within_each_platforms_limit() {
    async fn check<P: Platform>(
        kind: &str,
        sentence: &'static str,
        fits: fn(&str) -> bool,
        count: usize,
    ) {
        let rig = Rig::start().await;
        let long = sentence.repeat(30_000 / sentence.len());
        let response = json!({"replies": [{"text": long}]});
        let bot = bot(move |_| Some(response.clone())).await;
        rig.receive::<P>([sample::<P>(kind)]).await;
        assert_eq!(rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await, [true]);

        let parts = rig.said().await;
        assert_eq!((parts.len(), parts.concat()), (count, long), "{}", P::NAME);
        assert!(parts.iter().all(|part| part.ends_with(sentence) && fits(part)), "{}", P::NAME);
    }
    let english = "This sentence has 33 characters. ";
    let chinese = "这个句子有十一个字符。";
    check::<RingCentral>("PostAdded", english, |it| it.chars().count() <= 10_000, 3).await;
    check::<RingCentral>("PostAdded", chinese, |it| it.chars().count() <= 10_000, 1).await;
    check::<Tencent>("Bot.OnC2CMessage", chinese, |it| it.len() <= 11_000, 3).await;
    check::<Dlg>("message", english, |it| it.len() <= 4000, 8).await;
    check::<Flock>("chat.receiveMessage", chinese, |it| it.len() <= 4096, 8).await;
}

#[tokio::test]
async fn a_long_reply_leaves_the_history_standing() {
    let rig = Rig::start().await;
    let bot = bot(|message| {
        let text =
            if message["text"] == "long" { "word ".repeat(8000) } else { "short".to_owned() };
        Some(json!({"replies": [{"text": text}]}))
    })
    .await;
    rig.hear(&["first", "long", "last"]).await;
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;
    let history = column(asked(&bot).await[2]["history"].as_array().unwrap(), "text");
    assert_eq!(
        history,
        json!(["first", "short", "long", format!("{}…", "word ".repeat(819).trim_end())])
    );
}

#[tokio::test]
async fn an_empty_reply_is_left_out_with_a_remark_and_buttons_alone_are_sent() {
    let rig = Rig::start().await;
    let buttons = json!([{"label": "Yes", "value": "y"}, {"label": "No", "value": "n"}]);
    let replies = json!([{"text": ""}, {"text": "Hi"}, {"text": " \n"}, {"text": null}, {"text": "", "buttons": buttons}]);
    let bot = bot(move |_| Some(json!({"replies": replies}))).await;
    rig.hear(&["Hi"]).await;
    let mut bridge = rig.bridge(&bot).await;
    assert_eq!(rig.cloud.empty_inbox(&mut bridge).await, [true]);
    assert_eq!(rig.said().await, ["Hi", "Yes / No"]);
    assert_eq!(
        log(&bridge, 1).await[0]["reason"],
        "left out for being empty: replies[0], replies[2], replies[3]"
    );
}

#[tokio::test]
async fn on_ringcentral_a_chat_of_unknown_type_is_never_taken_for_a_team() {
    let unknown_type = TAKEN.replace("Direct", "Huddle");
    for lookup in [(400, ""), (404, r#"{"errorCode":"CMN-102"}"#), (200, &unknown_type)] {
        let (status, body) = (lookup.0, lookup.1.to_owned());
        let platform = Peer::answering(move |request| {
            let is_lookup = request.line.starts_with("GET");
            let (status, body) =
                if is_lookup { (status, body.clone()) } else { (200, TAKEN.into()) };
            std::future::ready((status, HeaderMap::new(), body))
        });
        let (rig, bot) = (Rig::on(platform.await).await, bot(echo).await);
        let plain =
            changed::<RingCentral>("PostAdded", json!({"/body/id": "1", "/body/text": "Hi"}));
        rig.receive::<RingCentral>([plain, sample::<RingCentral>("PostAdded")]).await;
        let variables = [("CHATHOOKS_BOT_URL", bot.url()), ("CHATHOOKS_BOT_ALSO_HEARS", "nothing")];
        let mut bridge = rig.timed("chathooks-bridge", &variables, None).await;
        rig.cloud.empty_inbox(&mut bridge).await;
        // A mention is for the bot in any chat.
        assert_eq!(rig.said().await, ["status"]);
        assert_eq!(rig.cloud.world().inbox.dead_letters().len(), 1);

        let mended = Peer::ok(TAKEN).await;
        give_credentials(&rig.cloud, &mended);
        rig.cloud.world().inbox.redrive().unwrap();
        rig.cloud.empty_inbox(&mut rig.timed("chathooks-bridge", &variables, None).await).await;
        assert_eq!(column(&asked(&bot).await, "direct"), json!([false, true]));
    }
}

#[tokio::test]
async fn on_tencent_a_reply_skips_the_before_webhook_but_not_the_after_webhook() {
    let rig = Rig::start().await;
    heard::<Tencent>(&rig, [sample::<Tencent>("Bot.OnC2CMessage"), in_group(1, "Hi", &["@RBT#b"])])
        .await;
    let calls = rig.platform.received(2).await;
    let sent: Vec<_> =
        calls.iter().map(|call| call.json()).filter(|it| it["MsgBody"].is_array()).collect();
    assert_eq!(
        column(&sent, "ForbidCallbackControl"),
        json!(vec![["ForbidBeforeSendMsgCallback"]; 2])
    );
}
