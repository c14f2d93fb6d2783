//! One try at one message of the inbox: recall, ask, save, send.

mod answer;
mod brain;
mod credentials;
mod function;
mod memory;
mod tried;

use std::time::{Duration, SystemTime};

use chathooks_clients::internal::{Messenger, Part, Setback, parts};
use chathooks_cloud::aws::Aws;
use chathooks_cloud::queue::Queue;
use chathooks_cloud::queue::inbox::{self, Inbox};
use chathooks_cloud::settings::Settings;
use chathooks_cloud::table::{Conversation, Record, Saved, Store, Turn};
use chathooks_protocol::internal::{Address, Utterance};
use chathooks_protocol::{Envelope, Timestamp};
use tokio::time::{Instant, sleep, timeout_at};

pub use self::brain::{Brain, Question};
use self::credentials::Credentials;
pub use self::function::serve;
use self::memory::Memory;
use self::tried::Failure;
pub use self::tried::{Letter, Outcome, RETRY_SECONDS, Tried};

/// The end of a try's time, which is for saving and sending.
const OURS: Duration = Duration::from_secs(15);
/// Kept back for setting the time of the retry.
const MARGIN: Duration = Duration::from_secs(1);
const TABLE_ATTEMPT: Duration = Duration::from_secs(2);
/// A part is not begun with less time left, since one that is cut off may be doubled.
const LEAST_FOR_PART: Duration = Duration::from_secs(4);
const RECORD_ATTEMPTS: u32 = 4;

/// Runs a [`Brain`] on the inbox.
pub struct Engine {
    store: Store,
    inbox: Inbox,
    credentials: Credentials,
    brain: Box<dyn Brain>,
}

/// A share of a try's time; at most `part` of it, so that a short one still leaves some to each step.
fn kept_back(wanted: Duration, whole: Duration, part: u32) -> Duration {
    wanted.min(whole / part)
}

impl Engine {
    /// Wires the engine. Nothing is called yet.
    pub fn new(aws: &Aws, settings: &Settings, inbox_url: &str, brain: Box<dyn Brain>) -> Self {
        Self {
            store: Store::new(aws.dynamodb(TABLE_ATTEMPT), settings),
            inbox: Inbox(Queue::new(aws, inbox_url)),
            credentials: Credentials::new(aws, &settings.ssm_prefix),
            brain,
        }
    }

    /// Makes the next try read the credentials again.
    pub fn expire_credentials(&self) {
        self.credentials.expire();
    }

    /// Tries `letter` for at most `time`. If that fails, it sets when SQS is to give it again.
    pub async fn handle(&self, letter: &Letter, time: Duration) -> Tried {
        let (start, mut tried) = (Instant::now(), Tried::default());
        let end = start + time - kept_back(MARGIN, time, 10);
        let result = match inbox::decode(&letter.body) {
            Some(record) => {
                let attempt =
                    self.attempt(letter, &record, (start, time), &mut tried.undeliverable);
                let result = timeout_at(end, attempt).await;
                tried.event = Some(record.envelope);
                result.unwrap_or_else(|_| Err("the try ran out of time".into()))
            }
            None => Err("it is not an inbox message in a known format".into()),
        };
        tried.outcome = match result {
            Ok(outcome) => outcome,
            Err(mut failure) => {
                let pause = failure.pause(letter.tries);
                if let Some(pause) = pause {
                    let held =
                        timeout_at(start + time, self.inbox.hold(&letter.receipt, pause)).await;
                    if !matches!(held, Ok(Ok(()))) {
                        failure.reason += "; the time of the retry could not be set";
                    }
                }
                tried.reason = Some(failure.reason);
                if letter.is_last_try() {
                    Outcome::GaveUp
                } else {
                    Outcome::Retry(pause.unwrap_or(time))
                }
            }
        };
        tried.duration = start.elapsed();
        tried
    }

    async fn attempt(
        &self,
        letter: &Letter,
        record: &Record,
        (start, time): (Instant, Duration),
        undeliverable: &mut Vec<String>,
    ) -> Result<Outcome, Failure> {
        let event = &record.envelope;
        let said = Utterance::of(event).ok_or("the event is not one for a bot")?;
        // A throttled invocation starts late, with part of its visibility spent.
        let (held, turn, conversation, messenger) = tokio::join!(
            self.inbox.hold(&letter.receipt, time),
            self.store.turn(&event.id),
            self.store.conversation(&said.conversation),
            self.credentials.messenger(event),
        );
        let turn = match turn? {
            Some(Turn { parts: None, .. }) => return Ok(Outcome::Repeat),
            turn => turn,
        };
        held?;
        let (messenger, address) = (messenger?, said.address.clone());
        let turn = match turn {
            Some(turn) => turn,
            None => {
                let deadline = start + time - kept_back(OURS, time, 2);
                self.decide(record, said, conversation?, &messenger, deadline).await?
            }
        };
        let last_start = start + time - kept_back(LEAST_FOR_PART, time, 5);
        self.send(event, &address, &turn, &messenger, last_start, undeliverable).await?;
        Ok(Outcome::Handled)
    }

