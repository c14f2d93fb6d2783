//! Whom the bridge calls: the bot and the four platforms.

use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{any, post};
use chathooks_protocol::Request;
use serde_json::{Value, json};

use super::{Reply, Sim, World, faults, text};
use crate::requests::{LIMITED_APP, mark_in};

/// The limited app may send so many replies a second. Each that is refused starts the penalty again.
const ALLOWED_A_SECOND: usize = 4;
const PENALTY_SECONDS: u64 = 2;
const SUCCESS: &str = r#"{"ErrorCode":0,"id":"1","uid":"1","message_id":"1","type":"Direct"}"#;

pub(super) fn router() -> Router<Sim> {
    Router::new()
        .route("/bot", post(bot))
        .route("/platforms/{platform}/{app}/{*path}", any(platform))
}

/// Repeats the text or the data, and counts the messages in its state.
async fn bot(State(sim): State<Sim>, body: String) -> Result<String, StatusCode> {
    let message = &body.parse::<Value>().unwrap()["data"];
    let roll = {
        let mut world = sim.world();
        if world.table.items.contains_key(&format!("turn#{}", text(&message["id"]))) {
            world.seen.calls_after_saving += 1;
        }
        let history = message["history"].to_string().len();
        world.seen.longest_history = world.seen.longest_history.max(history);
        world.dice.roll()
    };
    if roll < faults::BOT_ERROR {
        return Err(StatusCode::INTERNAL_SERVER_ERROR);
    }
    if roll < faults::BOT_ERROR + faults::BOT_HANG {
        return std::future::pending().await;
    }
    let words = message["data"].as_str().unwrap_or(text(&message["text"]));
    let count = message["state"].as_u64().unwrap_or(0) + 1;
    let reminders = Vec::from_iter((sim.world().reminder_after)(words));
    Ok(json!({"replies": [{"text": words}], "state": count, "reminders": reminders}).to_string())
}

async fn platform(
    State(sim): State<Sim>,
    Path((platform, app, path)): Path<(String, String, String)>,
    body: String,
) -> Response {
    // What has no mark is a lookup.
    let Some(mark) = mark_in(&body) else { return SUCCESS.into_response() };
    if sim.world().hangs(&platform) {
        return std::future::pending().await;
    }
    let mut world = sim.world();
    if let Some(refusal) = world.refusal(&platform, &app) {
        return refusal;
    }
    let recipient = format!("{platform}/{app}/{}", recipient(&platform, &path, &body));
    world.seen.replies.push(Reply { mark, recipient, at: Instant::now() });
    SUCCESS.into_response()
}

fn recipient(platform: &str, path: &str, body: &str) -> String {
    let json = || body.parse::<Value>().unwrap();
    match platform {
        "ringcentral" => path.rsplit('/').nth(1).unwrap().to_owned(),
        "dlg" => text(&json()["recipient"]["id"]).to_owned(),
        "tencent" => text(&json()["To_Account"]).to_owned(),
        _ => Request::default().with_query_string(body).param("to").unwrap().to_owned(),
    }
}

impl World {
    fn hangs(&mut self, platform: &str) -> bool {
        let hangs =
            self.hang.is_some_and(|(hung, until)| hung == platform && Instant::now() < until);
        self.seen.hung += usize::from(hangs);
        hangs
    }

    fn refusal(&mut self, platform: &str, app: &str) -> Option<Response> {
        let now = Instant::now();
        if self.outage.is_some_and(|(down, until)| down == platform && now < until) {
            self.seen.met_outage += 1;
            return Some(StatusCode::SERVICE_UNAVAILABLE.into_response());
        }
        if app == LIMITED_APP && self.is_over_limit(now) {
            self.seen.over_limit += 1;
            self.penalty_ends = now + Duration::from_secs(PENALTY_SECONDS);
            let retry_after = [("retry-after", PENALTY_SECONDS.to_string())];
            return Some((StatusCode::TOO_MANY_REQUESTS, retry_after).into_response());
        }
        match self.dice.roll() / faults::PLATFORM_REFUSAL {
            ..0.5 => Some(StatusCode::NOT_FOUND.into_response()),
            ..1.0 => Some(StatusCode::SERVICE_UNAVAILABLE.into_response()),
            _ => None,
        }
    }

    fn is_over_limit(&self, now: Instant) -> bool {
        let latest = self.seen.replies.iter().rev();
        let in_last_second = latest.take_while(|reply| now - reply.at < Duration::from_secs(1));
        let taken = in_last_second.filter(|reply| reply.recipient.contains(LIMITED_APP)).count();
        now < self.penalty_ends || taken >= ALLOWED_A_SECOND
    }
}
