use std::collections::HashSet;
use std::mem::discriminant;

use chathooks_protocol::dlg::{self, Dlg};
use chathooks_protocol::flock::{self, Flock};
use chathooks_protocol::ringcentral::{self, RingCentral};
use chathooks_protocol::tencent::{self, Element, Phase, Tencent};
use chathooks_protocol::{Event, Platform};
use chathooks_tests::requests::{
    dlg_batch, dlg_item, dlg_message, envelope, fixture, sample, samples, signed,
};
use serde_json::{Value, json};

fn typed<P: Platform>(kind: &str, body: impl ToString) -> P::Event {
    P::event(&envelope::<P>(&signed::<P>(kind, body)))
}

fn each_has_its_own_variant<P: Platform<Event: std::fmt::Debug>>(count: usize) {
    let events: Vec<_> =
        samples::<P>().keys().map(|kind| P::event(&envelope::<P>(&sample::<P>(kind)))).collect();
    assert_eq!(
        events
            .iter()
            .find(|event| format!("{event:?}").starts_with("Unknown"))
            .map(|event| format!("{event:?}")),
        None
    );
    assert_eq!(events.iter().map(discriminant).collect::<HashSet<_>>().len(), count);
}

#[test]
fn every_sample_parses_to_a_variant_of_its_own() {
    each_has_its_own_variant::<RingCentral>(12);
    each_has_its_own_variant::<Dlg>(4);
    each_has_its_own_variant::<Tencent>(61);
    each_has_its_own_variant::<Flock>(12);
}

/// Guards the wire names: a misspelt one would silently leave its field at the default.
fn every_value_reaches_a_field<P: Platform<Event: PartialEq>>(unread: &[&str]) {
    fn leaves(value: &Value, here: String, found: &mut Vec<String>) {
        match value {
            Value::Object(members) => members
                .iter()
                .for_each(|(name, member)| leaves(member, format!("{here}/{name}"), found)),
            Value::Array(items) => items
                .iter()
                .enumerate()
                .for_each(|(index, item)| leaves(item, format!("{here}/{index}"), found)),
            _ => found.push(here),
        }
    }
    for kind in samples::<P>().keys() {
        let mut event = envelope::<P>(&sample::<P>(kind));
        let (original, data) =
            (P::event(&event), serde_json::from_str::<Value>(event.data.get()).unwrap());
        let mut places = Vec::new();
        leaves(&data, String::new(), &mut places);
        for place in places.iter().filter(|place| !unread.iter().any(|name| place.ends_with(name)))
        {
            let mut changed = data.clone();
            let leaf = changed.pointer_mut(place).unwrap();
            *leaf = if *leaf == 1 { 0.into() } else { 1.into() };
            event.data = serde_json::value::to_raw_value(&changed).unwrap();
            assert!(P::event(&event) != original, "{kind} ignores {place}");
        }
    }
}

#[test]
fn every_value_in_the_samples_reaches_a_typed_field() {
    every_value_reaches_a_field::<Dlg>(&["/is_echo"]);
    every_value_reaches_a_field::<Tencent>(&["/CallbackCommand", "/SdkAppId", "/ContactType"]);
    every_value_reaches_a_field::<Flock>(&["/name", "/timestampInMillis"]);
    every_value_reaches_a_field::<RingCentral>(&["/type", "/event", "/eventType", "Time"]);
}

#[test]
fn ringcentral_ids_are_text_however_they_are_sent() {
    let bodies = fixture("tests/fixtures/ringcentral.json");
    let submit =
        |name: &str| match envelope::<RingCentral>(&signed::<RingCentral>("", &bodies[name]))
            .event()
        {
            Event::RingCentral(ringcentral::Event::Submit(submit)) => submit,
            other => panic!("{name}: {other:?}"),
        };
    for name in bodies.keys().filter(|name| name.starts_with("interactive")) {
        assert_eq!(submit(name).user.id, "60418823171", "{name}");
    }
    let odd = submit("interactive_tolerance_test");
    assert_eq!(
        (odd.user.extension_id.as_deref(), &odd.post, &odd.conversation.name),
        (Some("731902004"), &None, &None)
    );
    assert_eq!(
        ["count", "urgent", "meta", "blank"].map(|name| odd.field(name)),
        [Some("3".into()), Some("true".into()), None, None]
    );
    let bot = submit("interactive_bot_card_inferred");
    assert_eq!(
        (bot.card_id.as_deref(), bot.bot_id.as_deref()),
        (Some("9034417283"), Some("840071005"))
    );
}

#[test]
fn dlg_tells_a_button_press_from_typed_text_and_needs_no_mids() {
    for (text, expected) in [
        ("[-42]:a]:b", Some(("-42", "a]:b"))),
        ("[m]:", Some(("m", ""))),
        ("Hello", None),
        ("[]:x", None),
        ("[a] b]:c", None),
        ("see [m]:x", None),
    ] {
        let dlg::Event::Message(message) = typed::<Dlg>("", dlg_batch([dlg_message(text)])) else {
            panic!()
        };
        assert_eq!(
            message.button_press().map(|press| (press.message_id, press.payload)),
            expected,
            "{text}"
        );
    }
    let dlg::Event::Delivery(delivery) = typed::<Dlg>(
        "",
        dlg_batch([dlg_item("u", 1, "delivery", json!({"watermark": "1780000000000"}))]),
    ) else {
        panic!()
    };
    assert_eq!((delivery.mids.len(), delivery.watermark.unwrap().millis()), (0, 1_780_000_000_000));
}

