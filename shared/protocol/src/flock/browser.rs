//! The URLs that a browser opens: a widget's, which has an event, and the configuration URL.

use serde_json::{Map, Value, json};

use super::token::{self, Claims};
use crate::draft::Draft;
use crate::{Forgery, Request, Secrets, Timestamp};

pub(super) const CONFIGURE: &str = "app.configure";
pub(super) const EVENT_PARAM: &str = "flockEvent";
pub(super) const TOKEN_PARAM: &str = "flockEventToken";
pub(super) const CONFIGURE_PARAM: &str = "flockValidationToken";
const DESCRIBED: [(&str, &str); 2] = [("client", "flockClient"), ("widgetType", "flockWidgetType")];

pub(super) fn verify(
    request: &Request,
    secrets: &Secrets,
    now: Timestamp,
) -> Result<(String, Claims), Forgery> {
    let check = |name| request.param(name).map(|token| token::verify(token, secrets, now));
    let configuring =
        request.param(EVENT_PARAM).is_none().then(|| check(CONFIGURE_PARAM)).flatten();
    match configuring {
        Some(Ok(verified)) => Ok(verified),
        refused => check(TOKEN_PARAM).or(refused).unwrap_or(Err(Forgery::Missing(TOKEN_PARAM))),
    }
}

pub(super) fn widget(request: &Request, mut draft: Draft) -> Draft {
    // Present even when null: `widgetType` is what marks a widget's event.
    for (name, param) in DESCRIBED {
        draft.meta.insert(name.to_owned(), Value::Null);
        draft = draft.with_meta(name, request.param(param));
    }
    with_query(draft, request)
}

pub(super) fn configuration(request: &Request, claims: &Claims) -> Draft {
    let draft = Draft {
        kind: Some(CONFIGURE.to_owned()),
        user: claims.user.clone(),
        data: json!({"userId": claims.user}).to_string(),
        ..Draft::default()
    };
    with_query(draft, request)
}

/// Adds the URL's own parameters, each with its first value.
fn with_query(mut draft: Draft, request: &Request) -> Draft {
    let mut own = Map::new();
    for (name, value) in request.query.iter().filter(|(name, _)| !is_flocks(name)) {
        own.entry(name).or_insert_with(|| value.as_str().into());
    }
    draft.meta.insert("query".to_owned(), own.into());
    draft
}

/// Any `flockSomething`, and those that we read in any case.
fn is_flocks(name: &str) -> bool {
    let mut known =
        [EVENT_PARAM, TOKEN_PARAM, CONFIGURE_PARAM].into_iter().chain(DESCRIBED.map(|it| it.1));
    name.strip_prefix("flock").is_some_and(|rest| rest.starts_with(char::is_uppercase))
        || known.any(|known| known.eq_ignore_ascii_case(name))
}
