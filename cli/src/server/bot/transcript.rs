//! The latest turns, for `chathooks chat` and the inspector.

use std::collections::VecDeque;
use std::sync::Mutex;

use chathooks_bot::Button;
use chathooks_bot::internal::{Outcome, Tried};
use chathooks_protocol::Envelope;
use chathooks_protocol::internal::{Json, Utterance};
use serde::{Deserialize, Serialize};

use crate::pretty::pretty;
use crate::server::lock::lock;

const MAX_TURNS: usize = 200;

/// One message to the bot, and all that came of it.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Turn {
    pub(crate) id: String,
    platform: String,
    /// Whom the platform is asked to reach: the chat, or else the user.
    peer: String,
    text: String,
    /// How the latest try ended, or `waiting` or `running`.
    pub(crate) status: String,
    pub(crate) tries: Vec<Try>,
    /// What reached the platform's stand-in.
    pub(crate) replies: Vec<Reply>,
    pub(crate) undeliverable: Vec<String>,
    /// The state after the turn.
    state: Option<String>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Try {
    given: Option<String>,
    pub(crate) gave: Option<String>,
    pub(crate) reason: Option<String>,
    /// Set when it has ended.
    pub(crate) duration_ms: Option<u64>,
    pub(crate) retry_seconds: Option<u64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Reply {
    pub(crate) text: String,
    pub(crate) buttons: Vec<Button>,
}

#[derive(Debug, Default)]
pub(in crate::server) struct Transcript(Mutex<VecDeque<Turn>>);

fn indented(json: &str) -> String {
    Json::parse(json).map_or_else(|_| json.to_owned(), |json| pretty(&json, |_| false))
}

impl Transcript {
    /// Adds the turn of `event`, unless it is there.
    pub(super) fn open(&self, event: &Envelope) {
        let (mut turns, said) = (lock(&self.0), Utterance::of(event));
        let Some(said) = said.filter(|_| turns.iter().all(|turn| turn.id != event.id)) else {
            return;
        };
        if turns.len() == MAX_TURNS {
            turns.pop_front();
        }
        turns.push_back(Turn {
            id: event.id.clone(),
            platform: event.provider.clone(),
            peer: said.address.chat().or(said.user.as_deref()).unwrap_or_default().to_owned(),
            text: said.pressed.unwrap_or(said.text),
            status: "waiting".to_owned(),
            ..Turn::default()
        });
    }

    pub(super) fn begin_try(&self, id: &str) {
        self.change(id, |turn| {
            turn.status = "running".to_owned();
            turn.tries.push(Try::default());
        });
    }

    pub(super) fn given(&self, id: &str, json: &str) {
        self.change(id, |turn| {
            // A press now has its label.
            if let Some(text) = Json::reparse(json).get("text").name() {
                turn.text = text;
            }
            turn.tries.last_mut().into_iter().for_each(|it| it.given = Some(indented(json)));
        });
    }

    pub(super) fn gave(&self, id: &str, json: &str) {
        self.change(id, |turn| {
            turn.tries.last_mut().into_iter().for_each(|it| it.gave = Some(indented(json)))
        });
    }

    /// A conversation has one running try at most, so the reply is that one's.
    pub(super) fn replied(&self, platform: &str, peer: &str, reply: Reply) {
        let is_its = |turn: &&mut Turn| {
            turn.status == "running" && turn.platform == platform && turn.peer == peer
        };
        lock(&self.0)
            .iter_mut()
            .find(is_its)
            .into_iter()
            .for_each(|turn| turn.replies.push(reply.clone()));
    }

    pub(super) fn end_try(&self, id: &str, tried: &Tried, state: Option<&str>) {
        self.change(id, |turn| {
            turn.status = tried.outcome.name().to_owned();
            turn.undeliverable.extend_from_slice(&tried.undeliverable);
            if tried.outcome != Outcome::Repeat {
                turn.state = Some(indented(state.unwrap_or("null")));
            }
            if let Some(last) = turn.tries.last_mut() {
                last.reason.clone_from(&tried.reason);
                last.duration_ms = u64::try_from(tried.duration.as_millis()).ok();
                last.retry_seconds = if let Outcome::Retry(pause) = tried.outcome {
                    Some(pause.as_secs())
                } else {
                    None
                };
            }
        });
    }

    pub(in crate::server) fn with(&self, platform: &str, peer: &str) -> Vec<Turn> {
        lock(&self.0)
            .iter()
            .filter(|turn| turn.platform == platform && turn.peer == peer)
            .cloned()
            .collect()
    }

    pub(in crate::server) fn get(&self, id: &str) -> Option<Turn> {
        lock(&self.0).iter().find(|turn| turn.id == id).cloned()
    }

    fn change(&self, id: &str, change: impl FnOnce(&mut Turn)) {
        if let Some(turn) = lock(&self.0).iter_mut().find(|turn| turn.id == id) {
            change(turn);
        }
    }
}
