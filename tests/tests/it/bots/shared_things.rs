//! What the bot gets when a person mentions someone, or shares something that is neither words nor a file.

use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::internal::{Act, File, Input, Press, Utterance, simulate_received};
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_protocol::{Platform, Request};
use chathooks_tests::requests::{APP, dlg_batch, dlg_item, envelope, now, sample, signed};
use serde_json::{Map, Value, json};

use super::{Rig, asked, bot, changed, echo, in_group};

/// The text that the bot gets, if it is asked.
fn text<P: Platform>(request: &Request) -> Option<String> {
    Utterance::of(&envelope::<P>(request)).pop().map(|utterance| utterance.full_text())
}

pub(super) fn on_tencent(elements: &[(&str, Value)]) -> Request {
    let element = |(kind, content): &(&str, Value)| json!({"MsgType": kind, "MsgContent": content});
    let body: Value = elements.iter().map(element).collect();
    changed::<Tencent>("Bot.OnC2CMessage", json!({"/MsgKey": body.to_string(), "/MsgBody": body}))
}

#[tokio::test]
async fn on_ringcentral_a_mention_is_a_name_and_repeating_it_pings_nobody() {
    let (rig, bot) = (Rig::start().await, bot(echo).await);
    let changes = json!({
        "/body/text": "![:Person](840071005) ![:Person](44) leads today",
        "/body/mentions": [{"id": "44", "type": "Person", "name": "Ada Park"}],
    });
    rig.receive::<RingCentral>([changed::<RingCentral>("PostAdded", changes)]).await;
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;
    assert_eq!(asked(&bot).await[0]["text"], "@Ada Park leads today");
    assert_eq!(rig.said().await, ["@Ada Park leads today"]);
}

#[test]
fn on_ringcentral_a_line_says_what_was_shared() {
    let task = json!({"id": "1", "type": "Task", "subject": "Order toner"});
    for (words, attachments, expected) in [
        (json!(null), json!([task]), "[task: Order toner]"),
        (json!("Yours"), json!([task, {"type": "Note"}]), "Yours\n[task: Order toner]\n[note]"),
        (json!(null), json!([{"type": "AdaptiveCard"}]), "[card]"),
        (json!("https://a.example"), json!([{"type": "Card", "title": "A"}]), "https://a.example"),
        (json!(null), json!([{"type": "File", "name": "a.pdf"}]), ""),
        (json!("![:Person](840071005)"), json!(null), ""),
        (json!(null), json!(null), "[unsupported message]"),
    ] {
        let changes = json!({"/body/text": words, "/body/attachments": attachments});
        let request = changed::<RingCentral>("PostAdded", changes);
        assert_eq!(text::<RingCentral>(&request).unwrap(), expected);
    }
}

