use std::collections::BTreeMap;

use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_protocol::{Envelope, Failure, Platform, Request, Timestamp};
use chathooks_tests::requests::{
    APP, SECRET, dlg_batch, dlg_item, envelope, now, open_as, samples, signed, signed_as,
};
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

/// Runs a function that is generic over the platform for all four.
macro_rules! for_all {
    ($check:ident($($argument:expr),*)) => {
        $check::<RingCentral>($($argument),*);
        $check::<Dlg>($($argument),*);
        $check::<Tencent>($($argument),*);
        $check::<Flock>($($argument),*);
    };
}

fn any_json() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        any_text().prop_map(Value::from)
    ];
    leaf.prop_recursive(4, 24, 4, |inner| {
        prop_oneof![
            vec(inner.clone(), 0..4).prop_map(Value::from),
            btree_map(any_text(), inner, 0..4).prop_map(Value::from_iter)
        ]
    })
}

fn any_text() -> impl Strategy<Value = String> {
    vec(any::<char>(), 0..6).prop_map(String::from_iter)
}

/// `value` with other spacing, key order and escapes, some numbers quoted and some nulls added.
fn respell(value: &Value, random: &mut fastrand::Rng) -> String {
    let space = ["", " ", "\r\n\t"][random.usize(..3)];
    let spelled = match value {
        Value::String(text) if random.bool() => format!(
            "\"{}\"",
            text.encode_utf16().map(|unit| format!("\\u{unit:04X}")).collect::<String>()
        ),
        Value::Number(number) => {
            [format!("{number}"), format!("\"{number}\""), format!("{number}.0")][random.usize(..3)]
                .clone()
        }
        Value::Array(items) => format!(
            "[{}]",
            items.iter().map(|item| respell(item, random)).collect::<Vec<_>>().join(",")
        ),
        Value::Object(members) => {
            let mut members: Vec<_> = members
                .iter()
                .map(|(name, member)| {
                    format!("{}:{}", respell(&json!(name), random), respell(member, random))
                })
                .collect();
            members.extend(random.bool().then(|| r#""an added null":null"#.to_owned()));
            random.shuffle(&mut members);
            format!("{{{}}}", members.join(","))
        }
        other => other.to_string(),
    };
    format!("{space}{spelled}{space}")
}

/// What is left of a value when spelling is ignored, worked out apart from the code under test.
fn meaning(value: &Value) -> Value {
    match value {
        Value::Array(items) => items.iter().map(meaning).collect(),
        Value::Object(members) => members
            .iter()
            .filter(|(_, member)| !member.is_null())
            .map(|(name, member)| (name.clone(), meaning(member)))
            .collect(),
        Value::Number(_) | Value::Bool(_) => value.to_string().into(),
        other => other.clone(),
    }
}

fn pointers(value: &Value, here: &str, found: &mut Vec<String>) {
    found.push(here.to_owned());
    value
        .as_object()
        .into_iter()
        .flatten()
        .for_each(|(name, member)| pointers(member, &format!("{here}/{name}"), found));
    value
        .as_array()
        .into_iter()
        .flatten()
        .enumerate()
        .for_each(|(index, item)| pointers(item, &format!("{here}/{index}"), found));
}

fn dlg_with(content: &Value) -> Value {
    dlg_batch([dlg_item("user", 1, "message", json!({"content": content}))])
}

fn verifies<P: Platform>(app: &str, secret: &str, at: Timestamp, body: &[u8]) {
    let request = signed_as::<P>(app, secret, at, "Any.Command", body);
    let is_forged = |secret: &str| {
        matches!(open_as::<P>(app, secret, at, &request), Err(Failure::NotGenuine(_)))
    };
    assert!(!is_forged(secret) && is_forged(&format!("{secret}x")), "{}", P::NAME);
}

/// Takes a request as far as it goes, through every function that reads input.
fn survives<P: Platform>(request: &Request) -> Vec<Envelope> {
    let arrivals = open_as::<P>(APP, SECRET, now(), request).unwrap_or_else(|failure| {
        assert!((200..=503).contains(&P::default().answer_failure(request, &failure).status));
        Vec::new()
    });
    P::default().answer_failure(request, &Failure::NoSecret);
    let round_trip = |envelope: &Envelope| {
        envelope.event();
        assert_eq!(P::answer(envelope, None).unwrap().status, 200);
        serde_json::from_str(&serde_json::to_string(envelope).unwrap()).unwrap()
    };
    arrivals.iter().map(|arrival| round_trip(&arrival.envelope)).collect()
}

fn survives_signed<P: Platform>(body: &[u8]) {
    survives::<P>(&signed_as::<P>(APP, SECRET, now(), "Sns.CallbackPrevFriendAdd", body));
}

fn keeps_a_mutated_sample<P: Platform>(which: &Index, place: &Index, replacement: &Value) {
    // The configuration URL has no body.
    let samples =
        Vec::from_iter(samples::<P>().into_iter().filter(|(kind, _)| kind != "app.configure"));
    let (kind, sample) = which.get(&samples).clone();
    let mut body = if P::NAME == Dlg::NAME { dlg_batch([sample]) } else { sample };
    let mut places = Vec::new();
    pointers(&body, "", &mut places);
    // Another `userId` is a forgery, and another root no object.
    places.retain(|place| !place.is_empty() && place != "/userId");
    *body.pointer_mut(&places[place.index(places.len())]).unwrap() = replacement.clone();
    assert!(!survives::<P>(&signed::<P>(&kind, &body)).is_empty(), "{body}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn what_is_signed_verifies_with_that_secret_only(app in "[a-z0-9]{1,9}", secret in "[!-~ç午]{1,80}", millis in 0..4_000_000_000_000_i64, body in vec(any::<u8>(), 0..200)) {
        for_all!(verifies(&app, &secret, Timestamp::from_millis(millis).unwrap(), &body));
    }

    #[test]
    fn any_changed_byte_of_a_signed_body_fails(content in any_json(), place: Index, flip in 1..=255_u8) {
        let mut requests = [signed::<RingCentral>("", dlg_with(&content)), signed::<Dlg>("", dlg_with(&content))];
        for request in &mut requests {
            *place.get_mut(&mut request.body) ^= flip;
        }
        prop_assert!(matches!(open_as::<RingCentral>(APP, SECRET, now(), &requests[0]), Err(Failure::NotGenuine(_))));
        prop_assert!(matches!(open_as::<Dlg>(APP, SECRET, now(), &requests[1]), Err(Failure::NotGenuine(_))));
    }

    #[test]
    fn any_changed_character_of_a_flock_token_fails(place: Index, other in proptest::char::range('!', '~')) {
        let mut request = signed::<Flock>("", json!({"userId": "u:a"}));
        let token = &mut request.headers[1].1;
        let at = place.index(token.len());
        prop_assume!(!token[at..].starts_with(other));
        token.replace_range(at..=at, &other.to_string());
        prop_assert!(matches!(open_as::<Flock>(APP, SECRET, now(), &request), Err(Failure::NotGenuine(_))));
    }

    #[test]
    fn identity_ignores_formatting(content in any_json(), seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (dlg, push) = (dlg_with(&content), json!({"Events": [{"PushID": 1, "content": content}]}));
        let ids = |dlg: String, push: String| (envelope::<Dlg>(&signed::<Dlg>("", dlg)).id, envelope::<Tencent>(&signed::<Tencent>("Push.OfflinePush", push)).id);
        prop_assert_eq!(ids(respell(&dlg, &mut random), respell(&push, &mut random)), ids(dlg.to_string(), push.to_string()));
    }

    #[test]
    fn identity_separates_different_events(contents in vec(any_json(), 2..20)) {
        let mut meanings = BTreeMap::new();
        for content in &contents {
            let id = envelope::<Dlg>(&signed::<Dlg>("", dlg_with(content))).id;
            prop_assert_eq!(&*meanings.entry(id).or_insert_with(|| meaning(content)), &meaning(content));
        }
    }

    #[test]
    fn data_is_what_was_sent(content in any_json()) {
        let body = json!({"content": content});
        let stored = envelope::<RingCentral>(&signed::<RingCentral>("", format!("{body:#}")));
        prop_assert_eq!(stored.data.get(), body.to_string());
    }

    #[test]
    fn no_signed_body_panics_a_parser(bytes in vec(any::<u8>(), 0..60), almost_json in r#"\{"[a-z\\u0-9]{0,7}":[\[\]{}",:\\u0-9eE.\-ç ]{0,16}\}"#) {
        for_all!(survives_signed(&bytes));
        for_all!(survives_signed(almost_json.as_bytes()));
    }

    #[test]
    fn no_credential_panics_a_verifier(value in "(sha1=)?.{0,70}|[A-Za-z0-9_=-]{0,30}(\\.[A-Za-z0-9_=-]{0,30}){0,3}|[0-9a-f]{64}", time in ".{0,4}|-?[0-9]{1,22}", method in "GET|POST") {
        let mut request = Request::new(&method, "{}").with_param("SdkAppid", APP).with_param("RequestTime", time);
        for name in ["X-Glip-Signature", "X-Signature", "X-Flock-Event-Token", "Sign", "flockEventToken"] {
            request = request.with_header(name, &value).with_param(name, &value);
        }
        for_all!(survives(&request));
    }

    #[test]
    fn a_field_of_any_type_never_loses_the_event(which: Index, place: Index, replacement in any_json()) {
        for_all!(keeps_a_mutated_sample(&which, &place, &replacement));
    }
}
