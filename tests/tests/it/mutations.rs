//! Our own parsers on damaged input, each against another reader. The damage is seeded.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use chathooks_protocol::Request;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::internal::Json;
use chathooks_tests::requests::{APP, SECRET, fixture, now, open_as};
use hmac::{Hmac, KeyInit, Mac};
use serde_json::Value;

const SEED: u64 = 20_260_528;

/// Endless copies of `originals`, each with up to three edits. What is put in comes from `pieces`.
fn mutants<'a>(originals: &'a [String], pieces: &'a str) -> impl Iterator<Item = String> + 'a {
    let (mut random, pieces) = (fastrand::Rng::with_seed(SEED), Vec::from_iter(pieces.split('|')));
    std::iter::repeat_with(move || {
        let mut text: Vec<_> = random.choice(originals).unwrap().chars().collect();
        for _ in 0..random.usize(1..=3) {
            let (start, from) = (random.usize(..=text.len()), random.usize(..=text.len()));
            let end = text.len().min(start + [0, 0, 1, 1, 4, 20][random.usize(..6)]);
            let new: Vec<_> = match random.u8(..4) {
                0 => Vec::new(),
                1 => text[from..].iter().take(random.usize(..20)).copied().collect(),
                _ => random.choice(&pieces).unwrap().chars().collect(),
            };
            text.splice(start..end, new);
        }
        String::from_iter(text)
    })
}

const JSON_PIECES: &str = "\"|\\|\\\\|\\\"|\\n|\\u0041|\\ud83d|\\ude00|\\ud83d\\ude00|{|}|[|]|[],|{}|:|,| |\n|\t|0|-|.5|e2|null|true|\"a\":1,|ç|午|\0";

fn agrees(ours: &Json<'_>, theirs: &Value) -> bool {
    match theirs {
        Value::Object(members) => {
            ours.is_object()
                && ours
                    .members()
                    .all(|(name, _)| members.contains_key(str::from_utf8(&name).unwrap()))
                && members.iter().all(|(name, member)| agrees(ours.get(name), member))
        }
        Value::Array(items) => {
            ours.is_array()
                && ours.items().len() == items.len()
                && ours.items().iter().zip(items).all(|(ours, theirs)| agrees(ours, theirs))
        }
        Value::String(text) => ours.text().as_ref() == Some(text),
        Value::Number(_) => {
            ours.number::<f64>() == ours.raw().parse().ok()
                && ours.raw().parse::<Value>().unwrap() == *theirs
        }
        Value::Bool(flag) => ours.text() == Some(flag.to_string()),
        Value::Null => ours.is_null(),
    }
}

#[test]
fn json_is_read_as_serde_json_reads_it() {
    let samples = ["ringcentral", "dlg", "tencent", "flock"]
        .into_iter()
        .flat_map(|platform| fixture(&format!("cli/samples/{platform}.json")).into_values());
    let originals: Vec<_> = samples.flat_map(|it| [format!("{it}"), format!("{it:#}")]).collect();
    let mut compared = 0;
    for text in mutants(&originals, JSON_PIECES).take(40_000) {
        match (Json::parse(&text), text.parse::<Value>()) {
            (Ok(ours), Ok(theirs)) => {
                assert!(agrees(&ours, &theirs), "{text}");
                assert_eq!(ours.compact().parse::<Value>().unwrap(), theirs);
                compared += 1;
            }
            // Valid JSON that a `Value` cannot hold: half a surrogate pair, or a huge number.
            (Ok(ours), Err(error)) => {
                let reasons = ["surrogate", "hex escape", "out of range"];
                assert!(reasons.iter().any(|it| error.to_string().contains(it)), "{text}");
                assert_eq!(Json::parse(&ours.compact()).unwrap().compact(), ours.compact());
            }
            (Err(_), theirs) => assert!(theirs.is_err(), "{text}"),
        }
    }
    assert!((5000..35_000).contains(&compared), "{compared}");
}

fn sign(header: &str, claims: &str) -> String {
    let signed = [header, claims].map(|part| URL_SAFE_NO_PAD.encode(part)).join(".");
    let mac =
        Hmac::<sha2::Sha256>::new_from_slice(SECRET.as_bytes()).unwrap().chain_update(&signed);
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(mac.finalize().into_bytes()))
}

#[test]
fn a_token_passes_only_if_it_is_signed_and_says_what_it_must() {
    let at = now();
    let passes = |token: &str| {
        let request = Request::new("POST", "{}").with_header("x-flock-event-token", token);
        open_as::<Flock>(APP, SECRET, at, &request).is_ok()
    };
    let (header, claims) = (
        r#"{"alg":"HS256","typ":"JWT"}"#,
        format!(r#"{{"appId":"{APP}","exp":4000000000,"jti":"one"}}"#),
    );
    let genuine = [sign(header, &claims)];
    for token in mutants(&genuine, ".|=|==|A|_|-|+|/| |ç|e30").take(20_000) {
        assert_eq!(passes(&token), token.trim().trim_end_matches('=') == genuine[0], "{token}");
    }

    // Damage that is signed gets past the signature, to what reads the parts.
    let mut passed = 0;
    for both in mutants(&[format!("{header}~{claims}")], JSON_PIECES).take(20_000) {
        let Some((header, claims)) = both.split_once('~') else { continue };
        let is_passed = passes(&sign(header, claims));
        if let (Ok(header), Ok(claims)) = (header.parse::<Value>(), claims.parse::<Value>()) {
            let is_live = claims["exp"].as_f64().is_some_and(|exp| exp > at.seconds() as f64);
            assert_eq!(
                is_passed,
                header["alg"] == "HS256" && claims["appId"] == APP && is_live,
                "{both}"
            );
            passed += usize::from(is_passed);
        } else {
            assert!(!is_passed || both.contains("\\ud") || both.contains("e2"), "{both}");
        }
    }
    assert!(passed > 200, "{passed}");
}