#[test]
fn on_tencent_only_a_signal_is_dropped() {
    let said = |from, kind, content| json!({"From_Account": from, "MsgBody": [{"MsgType": kind, "MsgContent": content}]});
    let messages = [
        said("ann", "TIMTextElem", json!({"Text": "Is it down?"})),
        said("bo", "TIMImageElem", json!({})),
    ];
    let custom =
        |data: Value| ("TIMCustomElem", json!({"Data": data.to_string(), "Desc": "Order 81"}));
    let words = ("TIMTextElem", json!({"Text": "Here"}));
    let place = ("TIMLocationElem", json!({"Desc": "Depot", "Latitude": 22.5, "Longitude": 114}));
    let sticker = ("TIMFaceElem", json!({"Index": 1}));
    for (elements, expected) in [
        (
            vec![("TIMRelayElem", json!({"Title": "Ops", "MsgList": messages}))],
            Some("[forwarded: Ops]\nann: Is it down?\nbo: [image]"),
        ),
        (
            vec![("TIMRelayElem", json!({"JsonMsgKey": "k", "AbstractList": ["ann: Hi"]}))],
            Some("[forwarded]\nann: Hi"),
        ),
        (vec![words.clone(), place], Some("Here\n[location: Depot, 22.5, 114]")),
        (vec![sticker.clone()], Some("[sticker]")),
        (vec![words, sticker, custom(json!({}))], Some("Here")),
        (vec![custom(json!({"businessID": "order"}))], Some("[custom: Order 81]")),
        (vec![("TIMNewElem", json!({}))], Some("[unsupported message]")),
        (vec![custom(json!({"businessID": "user_typing_status"}))], None),
        (vec![custom(json!({"chatbotPlugin": 2, "src": 22}))], None),
        (vec![custom(json!({"userAction": "refund"}))], Some("[custom: Order 81]")),
        (vec![custom(json!({"userAction": 14, "actionParam": "EIMAMSG_InputStatus_Ing"}))], None),
        (vec![custom(json!({"businessID": "group_create"}))], None),
        (vec![custom(json!({"businessID": 1, "inviteID": "call-1"}))], None),
    ] {
        assert_eq!(text::<Tencent>(&on_tencent(&elements)).as_deref(), expected);
    }
    let element = json!({"MsgType": "TIMCustomElem", "MsgContent": {"Data": "ping"}});
    let online_only = json!({"/OnlineOnlyFlag": 1, "/MsgBody": [element]});
    assert_eq!(text::<Tencent>(&changed::<Tencent>("Bot.OnC2CMessage", online_only)), None);
}

#[tokio::test]
async fn a_forwarded_chat_goes_to_the_inbox_only_if_the_bridge_reads_it() {
    for (has_bridge, count) in [("true", 1), ("false", 0)] {
        let (rig, bot) = (Rig::start().await, bot(echo).await);
        let forwarded = on_tencent(&[("TIMRelayElem", json!({"Title": "Ops"}))]);
        rig.receive_with::<Tencent>(&[("CHATHOOKS_HAS_BRIDGE", has_bridge)], [forwarded]).await;
        rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;
        assert_eq!(rig.said().await, vec!["[forwarded: Ops]"; count]);
    }
}

#[test]
fn on_tencent_the_bots_own_mention_is_removed_however_its_id_is_written() {
    for said in ["@RBT#bot ask @Bo", "@@RBT#bot ask @Bo", "@RBT#bot, ask @Bo"] {
        let direct = json!({"/To_Account": "@RBT#bot", "/MsgBody/0/MsgContent/Text": said});
        for request in
            [in_group(1, said, &["@RBT#bot"]), changed::<Tencent>("Bot.OnC2CMessage", direct)]
        {
            let utterance = Utterance::of(&envelope::<Tencent>(&request)).pop().unwrap();
            assert_eq!((utterance.text.as_str(), utterance.needs_lookup()), ("ask @Bo", false));
        }
    }
    let quoted =
        json!({"/To_Account": "@RBT#bot", "/MsgBody/0/MsgContent/Text": "Is @RBT#bot you?"});
    assert_eq!(
        text::<Tencent>(&changed::<Tencent>("Bot.OnC2CMessage", quoted)).unwrap(),
        "Is @RBT#bot you?"
    );
    let other = in_group(1, "@RBT#bot ask @RBT#bot2", &["@RBT#bot"]);
    assert_eq!(text::<Tencent>(&other).unwrap(), "ask @RBT#bot2");
}

#[tokio::test]
async fn the_mentions_in_a_forwarded_chat_are_not_taken_for_the_bots() {
    let (rig, bot) = (Rig::start().await, bot(echo).await);
    let words = json!({"MsgType": "TIMTextElem", "MsgContent": {"Text": "@Helper summarize"}});
    let previews = json!({"AbstractList": ["@RBT#helper: hello", "ann: ask @Bo"]});
    let body = json!([words, {"MsgType": "TIMRelayElem", "MsgContent": previews}]);
    rig.receive::<Tencent>([changed::<Tencent>("Bot.OnGroupMessage", json!({"/MsgBody": body}))])
        .await;
    rig.cloud.empty_inbox(&mut rig.bridge(&bot).await).await;
    assert_eq!(rig.said().await, ["summarize\n[forwarded]\n@RBT#helper: hello\nann: ask @Bo"]);
}

