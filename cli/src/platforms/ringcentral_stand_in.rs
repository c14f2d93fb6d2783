//! RingCentral's API under `dev`, as far as a bot's replies use it.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use axum::extract::{Path, Request, State};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, patch, post, put};
use axum::{Json, Router};
use chathooks_bot::Button;
use chathooks_local::rate_limit::{PENALTY, RateLimiter};
use chathooks_protocol::internal::{CARD_ID_PREFIX, SIMULATED_DIRECT_CHAT, add_line};
use serde_json::{Value, json};

use super::card::{self, Element};
use super::stand_in::{Reply, Screen, TOKEN, is_refused, refuse, text};
use crate::lock::lock;

const POST_CHARACTERS: usize = 10_000;
/// Posts, cards and their edits share this limit.
const WRITES_A_MINUTE: usize = 40;
const LOOKUPS_A_MINUTE: usize = 50;

const BAD_TOKEN: &str = "AGW-401";
const BAD_PARAMETER: &str = "CMN-101";
const NOT_FOUND: &str = "CMN-102";
const RATE_EXCEEDED: &str = "CMN-301";

struct StandIn {
    screen: Arc<dyn Screen>,
    started: Instant,
    writes: Mutex<RateLimiter>,
    lookups: Mutex<RateLimiter>,
}

pub(super) fn router(screen: Arc<dyn Screen>) -> Router {
    let stand_in = StandIn {
        screen,
        started: Instant::now(),
        writes: Mutex::new(RateLimiter::new(WRITES_A_MINUTE)),
        lookups: Mutex::new(RateLimiter::new(LOOKUPS_A_MINUTE)),
    };
    Router::new()
        .route("/team-messaging/v1/chats/{chat}/{collection}", post(create))
        .route("/team-messaging/v1/chats/{chat}/posts/{post}", patch(update_post))
        .route("/team-messaging/v1/adaptive-cards/{card}", put(update_card))
        .route_layer(middleware::from_fn(check_token))
        .route("/team-messaging/v1/chats/{chat}", get(get_chat))
        .with_state(Arc::new(stand_in))
}

async fn check_token(request: Request, next: Next) -> Response {
    let given = request.headers().get("authorization");
    if given.is_none_or(|value| *value != format!("Bearer {TOKEN}")) {
        return refuse(StatusCode::UNAUTHORIZED, BAD_TOKEN);
    }
    next.run(request).await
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
    Json(body): Json<Value>,
) -> Response {
    let id = fastrand::u32(..).to_string();
    let reply = match collection.as_str() {
        "posts" => read_post(&id, &body),
        "adaptive-cards" => read_card(&id, &body),
        _ => None,
    };
    let Some(reply) = reply else { return refuse(StatusCode::BAD_REQUEST, BAD_PARAMETER) };
    if is_refused(&chat) {
        return refuse(StatusCode::NOT_FOUND, NOT_FOUND);
    }
    if !lock(&stand_in.writes).admits(stand_in.started.elapsed()) {
        return too_many_requests();
    }
    stand_in.screen.show(&chat, reply);
    (StatusCode::CREATED, Json(json!({"id": id, "groupId": chat}))).into_response()
}

async fn update_post(
    State(stand_in): State<Arc<StandIn>>,
    Path((_chat, id)): Path<(String, String)>,
    Json(body): Json<Value>,
) -> Response {
    update(&stand_in, &id, read_post(&id, &body))
}

async fn update_card(
    State(stand_in): State<Arc<StandIn>>,
    Path(id): Path<String>,
    Json(body): Json<Value>,
) -> Response {
    update(&stand_in, &id, read_card(&id, &body))
}

fn update(stand_in: &StandIn, id: &str, reply: Option<Reply>) -> Response {
    let Some(reply) = reply else { return refuse(StatusCode::BAD_REQUEST, BAD_PARAMETER) };
    if !lock(&stand_in.writes).admits(stand_in.started.elapsed()) {
        return too_many_requests();
    }
    if !stand_in.screen.edit(reply) {
        return refuse(StatusCode::NOT_FOUND, NOT_FOUND);
    }
    Json(json!({"id": id})).into_response()
}

fn read_post(id: &str, post: &Value) -> Option<Reply> {
    let words = text(&post["text"]);
    let fits = (1..=POST_CHARACTERS).contains(&words.chars().count());
    fits.then(|| Reply::new(words, []).with_id(id.to_owned()))
}

/// RingCentral sets a card's `type` and `version` itself, so neither is checked.
fn read_card(id: &str, card: &Value) -> Option<Reply> {
    if !card.is_object() {
        return None;
    }
    let elements = card::elements(card);
    // Of the cards that chathooks sends, only a bot's own has a preview.
    let reply = match card["fallbackText"].as_str() {
        Some(preview) => Reply { card: Some(elements), ..Reply::new(preview, []) },
        None => as_text_and_buttons(elements),
    };
    Some(reply.with_id(format!("{CARD_ID_PREFIX}{id}")))
}

fn as_text_and_buttons(elements: Vec<Element>) -> Reply {
    let mut reply = Reply::default();
    for element in elements {
        match element {
            Element::Text { text } => add_line(&mut reply.text, &text),
            Element::Image { url } => reply.image = Some(url),
            Element::Link { label, url } => reply.buttons.push(Button::link(label, url)),
            Element::Submit(submit) => reply.buttons.push(Button::new(submit.label, submit.value)),
            Element::Input(_) => {}
        }
    }
    reply
}
