//! Requests and answers as text, with signatures and tokens masked before they leave the process.

use chathooks_protocol::internal::{Json, cut, decode};
use chathooks_protocol::{Answer, Request};

use crate::platforms;
use crate::pretty::{MASK, pretty};

const SHOWN_BYTES: usize = 64 * 1024;

pub(super) fn request(request: &Request) -> String {
    let query =
        request.query.iter().map(|(name, value)| format!("  {name} = {}\n", field(name, value)));
    let headers =
        request.headers.iter().map(|(name, value)| format!("{name}: {}\n", field(name, value)));
    let body = decode(&request.body)
        .unwrap_or_else(|_| String::from_utf8_lossy(&request.body).replace('\0', "").into());
    format!("{}\n{}\n{}", request.method, query.chain(headers).collect::<String>(), content(&body))
}

pub(super) fn answer(answer: &Answer) -> String {
    let headers: String = answer
        .headers
        .iter()
        .map(|(name, value)| format!("{name}: {}\n", field(name, value)))
        .collect();
    // Our own refusals mention tokens without holding any.
    let body = if answer.status >= 400 { answer.body.clone() } else { content(&answer.body) };
    format!("{}\n{headers}\n{body}", answer.status)
}

pub(super) fn envelope(json: &str) -> String {
    content(json)
}

fn field(name: &str, value: &str) -> String {
    let name = name.to_ascii_lowercase();
    let is_secret =
        ["sign", "token", "auth", "cookie", "secret", "key"].iter().any(|word| name.contains(word));
    let mut widgets = platforms::ALL.iter().filter_map(|platform| platform.widget);
    let is_event = widgets.any(|widget| widget.event_param.eq_ignore_ascii_case(&name));
    if is_secret {
        MASK.to_owned()
    } else if is_event {
        content(value)
    } else {
        // A tunnel or a browser may repeat the whole URL in a header.
        up_to_secret(value, &["token=", "sign="])
    }
}

fn content(text: &str) -> String {
    let shown = match Json::parse(text) {
        Ok(json) => pretty(&json, |name| name.to_ascii_lowercase().ends_with("token")),
        Err(_) => up_to_secret(text, &["token"]),
    };
    if shown.len() > SHOWN_BYTES {
        format!("{}\n… truncated at 64 KiB", cut(&shown, SHOWN_BYTES))
    } else {
        shown
    }
}

/// Where text has no structure to go by, everything after the first sign of a secret is masked.
fn up_to_secret(text: &str, signs: &[&str]) -> String {
    let lower = text.to_ascii_lowercase();
    let end = signs.iter().filter_map(|sign| Some(lower.find(sign)? + sign.len())).min();
    end.map_or_else(|| text.to_owned(), |end| format!("{}{MASK}", &text[..end]))
}