#[test]
fn long_names_do_not_make_a_text_longer_than_its_limit() {
    let mentions = json!([{"id": "4", "name": "a".repeat(300)}]);
    let changes = json!({"/body/text": "![:Person](4)".repeat(700), "/body/mentions": mentions});
    let text = text::<RingCentral>(&changed::<RingCentral>("PostAdded", changes));
    assert_eq!(text.unwrap().len(), 16 * 1024);
}

#[test]
fn on_flock_and_dlg_no_message_arrives_empty() {
    let markup = r#"<flockml><user userId="u:Bn5r8t2v6y9d4f7h">@Desk</user> ask <user userId="u:2">@Ada</user><br/>1 &lt; 2 &amp;amp;</flockml>"#;
    for (member, value, expected) in [
        ("/message/flockml", json!(markup), "ask @Ada\n1 < 2 &amp;"),
        ("/message/attachments", json!([{"title": "Notes"}]), "[attachment: Notes]"),
        ("/message/notification", json!("@Ada hello"), "@Ada hello"),
        ("/message/other", json!(1), "[unsupported message]"),
    ] {
        let request =
            changed::<Flock>("chat.receiveMessage", json!({"/message/text": "", member: value}));
        assert_eq!(text::<Flock>(&request).unwrap(), expected);
    }
    for (message, expected) in [
        (json!({"attachments": [{"type": "location"}]}), "[location]"),
        (json!({"sticker": 1}), "[unsupported message]"),
    ] {
        let request = signed::<Dlg>("", dlg_batch([dlg_item("a", 1, "message", message)]));
        assert_eq!(text::<Dlg>(&request).unwrap(), expected);
    }
}

/// The path of each member of `sample` that `simulated` lacks.
fn missing(sample: &Value, simulated: &Value) -> Vec<String> {
    let mut paths = Vec::new();
    // A card's data is its own.
    for (name, value) in sample.as_object().into_iter().flatten().filter(|(it, _)| *it != "data") {
        match simulated.get(name) {
            Some(inner) => {
                paths.extend(missing(value, inner).iter().map(|it| format!("{name}.{it}")))
            }
            None => paths.push(name.clone()),
        }
    }
    paths
}

#[test]
fn every_simulated_event_has_the_members_of_a_real_one() {
    fn kinds_checked<P: Platform>() -> usize {
        let values = &Map::new();
        let say = |text| Act::Say { text, file: None };
        let attach = Act::Say { text: "", file: Some(File::from_name_or_url("a.png")) };
        let press = Act::Press(Press { value: "a", values, on: None });
        let mut kinds = std::collections::BTreeSet::new();
        for act in [say("Hi"), say("@bot Hi"), say("/help"), attach, press, Act::Join] {
            for in_group in [false, true] {
                let input = Input { id: &"1".repeat(32), at: now(), user: "mia", in_group, act };
                let Some(event) = simulate_received(P::NAME, APP, &input) else { continue };
                let real = envelope::<P>(&sample::<P>(&event.kind));
                let [real, simulated] = [&real, &event].map(|it| it.data.get().parse().unwrap());
                assert_eq!(missing(&real, &simulated), [""; 0], "{}", event.kind);
                kinds.insert(event.kind);
            }
        }
        kinds.len()
    }
    let counts = [
        kinds_checked::<RingCentral>(),
        kinds_checked::<Dlg>(),
        kinds_checked::<Tencent>(),
        kinds_checked::<Flock>(),
    ];
    assert_eq!(counts, [3, 1, 3, 4]);
}
