//! The inbox: a FIFO queue as SQS runs one, kept in a file so that a restart drops nothing.

use std::collections::HashSet;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use chathooks_bot::internal::{Letter, Outcome};
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use crate::server::folder::write_whole;

#[derive(Serialize, Deserialize)]
struct Saved {
    format: u32,
    messages: Vec<Message>,
}

#[derive(Serialize, Deserialize)]
struct Message {
    id: String,
    group: String,
    body: String,
    #[serde(skip)]
    tries: usize,
    #[serde(skip)]
    held_until: Option<Instant>,
    #[serde(skip)]
    is_being_tried: bool,
}

pub(super) struct Queue {
    file: PathBuf,
    saved: Saved,
}

impl Queue {
    pub(super) fn open(file: PathBuf) -> Result<Self> {
        let saved = match std::fs::read(&file) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Some(Saved { format: 1, messages: Vec::new() })
            }
            bytes => serde_json::from_slice(&bytes?).ok().filter(|saved: &Saved| saved.format == 1),
        };
        let saved = saved.with_context(|| {
            format!("cannot read {}; upgrade chathooks, or move the file away", file.display())
        })?;
        Ok(Self { file, saved })
    }

    /// Adds a message, unless it is waiting already.
    pub(super) fn send(&mut self, id: &str, group: &str, body: &str) -> Result<()> {
        if self.find(id).is_none() {
            let [id, group, body] = [id, group, body].map(str::to_owned);
            self.saved.messages.push(Message {
                id,
                group,
                body,
                tries: 0,
                held_until: None,
                is_being_tried: false,
            });
        }
        self.save()
    }

    pub(super) fn hold(&mut self, id: &str, time: Duration) {
        if let Some(message) = self.find(id) {
            message.held_until = Some(Instant::now() + time);
        }
    }

    /// The oldest message whose conversation is free. Its receipt is its id.
    pub(super) fn receive(&mut self) -> Option<Letter> {
        let (mut groups, now) = (HashSet::new(), Instant::now());
        let is_free =
            |it: &Message| !it.is_being_tried && it.held_until.is_none_or(|end| end <= now);
        let next = self
            .saved
            .messages
            .iter_mut()
            .find(|it| groups.insert(it.group.clone()) && is_free(it))?;
        (next.tries, next.is_being_tried) = (next.tries + 1, true);
        Some(Letter { body: next.body.clone(), receipt: next.id.clone(), tries: next.tries })
    }

    /// When the next retry is due.
    pub(super) fn next_due(&self) -> Option<Instant> {
        self.saved
            .messages
            .iter()
            .filter(|it| !it.is_being_tried)
            .filter_map(|it| it.held_until)
            .min()
    }

    /// There is no dead-letter queue here: the event is in the table, and can be replayed.
    pub(super) fn settle(&mut self, id: &str, outcome: Outcome) -> Result<()> {
        match (outcome, self.find(id)) {
            (Outcome::Retry(_), Some(message)) => message.is_being_tried = false,
            _ => self.saved.messages.retain(|message| message.id != id),
        }
        self.save()
    }

    fn find(&mut self, id: &str) -> Option<&mut Message> {
        self.saved.messages.iter_mut().find(|message| message.id == id)
    }

    fn save(&self) -> Result<()> {
        write_whole(&self.file, &serde_json::to_string(&self.saved)?)
    }
}