#[test]
fn tencent_knows_its_phases_its_ordering_and_its_big_randoms() {
    let phases: Vec<_> = samples::<Tencent>()
        .iter()
        .map(|(command, body)| (typed::<Tencent>(command, body).phase(), Phase::of(command)))
        .collect();
    assert!(phases.iter().all(|(typed, named)| typed == named));
    assert_eq!(phases.iter().filter(|(phase, _)| *phase == Phase::Before).count(), 11);

    let mut messages = [(2, 1), (1, 4_000_000_000_u32), (1, 3)].map(|(time, seq)| {
        let body = json!({
            "MsgTime": time.to_string(), "MsgSeq": seq, "MsgRandom": "2804799576",
            "UnreadMsgNum": -1, "MsgBody": "odd", "From_Account": 7,
        });
        let tencent::Event::DirectMessageSent(message) =
            typed::<Tencent>("C2C.CallbackAfterSendMsg", body)
        else {
            panic!()
        };
        message
    });
    messages.sort_by_key(tencent::DirectMessage::order);
    assert_eq!(messages.each_ref().map(|message| message.seq), [3, 4_000_000_000, 1]);
    assert_eq!(
        (messages[0].random, messages[0].unread, messages[0].from.as_str()),
        (2_804_799_576, Some(-1), "7")
    );
}

#[test]
fn every_tencent_element_is_typed() {
    let element = |kind: &str, content| json!({"MsgType": kind, "MsgContent": content});
    let text = element("TIMTextElem", json!({"Text": "inner"}));
    let body = json!({"MsgBody": [
        text,
        element("TIMLocationElem", json!({
            "Desc": "here", "Latitude": 29.5, "Longitude": "116.25",
        })),
        element("TIMFaceElem", json!({"Index": 3, "Data": "\u{0}"})),
        element("TIMCustomElem", json!({"Data": "{}", "Ext": "e"})),
        element("TIMSoundElem", json!({"UUID": "s", "Second": 4})),
        element("TIMImageElem", json!({
            "ImageFormat": 3, "ImageInfoArray": [{"Type": 1, "URL": "i"}],
        })),
        element("TIMFileElem", json!({"FileName": "f", "FileSize": 9})),
        element("TIMVideoFileElem", json!({"VideoUrl": "v", "ThumbWidth": 5})),
        element("TIMRelayElem", json!({
            "MsgNum": 1, "MsgList": [{"From_Account": "a", "MsgBody": [text]}],
        })),
        element("TIMStreamElem", json!({"Chunks": [{"Markdown": "m", "IsLast": true}]})),
        element("TIMNewElem", json!({"a": 1})),
    ]});
    let event = typed::<Tencent>("Group.CallbackBeforeSendMsg", &body);
    let message = event.pending_message().unwrap();
    assert_eq!((json!(message), message.text()), (body["MsgBody"].clone(), "inner".to_owned()));

    use Element::*;
    let elements: Vec<_> = message.elements().collect();
    let [
        Text(_),
        Location(place),
        Face(face),
        Custom(custom),
        Sound(sound),
        Image(image),
        File(file),
        Video(video),
        Relay(relay),
        Stream(stream),
        Unknown(new),
    ] = &elements[..]
    else {
        panic!("{elements:?}")
    };
    assert_eq!(
        (place.longitude, face.data.as_str(), custom.extension.as_deref()),
        (116.25, "\0", Some("e"))
    );
    assert_eq!(
        (
            sound.seconds,
            &sound.url,
            image.renditions[0].url.as_str(),
            file.size,
            video.thumbnail.width
        ),
        (4, &None, "i", 9, 5)
    );
    assert_eq!((relay.messages[0].body.text().as_str(), stream.chunks[0].is_last), ("inner", true));
    assert_eq!((new.kind.as_str(), new.json.as_str()), ("TIMNewElem", r#"{"a":1}"#));
}

#[test]
fn flock_previews_have_three_spellings_and_messages_have_attachments() {
    for name in ["chat.generateUrlPreview", "chat.unfurlUrl", "chat.unfurl_url"] {
        let flock::Event::UrlPreview(preview) =
            typed::<Flock>("", json!({"name": name, "to": "g:1", "url": "https://example.com"}))
        else {
            panic!("{name}")
        };
        assert_eq!(preview.chat, "g:1");
    }
    let attachment = json!({
        "forward": "true", "views": {"widget": {"src": "w", "width": 0}, "html": {"inline": "h"}, "image": {"original": {"src": "i"}}},
        "downloads": [{"src": "d", "size": "12"}], "buttons": [{"id": "b", "action": {"type": "sendEvent"}}],
    });
    let body = json!({
        "name": "chat.receiveMessage",
        "message": {"timestamp": "2024-01-02T03:04:05.678Z", "mentions": null, "attachments": [attachment]},
    });
    let flock::Event::Message(flock::ReceivedMessage { message, .. }) = typed::<Flock>("", body)
    else {
        panic!()
    };
    let attachment = message.attachments[0].clone();
    assert_eq!(
        (message.timestamp.unwrap().millis(), attachment.forward),
        (1_704_164_645_678, true)
    );
    assert_eq!(
        [
            attachment.widget.unwrap().source,
            attachment.html.unwrap().source,
            attachment.image.unwrap().original.source
        ],
        ["w", "h", "i"]
    );
    assert_eq!(
        (attachment.downloads[0].size, attachment.buttons[0].action.as_str()),
        (Some(12), "sendEvent")
    );
}

#[test]
fn what_is_unknown_keeps_its_raw_json() {
    let body = r#"{"name":"app.mention","n":123456789012345678901234567890}"#;
    let mut event = envelope::<Flock>(&signed::<Flock>("", body));
    assert!(
        matches!(event.event(), Event::Flock(flock::Event::Unknown(unknown)) if unknown.kind == "app.mention" && unknown.json == body)
    );
    event.provider = "fifth".into();
    assert!(matches!(event.event(), Event::Unknown(unknown) if unknown.json == body));
}
