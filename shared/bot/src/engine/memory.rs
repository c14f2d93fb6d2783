//! What a conversation remembers: how that meets a message, and how an answer changes it.

use chathooks_clients::internal::{Button, lists_buttons};
use chathooks_cloud::table::{Conversation, Record};
use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::Utterance;
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;

use super::answer::Answer;
use crate::{Line, Speaker};

const HISTORY_LINES: usize = 40;
const HISTORY_BYTES: usize = 32 * 1024;

/// The buttons that were offered last.
#[derive(Default, Serialize, Deserialize)]
struct Offer {
    buttons: Vec<Button>,
    /// Whether they were listed as text in the very latest reply, so that typing a label presses it.
    typable: bool,
}

pub(super) struct Memory {
    saved: Conversation,
    offer: Offer,
    said: Utterance,
}

impl Memory {
    /// Joins a message to its conversation. A press gets its label as text, and a typed label its press.
    pub(super) fn meet(saved: Conversation, mut said: Utterance) -> Self {
        let offer: Offer = saved
            .offer
            .as_deref()
            .and_then(|json| serde_json::from_str(json).ok())
            .unwrap_or_default();
        let typed = said.text.trim().to_lowercase();
        let pressed = offer.buttons.iter().find(|button| match &said.pressed {
            Some(value) => button.value == *value,
            None => offer.typable && button.label.trim().to_lowercase() == typed,
        });
        if let Some(button) = pressed {
            (said.text, said.pressed) = (button.label.clone(), Some(button.value.clone()));
        }
        Self { saved, offer, said }
    }

    /// What the bot gets. The state, the history and the event go in as they are stored.
    pub(super) fn question(&self, record: &Record) -> String {
        let Self { saved, said, .. } = self;
        let own = json!({
            "id": record.envelope.id,
            "platform": record.envelope.provider,
            "conversation": said.conversation,
            "user": said.user,
            "text": said.text,
            "pressed": said.pressed,
            "direct": said.direct.unwrap_or(false),
            "mentioned": said.mentioned,
        })
        .to_string();
        format!(
            r#"{},"state":{},"history":{},"event":{}}}"#,
            own.trim_end_matches('}'),
            saved.state.as_deref().unwrap_or("null"),
            saved.history.as_deref().unwrap_or("[]"),
            record.json,
        )
    }

    /// The conversation after the message, said at `asked_at`, got `answer` at `now`.
    pub(super) fn after(
        self,
        answer: &Answer,
        asked_at: Timestamp,
        now: Timestamp,
    ) -> Conversation {
        let Self { saved, mut offer, said } = self;
        for reply in &answer.replies {
            offer.typable = lists_buttons(&said.address, &reply.buttons);
            if !reply.buttons.is_empty() {
                offer.buttons.clone_from(&reply.buttons);
            }
        }
        // An older button's label is not kept, so its value stands for it.
        let text = said.pressed.filter(|_| said.text.is_empty()).unwrap_or(said.text);
        let replies = answer.replies.iter().map(|it| Line {
            from: Speaker::Bot,
            user: None,
            text: it.text.clone(),
            at: now,
        });
        let lines =
            std::iter::once(Line { from: Speaker::User, user: said.user, text, at: asked_at })
                .chain(replies);
        Conversation {
            version: saved.version,
            state: answer.state.clone().or(saved.state).filter(|state| state != "null"),
            history: Some(extended(saved.history.as_deref(), lines)),
            offer: serde_json::to_string(&offer).ok().filter(|_| !offer.buttons.is_empty()),
            direct: said.direct,
        }
    }
}

/// The latest lines that fit, as JSON. The old ones are not decoded.
fn extended(history: Option<&str>, new: impl Iterator<Item = Line>) -> String {
    let old: Vec<&RawValue> =
        history.and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default();
    let new: Vec<_> = new.filter_map(|line| serde_json::to_string(&line).ok()).collect();
    let lines: Vec<_> =
        old.iter().map(|line| line.get()).chain(new.iter().map(String::as_str)).collect();

    let mut bytes = 1;
    let fits = |line: &&&str| {
        bytes += line.len() + 1;
        bytes <= HISTORY_BYTES
    };
    let kept = lines.iter().rev().take(HISTORY_LINES).take_while(fits).count();
    format!("[{}]", lines[lines.len() - kept..].join(","))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn history_keeps_the_latest_lines_within_both_limits() {
        for (length, expected) in [(3, 40), (10_000, 3), (40_000, 0)] {
            let line =
                |number| Line::new(Speaker::Bot, &format!("{number:03}{}", " ".repeat(length - 3)));
            let history = (0..50).fold(None, |it: Option<String>, n| {
                Some(extended(it.as_deref(), [line(n)].into_iter()))
            });
            let lines: Vec<Line> = serde_json::from_str(&history.unwrap()).unwrap();
            let numbers: Vec<usize> =
                lines.iter().map(|line| line.text.trim().parse().unwrap()).collect();
            assert_eq!(numbers, Vec::from_iter(50 - expected..50));
        }
    }
}
