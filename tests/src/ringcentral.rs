//! A RingCentral on loopback that keeps subscriptions and cards.

use std::sync::{Arc, Mutex, MutexGuard};

use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::routing::{delete, get, post};
use axum::{Json, Router, middleware};
use chathooks_test_lambda::Server;
use serde_json::{Value, json};

use crate::http;

/// The only access token that it takes.
pub const ACCESS_TOKEN: &str = "the-bots-access-token";

/// What it holds.
#[derive(Debug, Default)]
pub struct Account {
    /// The subscriptions, as listed.
    pub subscriptions: Vec<Value>,
    /// The cards. Each one's id is its index.
    pub cards: Vec<Value>,
    /// A filter that the app has no scope for.
    pub refused_filter: &'static str,
    made: usize,
}

type Shared = State<Arc<Mutex<Account>>>;

/// The running server.
#[derive(Debug)]
pub struct Platform {
    account: Arc<Mutex<Account>>,
    server: Server,
}

impl Platform {
    /// Starts it.
    pub async fn start() -> Self {
        let account = Arc::<Mutex<Account>>::default();
        let list =
            async |State(it): Shared| Json(json!({"records": it.lock().unwrap().subscriptions}));
        let remove = async |State(it): Shared, Path(id): Path<String>| {
            it.lock().unwrap().subscriptions.retain(|subscription| subscription["id"] != id);
            StatusCode::NO_CONTENT
        };
        let create_card = async |State(it): Shared, Json(card): Json<Value>| {
            let cards = &mut it.lock().unwrap().cards;
            cards.push(card);
            Json(json!({"id": (cards.len() - 1).to_string()}))
        };
        let get_card = async |State(it): Shared, Path(id): Path<usize>| {
            Json(it.lock().unwrap().cards[id].clone())
        };
        let put_card = async |State(it): Shared, Path(id): Path<usize>, Json(card): Json<Value>| {
            it.lock().unwrap().cards[id] = card;
        };
        let authorise = async |headers: HeaderMap, request: axum::extract::Request| {
            let is_known = headers["authorization"] == format!("Bearer {ACCESS_TOKEN}");
            is_known.then_some(request).ok_or(StatusCode::UNAUTHORIZED)
        };
        let router = Router::new()
            .route("/restapi/v1.0/subscription", get(list).post(subscribe))
            .route("/restapi/v1.0/subscription/{id}", delete(remove))
            .route("/team-messaging/v1/chats/{chat}/adaptive-cards", post(create_card))
            .route("/team-messaging/v1/adaptive-cards/{id}", get(get_card).put(put_card))
            .layer(middleware::map_request(authorise))
            .with_state(Arc::clone(&account));
        Self { account, server: Server::start(router).await }
    }

    /// Its base URL.
    pub fn url(&self) -> &str {
        &self.server.url
    }

    /// What it holds.
    pub fn account(&self) -> MutexGuard<'_, Account> {
        self.account.lock().unwrap()
    }

    /// Sends `event` to the subscription at `index`, and gives the status.
    pub async fn deliver(&self, index: usize, event: &Value) -> StatusCode {
        let mode = self.account().subscriptions[index]["deliveryMode"].clone();
        let post = http().post(mode["address"].as_str().unwrap()).json(event);
        let post = post.header("Verification-Token", mode["verificationToken"].as_str().unwrap());
        post.send().await.unwrap().status()
    }
}

async fn subscribe(State(it): Shared, Json(mut wanted): Json<Value>) -> (StatusCode, Json<Value>) {
    let handshake = http().post(wanted["deliveryMode"]["address"].as_str().unwrap());
    let handshake =
        handshake.header("Validation-Token", "5d0c").header("Content-Type", "application/json");
    let answer = handshake.send().await.unwrap();
    let has = |name, value: &str| answer.headers().get(name).is_some_and(|found| found == value);
    if answer.status() != 200
        || !has("validation-token", "5d0c")
        || !has("content-type", "application/json")
    {
        return (StatusCode::BAD_REQUEST, Json(json!({"errorCode": "SUB-520"})));
    }

    let mut account = it.lock().unwrap();
    account.made += 1;
    let filters = wanted["eventFilters"].as_array().unwrap().iter();
    let (refused, kept): (Vec<_>, Vec<_>) =
        filters.cloned().partition(|it| it == account.refused_filter);
    wanted["id"] = account.made.to_string().into();
    wanted["status"] = "Active".into();
    wanted["expirationTime"] = "2099-01-01T00:00:00Z".into();
    wanted["eventFilters"] = kept.into();
    wanted["disabledFilters"] = refused.iter().map(|filter| json!({"filter": filter})).collect();
    account.subscriptions.push(wanted.clone());
    (StatusCode::OK, Json(wanted))
}
