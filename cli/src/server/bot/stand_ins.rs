//! The four platforms, as far as a bot's replies go. Each refuses what its documentation refuses.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use chathooks_bot::Button;
use chathooks_protocol::Request;
use serde_json::{Value, json};

use super::transcript::{Reply, Transcript};
use crate::server::lock::lock;

/// It is no secret: only this machine can reach the stand-ins.
const TOKEN: &str = "stand-in";
/// What the id of a one-to-one RingCentral chat starts with here.
pub(in crate::server) const DIRECT_CHAT: &str = "direct-";
const RINGCENTRAL_CHARACTERS: usize = 10_000;
const RINGCENTRAL_POSTS_A_MINUTE: usize = 40;
const TENCENT_BYTES: usize = 12 * 1024;

struct StandIns {
    transcript: Arc<Transcript>,
    /// When RingCentral took each of the last minute's posts.
    posts: Mutex<VecDeque<Instant>>,
}

type Shared = State<Arc<StandIns>>;

/// Credentials that lead to the stand-in for `platform`, on the server at `base`.
pub(in crate::server) fn credentials(base: &str, platform: &str) -> String {
    json!({"url": format!("{base}/platforms/{platform}"), "token": TOKEN, "key": TOKEN, "admin": "administrator"}).to_string()
}

pub(super) fn router(transcript: Arc<Transcript>) -> Router {
    let chat = async |Path(id): Path<String>| {
        Json(json!({"type": if id.starts_with(DIRECT_CHAT) { "Direct" } else { "Team" }}))
    };
    Router::new()
        .route("/platforms/ringcentral/team-messaging/v1/chats/{chat}", get(chat))
        .route("/platforms/ringcentral/team-messaging/v1/chats/{chat}/{kind}", post(ringcentral))
        .route("/platforms/dlg/v1/bots/sendmessage/{token}", post(dlg))
        .route("/platforms/tencent/v4/{service}/{command}", post(tencent))
        .route("/platforms/flock/v1/chat.sendMessage", post(flock))
        .with_state(Arc::new(StandIns { transcript, posts: Mutex::default() }))
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn reply(words: &str, buttons: &Value, label: &str, value: &str) -> Reply {
    let button = |it: &Value| Button::new(text(&it[label]), it.pointer(value).map_or("", text));
    Reply { text: words.to_owned(), buttons: items(buttons).iter().map(button).collect() }
}

fn refuse(status: StatusCode, code: &str) -> Response {
    (status, Json(json!({"error": code}))).into_response()
}

async fn ringcentral(
    State(it): Shared,
    Path((chat, kind)): Path<(String, String)>,
    headers: HeaderMap,
    Json(body): Json<Value>,
) -> Response {
    if headers.get("authorization").is_none_or(|given| *given != format!("Bearer {TOKEN}")) {
        return refuse(StatusCode::UNAUTHORIZED, "AGW-401");
    }
    let reply = match kind.as_str() {
        "posts" if (1..=RINGCENTRAL_CHARACTERS).contains(&text(&body["text"]).chars().count()) => {
            reply(text(&body["text"]), &Value::Null, "", "")
        }
        "adaptive-cards"
            if body["type"] == "AdaptiveCard"
                && ("1.0"..="1.3").contains(&text(&body["version"])) =>
        {
            reply(
                text(&body["body"][0]["inlines"][0]["text"]),
                &body["actions"],
                "title",
                "/data/chathooks",
            )
        }
        _ => return refuse(StatusCode::BAD_REQUEST, "CMN-101"),
    };
    let mut posts = lock(&it.posts);
    posts.retain(|at| at.elapsed() < Duration::from_secs(60));
    if posts.len() >= RINGCENTRAL_POSTS_A_MINUTE {
        return ([("retry-after", "60")], refuse(StatusCode::TOO_MANY_REQUESTS, "CMN-301"))
            .into_response();
    }
    posts.push_back(Instant::now());
    it.transcript.replied("ringcentral", &chat, reply);
    (StatusCode::CREATED, Json(json!({"id": fastrand::u32(..).to_string(), "groupId": chat})))
        .into_response()
}

async fn dlg(State(it): Shared, Path(token): Path<String>, Json(body): Json<Value>) -> Response {
    let (user, message) = (text(&body["recipient"]["id"]), &body["message"]);
    let (template, quick) =
        (&message["attachment"]["payload"], items(&message["quickRepliesV2"]).len());
    let has_lists =
        |object: &Value, names: [&str; 2]| names.iter().all(|name| object[name].is_array());
    let fits = if template.is_null() {
        !text(&message["text"]).is_empty() && quick <= 11
    } else {
        (1..=3).contains(&items(&template["buttonsV2"]).len())
            && has_lists(template, ["buttons", "elements"])
            && quick == 0
    };
    if token != TOKEN {
        return refuse(StatusCode::UNAUTHORIZED, "Unauthorized");
    }
    if user.is_empty() || !fits || !has_lists(message, ["quickReplies", "quickRepliesV2"]) {
        return refuse(StatusCode::BAD_REQUEST, "BadRequest");
    }
    let words = text(if template.is_null() { &message["text"] } else { &template["text"] });
    it.transcript.replied("dlg", user, reply(words, &template["buttonsV2"], "title", "/payload"));
    Json(json!({"recipient_id": user, "message_id": message["messageId"]})).into_response()
}

/// Tencent's refusals come with 200.
async fn tencent(
    State(it): Shared,
    Path((_, command)): Path<(String, String)>,
    Query(query): Query<HashMap<String, String>>,
    raw: String,
) -> Json<Value> {
    let body: Value = raw.parse().unwrap_or_default();
    let (to, random) =
        if command == "sendmsg" { ("To_Account", "MsgRandom") } else { ("GroupId", "Random") };
    let code = match () {
        () if !["sendmsg", "send_group_msg"].contains(&command.as_str()) => 60_009,
        () if !["sdkappid", "identifier", "usersig"]
            .iter()
            .all(|name| query.contains_key(*name)) =>
        {
            60_004
        }
        () if raw.len() > TENCENT_BYTES => 93_000,
        () if text(&body[to]).is_empty() => 90_003,
        () if body[random].as_u64().is_none_or(|number| number > u32::MAX.into()) => 90_005,
        () if items(&body["MsgBody"]).is_empty() => 90_007,
        () => 0,
    };
    if code == 0 {
        let words = text(&body["MsgBody"][0]["MsgContent"]["Text"]);
        it.transcript.replied("tencent", text(&body[to]), reply(words, &Value::Null, "", ""));
    }
    Json(json!({"ActionStatus": if code == 0 { "OK" } else { "FAIL" }, "ErrorCode": code}))
}

async fn flock(State(it): Shared, form: String) -> Response {
    let form = Request::default().with_query_string(&form);
    let field = |name| form.param(name).unwrap_or_default();
    let attachments: Value = field("attachments").parse().unwrap_or_default();
    if field("token") != TOKEN {
        return refuse(StatusCode::FORBIDDEN, "InvalidToken");
    }
    let is_addressed = field("to").starts_with("u:") || field("to").starts_with("g:");
    if !is_addressed || field("text").is_empty() || items(&attachments).len() > 1 {
        return refuse(StatusCode::BAD_REQUEST, "InvalidParameter");
    }
    it.transcript.replied(
        "flock",
        field("to"),
        reply(field("text"), &attachments[0]["buttons"], "name", "/id"),
    );
    Json(json!({"uid": uuid::Uuid::new_v4().to_string()})).into_response()
}