    /// Asks the bot, and saves its result.
    async fn decide(
        &self,
        record: &Record,
        mut said: Utterance,
        conversation: Conversation,
        messenger: &Messenger,
        deadline: Instant,
    ) -> Result<Turn, Failure> {
        let (event, id, address) =
            (&record.envelope, said.conversation.clone(), said.address.clone());
        said.direct = conversation.direct.or(said.direct);
        if said.direct.is_none() {
            match messenger.is_direct(&address).await {
                Ok(direct) => said.direct = Some(direct),
                Err(error) => self.failure_of(event, &error).map_or(Ok(()), Err)?,
            }
        }

        let memory = Memory::meet(conversation, said);
        let question = Question { event, json: memory.question(record), deadline };
        let asked = timeout_at(deadline, self.brain.ask(&question)).await;
        let given = asked.unwrap_or_else(|_| Err("it ran out of time".into()));
        let given = given.map_err(|error| format!("the bot failed: {error}"))?;
        let answer =
            answer::read(&given).map_err(|complaint| format!("the bot failed: {complaint}"))?;

        let parts: Vec<_> =
            answer.replies.iter().flat_map(|it| parts(&address, &it.text, &it.buttons)).collect();
        let parts = serde_json::to_string(&parts).ok().filter(|_| !parts.is_empty());
        let turn = Turn { at: Timestamp::from(SystemTime::now()), parts, sent: 0 };
        let conversation =
            memory.after(&answer, event.occurred_at.unwrap_or(event.received_at), turn.at);
        match self.store.save_turn((&id, conversation), (&event.id, &turn)).await? {
            Saved::Yes => Ok(turn),
            Saved::Already => Err(Failure::overtaken()),
            Saved::Outdated => Err("the conversation changed while the bot was asked".into()),
        }
    }

    /// Sends what is unsent of a saved turn, recording each part before the next.
    async fn send(
        &self,
        event: &Envelope,
        address: &Address,
        turn: &Turn,
        messenger: &Messenger,
        last_start: Instant,
        undeliverable: &mut Vec<String>,
    ) -> Result<(), Failure> {
        let parts: Vec<Part> = serde_json::from_str(turn.parts.as_deref().unwrap_or("[]"))
            .map_err(|_| "the saved replies are in no known format")?;
        for (index, part) in (0..=u16::MAX).zip(&parts).skip(turn.sent) {
            if Instant::now() > last_start {
                return Err("there was no time left to send the replies".into());
            }
            if let Err(error) = messenger.send(address, part, (&event.id, turn.at, index)).await {
                self.failure_of(event, &error).map_or(Ok(()), Err)?;
                undeliverable.push(format!("part {index} will never be taken: {}", brief(&error)));
            }
            let sent = usize::from(index) + 1;
            let recorded = self.record_sent(&event.id, sent, sent == parts.len()).await;
            // To fail after the last part would be sure to double it.
            if sent < parts.len() {
                recorded?;
            }
        }
        Ok(())
    }

    async fn record_sent(&self, event_id: &str, sent: usize, is_last: bool) -> Result<(), Failure> {
        for attempt in 1..RECORD_ATTEMPTS {
            if self.store.record_sent(event_id, sent, is_last).await.is_ok() {
                return Ok(());
            }
            sleep(Duration::from_millis(100) * attempt).await;
        }
        Ok(self.store.record_sent(event_id, sent, is_last).await?)
    }

    /// `None` if trying the call again would not help.
    fn failure_of(&self, event: &Envelope, error: &chathooks_clients::Error) -> Option<Failure> {
        match Setback::from(error) {
            Setback::Wait(wait) => Some(Failure::waiting(brief(error), wait)),
            Setback::Credentials => {
                let problem = format!("the credentials were refused: {}", brief(error));
                Some(self.credentials.distrust(event, &problem).into())
            }
            Setback::Final => None,
        }
    }
}

/// A platform's own description is left out, since it can quote the reply.
fn brief(error: &chathooks_clients::Error) -> String {
    match error.status() {
        Some(status) => {
            format!("the platform answered {status} {}", error.code().unwrap_or_default())
                .trim_end()
                .to_owned()
        }
        None => error.to_string(),
    }
}

impl std::fmt::Debug for Engine {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Engine").finish_non_exhaustive()
    }
}
