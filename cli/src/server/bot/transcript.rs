//! The latest turns, for `chathooks chat` and the inspector.

use std::collections::VecDeque;
use std::sync::Mutex;

use chathooks_bot::internal::{Outcome, Report};
use chathooks_bot::{Attachment, Kind};
use chathooks_protocol::internal::{Json, Utterance};
use serde::{Deserialize, Serialize};

use crate::lock::lock;
use crate::platforms::stand_in::Reply;
use crate::pretty::pretty;

const MAX_TURNS: usize = 200;

/// One message to the bot, and all that came of it.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Turn {
    pub(crate) id: String,
    /// Higher than that of every turn that changed before it.
    pub(crate) revision: u64,
    pub(crate) kind: Kind,
    platform: String,
    /// Whom the platform is asked to reach: the chat, or else the user.
    peer: String,
    text: String,
    attachments: Vec<Attachment>,
    pub(crate) status: Status,
    pub(crate) tries: Vec<Try>,
    /// What reached the platform's stand-in.
    pub(crate) replies: Vec<Reply>,
    pub(crate) undeliverable: Vec<String>,
    /// What else went wrong without failing a try.
    pub(crate) remarks: Vec<String>,
    /// The state after the turn.
    state: Option<String>,
}

/// How far a turn is, or how its latest try ended.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Status {
    #[default]
    Waiting,
    /// The bot does not start, so it waits until that is mended.
    Held,
    Running,
    Retried,
    Handled,
    Ignored,
    Repeat,
    DeadLettered,
}

impl Status {
    pub(crate) fn is_over(self) -> bool {
        !matches!(self, Self::Waiting | Self::Held | Self::Running | Self::Retried)
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Try {
    request: Option<String>,
    response: Option<String>,
    pub(crate) reason: Option<String>,
    /// Set when it has ended.
    pub(crate) duration_ms: Option<u64>,
    pub(crate) retry_seconds: Option<u64>,
}

#[derive(Debug, Default)]
pub(in crate::server) struct Transcript(Mutex<VecDeque<Turn>>);

fn next_revision(turns: &VecDeque<Turn>) -> u64 {
    turns.iter().map(|turn| turn.revision).max().unwrap_or_default() + 1
}

fn indented(json: &str) -> String {
    Json::parse(json).map_or_else(|_| json.to_owned(), |json| pretty(&json, |_| false))
}

impl Transcript {
    /// Adds the turn of `utterance`, unless it is there.
    pub(super) fn open(&self, platform: &str, utterance: &Utterance) {
        let mut turns = lock(&self.0);
        if turns.iter().any(|turn| turn.id == utterance.turn_id) {
            return;
        }
        let revision = next_revision(&turns);
        if turns.len() == MAX_TURNS {
            turns.pop_front();
        }
        turns.push_back(Turn {
            id: utterance.turn_id.clone(),
            revision,
            kind: utterance.kind,
            attachments: utterance.attachments.clone(),
            platform: platform.to_owned(),
            peer: utterance.address.peer.id().to_owned(),
            text: utterance.pressed.as_ref().unwrap_or(&utterance.text).clone(),
            ..Turn::default()
        });
    }

    pub(super) fn hold(&self, id: &str) {
        self.change(id, |turn| turn.status = Status::Held);
    }

    pub(super) fn begin_try(&self, id: &str) {
        self.change(id, |turn| {
            turn.status = Status::Running;
            turn.tries.push(Try::default());
        });
    }

    pub(super) fn record_request(&self, id: &str, json: &str) {
        self.change(id, |turn| {
            // A press now has its label.
            if let Some(text) = Json::reparse(json).get("text").name() {
                turn.text = text;
            }
            if let Some(current) = turn.tries.last_mut() {
                current.request = Some(indented(json));
            }
        });
    }

    pub(super) fn record_response(&self, id: &str, json: &str) {
        self.change(id, |turn| {
            if let Some(current) = turn.tries.last_mut() {
                current.response = Some(indented(json));
            }
        });
    }

    /// A conversation has one running try at most, so the reply is that one's.
    pub(super) fn record_reply(&self, platform: &str, peer: &str, reply: Reply) {
        let is_its = |turn: &Turn| {
            turn.status == Status::Running && turn.platform == platform && turn.peer == peer
        };
        self.change_first(is_its, |turn| turn.replies.push(reply));
    }

    pub(super) fn end_try(&self, id: &str, report: &Report, state: Option<&str>) {
        self.change(id, |turn| {
            turn.status = match report.outcome {
                Outcome::Handled => Status::Handled,
                Outcome::Ignored => Status::Ignored,
                Outcome::Repeat => Status::Repeat,
                Outcome::Retry(_) | Outcome::Waiting(_) => Status::Retried,
                Outcome::DeadLettered => Status::DeadLettered,
            };
            turn.undeliverable.extend_from_slice(&report.undeliverable);
            turn.remarks.extend_from_slice(&report.faults);
            // The warnings of a failed try explain it, and so are shown with it.
            let mut reasons = report.warnings.clone();
            if report.reason.is_none() {
                turn.remarks.append(&mut reasons);
            }
            reasons.extend(report.reason.clone());
            if report.outcome != Outcome::Repeat {
                turn.state = Some(indented(state.unwrap_or("null")));
            }
            let Some(current) = turn.tries.last_mut() else { return };
            current.reason = (!reasons.is_empty()).then(|| reasons.join("; "));
            current.duration_ms = u64::try_from(report.duration.as_millis()).ok();
            if let Outcome::Retry(pause) | Outcome::Waiting(pause) = report.outcome {
                current.retry_seconds = Some(pause.as_secs() + u64::from(pause.subsec_nanos() > 0));
            }
        });
    }

    /// The turns with `peer` that have changed since `revision`.
    pub(in crate::server) fn with(&self, platform: &str, peer: &str, revision: u64) -> Vec<Turn> {
        lock(&self.0)
            .iter()
            .filter(|turn| {
                turn.platform == platform && turn.peer == peer && turn.revision > revision
            })
            .cloned()
            .collect()
    }

    pub(in crate::server) fn get(&self, id: &str) -> Option<Turn> {
        lock(&self.0).iter().find(|turn| turn.id == id).cloned()
    }

    fn change(&self, id: &str, change: impl FnOnce(&mut Turn)) {
        self.change_first(|turn| turn.id == id, change);
    }

    fn change_first(&self, is_it: impl Fn(&Turn) -> bool, change: impl FnOnce(&mut Turn)) {
        let mut turns = lock(&self.0);
        let revision = next_revision(&turns);
        if let Some(turn) = turns.iter_mut().find(|turn| is_it(turn)) {
            turn.revision = revision;
            change(turn);
        }
    }
}
