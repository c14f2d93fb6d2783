//! What the table's stream and the relay do on AWS: every stored event reaches the consumers and the
//! bot's inbox, even if `dev` stops right after storing it.
//!
//! Before an event is written, a note says who is owed it. The note is deleted once they have it,
//! and the notes that are left at the next start are carried out then.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::Result;
use chathooks_cloud::bus::Publication;
use chathooks_cloud::queue::inbox::{Deduplication, Inbox};
use chathooks_cloud::table::{Record, Store};
use chathooks_local::aws::Code;
use chathooks_local::aws::events::Bus;
use dynoxide::Database;
use futures_util::future::try_join_all;
use serde_json::Value;
use tokio::time::{Instant, sleep};

use super::console::Console;
use super::forward::Forwarder;
use super::shelf::Shelf;
use crate::lock::lock;
use crate::web;

/// The receiver's own copy goes to the inbox first, since it keeps a batch in order.
const DELAY: Duration = Duration::from_secs(1);

pub(super) struct Relay {
    store: Store,
    inbox: Option<Inbox>,
    forwarders: Vec<Forwarder>,
    /// The ids of the events that the bot is owed.
    notes_for_bot: Shelf,
    /// The same for the consumers.
    notes_for_consumers: Shelf,
    waiting_for_bot: Mutex<Vec<ForBot>>,
    console: Console,
}

/// An event that is about to be written, with the keys of its notes.
pub(super) struct Noted {
    record: Record,
    for_bot: Option<String>,
    for_consumers: Option<String>,
}

struct ForBot {
    record: Record,
    note: String,
    due: Instant,
}

impl Relay {
    pub(super) fn new(
        database: &Database,
        store: Store,
        inbox: Option<Inbox>,
        forwarders: Vec<Forwarder>,
        console: Console,
    ) -> Result<Self> {
        Ok(Self {
            store,
            inbox,
            forwarders,
            notes_for_bot: Shelf::open(database, "forBot")?,
            notes_for_consumers: Shelf::open(database, "forConsumers")?,
            waiting_for_bot: Mutex::default(),
            console,
        })
    }

    pub(super) fn has_consumers(&self) -> bool {
        !self.forwarders.is_empty()
    }

    /// To be called before `record` is written. If this fails, it must not be written.
    pub(super) fn note(&self, record: Record) -> Result<Noted> {
        let event = &record.envelope;
        let is_for_bot = self.inbox.as_ref().is_some_and(|it| !it.utterances(event).is_empty());
        let is_for_consumers = self.has_consumers() && {
            let publication = Publication::new(record.json.clone());
            self.forwarders.iter().any(|forwarder| forwarder.takes(&publication))
        };
        let put = |shelf: &Shelf| {
            let key = Shelf::new_key();
            shelf.put(&key, &event.id).map(|()| key)
        };
        let for_bot = is_for_bot.then(|| put(&self.notes_for_bot)).transpose()?;
        let for_consumers = is_for_consumers.then(|| put(&self.notes_for_consumers)).transpose()?;
        Ok(Noted { record, for_bot, for_consumers })
    }

    /// To be called if the event has been written.
    pub(super) fn start(self: &Arc<Self>, noted: Noted) {
        if let Some(note) = noted.for_consumers {
            self.forward(&noted.record, note);
        }
        if let Some(note) = noted.for_bot {
            let due = Instant::now() + DELAY;
            lock(&self.waiting_for_bot).push(ForBot { record: noted.record, note, due });
        }
    }

    /// To be called if it has not, as when it is a repeat.
    pub(super) fn cancel(&self, noted: Noted) {
        if let Some(note) = noted.for_bot {
            self.delete(&self.notes_for_bot, &note);
        }
        if let Some(note) = noted.for_consumers {
            self.delete(&self.notes_for_consumers, &note);
        }
    }

    /// Carries out the notes that an earlier run left. Those for a kind of handler that this run
    /// does not have stay.
    pub(super) async fn resume(self: &Arc<Self>) -> Result<()> {
        if self.has_consumers() {
            for (note, record) in self.left_over(&self.notes_for_consumers).await? {
                self.forward(&record, note);
            }
        }
        if let Some(inbox) = &self.inbox {
            for (note, record) in self.left_over(&self.notes_for_bot).await? {
                if self.has_reached_bot(inbox, &record).await? {
                    self.delete(&self.notes_for_bot, &note);
                } else {
                    lock(&self.waiting_for_bot).push(ForBot { record, note, due: Instant::now() });
                }
            }
            self.tell_bot(inbox).await;
        }
        Ok(())
    }

    /// Sends the bot its events, for ever. The inbox drops those that it has had.
    pub(super) async fn run(self: Arc<Self>) {
        let Some(inbox) = &self.inbox else { return };
        loop {
            sleep(DELAY).await;
            self.tell_bot(inbox).await;
        }
    }

    async fn tell_bot(&self, inbox: &Inbox) {
        let now = Instant::now();
        let due: Vec<_> = lock(&self.waiting_for_bot).extract_if(.., |it| it.due <= now).collect();
        let records = due.iter().map(|waiting| &waiting.record);
        let unsent = inbox.send(records, Deduplication::On, now + web::PATIENT).await;
        let unsent: Vec<_> = unsent.iter().map(|it| it.record.envelope.id.clone()).collect();
        for waiting in due {
            if unsent.contains(&waiting.record.envelope.id) {
                lock(&self.waiting_for_bot).push(waiting);
            } else {
                self.delete(&self.notes_for_bot, &waiting.note);
            }
        }
    }

    fn forward(self: &Arc<Self>, record: &Record, note: String) {
        let event = Publication::new(record.json.clone());
        let deliveries: Vec<_> = self.forwarders.iter().flat_map(|it| it.push(&event)).collect();
        let relay = Arc::clone(self);
        tokio::spawn(async move {
            // An error means that `dev` is stopping.
            if try_join_all(deliveries).await.is_ok() {
                relay.delete(&relay.notes_for_consumers, &note);
            }
        });
    }

    /// Each note with its event. A note is deleted if its event was never written, or has expired.
    async fn left_over(&self, notes: &Shelf) -> Result<Vec<(String, Record)>> {
        let mut found = Vec::new();
        for (note, id) in notes.all::<String>()? {
            match self.store.event(&id).await?.and_then(Record::parse) {
                Some(record) => found.push((note, record)),
                None => self.delete(notes, &note),
            }
        }
        Ok(found)
    }

    /// The inbox forgets its deduplication ids at a restart, so the table is asked.
    async fn has_reached_bot(&self, inbox: &Inbox, record: &Record) -> Result<bool> {
        for utterance in inbox.utterances(&record.envelope) {
            if self.store.turn(&utterance.turn_id).await?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A note that stays only causes a second copy after the next start.
    fn delete(&self, notes: &Shelf, note: &str) {
        if let Err(error) = notes.delete(note) {
            self.report(&error);
        }
    }

    pub(super) fn report(&self, error: &anyhow::Error) {
        self.console.problem("relay", &format!("{error:#}"));
    }
}

/// For `events replay`.
impl Bus for &Relay {
    fn publish(&mut self, entry: &Value) -> Result<(), Code> {
        let event = Publication::new(entry["Detail"].as_str().unwrap_or_default().to_owned());
        for forwarder in &self.forwarders {
            forwarder.push(&event);
        }
        Ok(())
    }
}
