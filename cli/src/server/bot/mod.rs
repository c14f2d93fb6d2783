//! `--bot`: the real engine on a local inbox, asking the user's URL or command.

mod queue;
pub(super) mod stand_ins;
pub(crate) mod transcript;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::Result;
use axum::Router;
use chathooks_bot::internal::{Brain, Engine, Letter, Question};
use chathooks_bridge::BotUrl;
use chathooks_cloud::aws::Aws;
use chathooks_cloud::queue::inbox;
use chathooks_cloud::settings::Settings;
use chathooks_cloud::table::Store;
use chathooks_protocol::internal::Utterance;
use futures_util::future::BoxFuture;
use tokio::sync::{Notify, Semaphore};
use tokio::time::Instant;

use self::queue::Queue;
use self::transcript::Transcript;
use super::console::Console;
use super::folder::Folder;
use super::lock::lock;
use super::program::{CONCURRENCY, Program};

/// The template's default `BotTimeout`.
const TIMEOUT: Duration = Duration::from_secs(60);

/// The user's bot.
#[derive(Clone)]
pub(super) enum Source {
    Url(Arc<BotUrl>),
    Program(Arc<Program>),
}

pub(super) struct Bot {
    pub(super) transcript: Arc<Transcript>,
    source: Source,
    engine: Engine,
    store: Store,
    queue: Mutex<Queue>,
    changed: Notify,
    console: Console,
}

/// Asks the bot, and notes what it was given and gave back.
struct Watched(Source, Arc<Transcript>);

impl Brain for Watched {
    fn ask<'a>(
        &'a self,
        question: &'a Question<'a>,
    ) -> BoxFuture<'a, Result<Vec<u8>, chathooks_bot::Error>> {
        Box::pin(async {
            let Self(source, transcript) = self;
            transcript.given(&question.event.id, &question.json);
            let answer = match source {
                Source::Url(url) => url.ask(question).await?,
                Source::Program(program) => {
                    let time = question.deadline.saturating_duration_since(Instant::now());
                    program.invoke(chathooks_bridge::payload(question), time).await?.into_bytes()
                }
            };
            transcript.gave(&question.event.id, &String::from_utf8_lossy(&answer));
            Ok(answer)
        })
    }
}

impl Bot {
    pub(super) fn new(
        source: Source,
        aws: &Aws,
        settings: &Settings,
        folder: &Folder,
        console: Console,
    ) -> Result<Self> {
        let transcript = Arc::<Transcript>::default();
        let brain = Box::new(Watched(source.clone(), Arc::clone(&transcript)));
        Ok(Self {
            engine: Engine::new(
                aws,
                settings,
                settings.inbox_queue_url.as_deref().unwrap_or_default(),
                brain,
            ),
            store: Store::new(aws.dynamodb(TIMEOUT), settings),
            queue: Mutex::new(Queue::open(folder.inbox())?),
            changed: Notify::new(),
            transcript,
            source,
            console,
        })
    }

    pub(super) fn stand_ins(&self) -> Router {
        stand_ins::router(Arc::clone(&self.transcript))
    }

    pub(super) fn send(&self, id: &str, group: &str, body: &str) -> Result<()> {
        if let Some(record) = inbox::decode(body) {
            self.transcript.open(&record.envelope);
        }
        lock(&self.queue).send(id, group, body)?;
        self.changed.notify_one();
        Ok(())
    }

    pub(super) fn hold(&self, receipt: &str, time: Duration) {
        lock(&self.queue).hold(receipt, time);
    }

    pub(super) fn expire_credentials(&self) {
        self.engine.expire_credentials();
        if let Source::Url(url) = &self.source {
            url.expire_secrets();
        }
    }

    /// Does what Lambda's mapping does, for ever.
    pub(super) async fn poll(self: Arc<Self>) -> Result<()> {
        let permits = Arc::new(Semaphore::new(CONCURRENCY));
        loop {
            let permit = Arc::clone(&permits).acquire_owned().await?;
            let Some(letter) = lock(&self.queue).receive() else {
                let due = lock(&self.queue).next_due().unwrap_or_else(|| Instant::now() + TIMEOUT);
                let _ = tokio::time::timeout_at(due, self.changed.notified()).await;
                continue;
            };
            let this = Arc::clone(&self);
            tokio::spawn(async move {
                this.try_once(&letter).await;
                drop(permit);
            });
        }
    }

    async fn try_once(&self, letter: &Letter) {
        // Compiling is no part of a try's time. If it fails, the try says so.
        if let Source::Program(program) = &self.source {
            let _ = program.ready().await;
        }
        if let Some(record) = inbox::decode(&letter.body) {
            self.transcript.open(&record.envelope);
        }
        self.transcript.begin_try(&letter.receipt);
        let tried = self.engine.handle(letter, TIMEOUT).await;

        let state = match tried.event.as_ref().and_then(Utterance::of) {
            Some(said) => {
                self.store.conversation(&said.conversation).await.unwrap_or_default().state
            }
            None => None,
        };
        self.console.tried(&tried);
        self.transcript.end_try(&letter.receipt, &tried, state.as_deref());
        if let Err(error) = lock(&self.queue).settle(&letter.receipt, tried.outcome) {
            self.console.program("bot", &format!("{error:#}"), false);
        }
        self.changed.notify_one();
    }
}
