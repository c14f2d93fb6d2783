//! RingCentral, as the CLI knows it.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use anyhow::Result;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use chathooks_bot::Button;
use chathooks_local::rate_limit::{PENALTY, RateLimiter};
use chathooks_protocol::internal::{BUTTON_VALUE, SIMULATED_DIRECT_CHAT};
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::{Envelope, Request};
use serde_json::{Value, json};

use super::adapter::{Adapter, Batch, Widget};
use super::fresh::Fresh;
use super::proof::Proof;
use super::receipts::Receipt;
use super::ringcentral_subscriptions;
use super::stand_in::{OnReply, Reply, TOKEN, is_refused, items, refuse, text};
use super::subscriptions::OpenSubscriptions;
use crate::lock::lock;

const POST_CHARACTERS: usize = 10_000;
const POSTS_A_MINUTE: usize = 40;
const LOOKUPS_A_MINUTE: usize = 50;

const BAD_TOKEN: &str = "AGW-401";
const BAD_PARAMETER: &str = "CMN-101";
const NOT_FOUND: &str = "CMN-102";
const RATE_EXCEEDED: &str = "CMN-301";

impl Adapter for RingCentral {
    const URL_OUTPUT: &'static str = "RingCentralUrl";
    const REPLY_PARAMETER: Option<&'static str> = Some("RingCentralReplyFunction");
    const SET_UP: &'static [&'static str] = &[
        "In the Developer Console, create a private bot app with the scopes TeamMessaging, SubscriptionWebhook and ReadAccounts.",
        "The Console demands an OAuth redirect URI even of a private bot. Enter https://www.ringcentral.com there, not the webhook URL.",
        "Turn on interactive messages, enter {url} as the Outbound webhook URL, and copy the shared secret. Without it, presses of buttons are refused.",
        "Install the bot in your account and copy its access token. A new bot needs a minute before it can subscribe.",
    ];
    const SECRET_PROMPT: &'static str = "The shared secret of interactive messages";
    const DEV_APP: &'static str = "dev";
    const USUAL_KIND: &'static str = "button_submit";
    const SAMPLES: &'static str = include_str!("../../samples/ringcentral.json");
    const BOT_PROOF: Proof = Proof::Token;
    const BATCH: Option<Batch> = None;
    const WIDGET: Option<Widget> = None;
    const SUBSCRIPTIONS: Option<OpenSubscriptions> = Some(ringcentral_subscriptions::open);
    /// A bot may post 40 times a minute, and this leaves most of that for its replies.
    const BATCH_PER_MINUTE: u32 = 15;
    const DAILY_CAP: Option<usize> = Some(2500);
    const RECEIPT_KINDS: &'static [&'static str] = &[];

    fn receipt(_event: &Envelope) -> Option<Receipt> {
        None
    }

    fn check_app(_name: &str) -> Result<()> {
        Ok(())
    }

    fn sample_handshake() -> Option<Request> {
        Some(Request::new("POST", "").with_header("Validation-Token", "sample"))
    }

    fn fresh_value(fresh: &Fresh, name: &str, old: &Value) -> Option<Value> {
        match name {
            "timestamp" => Some(fresh.time(old)),
            "uuid" => Some(fresh.id()),
            // A post is known by its id.
            "body" if old["eventType"] == "PostAdded" => {
                let mut post = old.clone();
                post["id"] = fresh.random.to_string().into();
                Some(post)
            }
            _ => None,
        }
    }

    fn probe(kind: &str) -> Value {
        json!({"type": kind})
    }

    fn kind_to_sign_again(_request: &Request) -> Option<&str> {
        None
    }

    fn stand_in(on_reply: OnReply) -> Router {
        let stand_in = StandIn {
            on_reply,
            started: Instant::now(),
            posts: Mutex::new(RateLimiter::new(POSTS_A_MINUTE)),
            lookups: Mutex::new(RateLimiter::new(LOOKUPS_A_MINUTE)),
        };
        Router::new()
            .route("/team-messaging/v1/chats/{chat}", get(get_chat))
            .route("/team-messaging/v1/chats/{chat}/{collection}", post(create))
            .with_state(Arc::new(stand_in))
    }

    fn stand_in_credentials(url: &str) -> Value {
        json!({"url": url, "token": TOKEN})
    }
}

struct StandIn {
    on_reply: OnReply,
    started: Instant,
    posts: Mutex<RateLimiter>,
    lookups: Mutex<RateLimiter>,
}

fn too_many_requests() -> Response {
    let refusal = refuse(StatusCode::TOO_MANY_REQUESTS, RATE_EXCEEDED);
    ([("retry-after", PENALTY.as_secs().to_string())], refusal).into_response()
}

async fn get_chat(State(stand_in): State<Arc<StandIn>>, Path(chat): Path<String>) -> Response {
    if !lock(&stand_in.lookups).admits(stand_in.started.elapsed()) {
        return too_many_requests();
    }
    let kind = if chat.starts_with(SIMULATED_DIRECT_CHAT) { "Direct" } else { "Team" };
    Json(json!({"type": kind})).into_response()
}

async fn create(
    State(stand_in): State<Arc<StandIn>>,
    Path((chat, collection)): Path<(String, String)>,
    headers: HeaderMap,
    Json(body): Json<Value>,
) -> Response {
    if headers.get("authorization").is_none_or(|value| *value != format!("Bearer {TOKEN}")) {
        return refuse(StatusCode::UNAUTHORIZED, BAD_TOKEN);
    }
    let reply = match collection.as_str() {
        "posts" => read_post(&body),
        "adaptive-cards" => read_card(&body),
        _ => None,
    };
    let Some(reply) = reply else { return refuse(StatusCode::BAD_REQUEST, BAD_PARAMETER) };
    if is_refused(&chat) {
        return refuse(StatusCode::NOT_FOUND, NOT_FOUND);
    }

    if !lock(&stand_in.posts).admits(stand_in.started.elapsed()) {
        return too_many_requests();
    }

    (stand_in.on_reply)(&chat, reply);
    let created = json!({"id": fastrand::u32(..).to_string(), "groupId": chat});
    (StatusCode::CREATED, Json(created)).into_response()
}

fn read_post(post: &Value) -> Option<Reply> {
    let words = text(&post["text"]);
    (1..=POST_CHARACTERS).contains(&words.chars().count()).then(|| Reply::new(words, []))
}

fn read_card(card: &Value) -> Option<Reply> {
    if card["type"] != "AdaptiveCard" || !("1.0"..="1.3").contains(&text(&card["version"])) {
        return None;
    }
    let words = text(&card["body"][0]["inlines"][0]["text"]);
    let buttons = items(&card["actions"]).iter().map(read_action);
    Some(Reply::new(words, buttons).with_image(&card["body"][1]["url"]))
}

fn read_action(action: &Value) -> Button {
    match action["url"].as_str() {
        Some(url) => Button::link(text(&action["title"]), url),
        None => Button::new(text(&action["title"]), text(&action["data"][BUTTON_VALUE])),
    }
}
