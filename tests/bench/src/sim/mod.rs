//! AWS, a bot and the four platforms in one small server. Unlike the tests' embedded DynamoDB it
//! keeps up with a million events.

mod aws;
pub(crate) mod faults;
mod peers;
mod table;

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use axum::body::Bytes;
use chathooks_local::fifo::{Fifo, Message};
use chathooks_test_lambda::{Function, sealed};
use serde_json::{Value, json};
use tokio::sync::Notify;

use self::faults::Dice;
use self::table::Table;
use crate::canned;

/// A bot's time for one try, and so the inbox's visibility timeout. It is a third of the template's
/// least, so that hangs are over soon.
const BOT_TIMEOUT: Duration = Duration::from_secs(10);
/// As in the template.
const MAX_RECEIVE_COUNT: usize = 1000;

/// The reminder, if any, that the bot sets when it has said these words.
type ReminderAfter = Box<dyn Fn(&str) -> Option<Value> + Send>;

pub(crate) struct World {
    /// How long AWS takes to answer.
    pub(crate) delay: Duration,
    pub(crate) dice: Dice,
    /// The platform that is down, and until when.
    pub(crate) outage: Option<(&'static str, Instant)>,
    /// The platform that answers no reply, and until when.
    pub(crate) hang: Option<(&'static str, Instant)>,
    pub(crate) reminder_after: ReminderAfter,
    pub(crate) table: Table,
    pub(crate) spill: VecDeque<String>,
    pub(crate) inbox: Fifo,
    pub(crate) inbox_calls: usize,
    /// The name and the `Input` of each schedule that waits.
    pub(crate) schedules: VecDeque<(String, String)>,
    pub(crate) seen: Seen,
    idle_notifies: Vec<Function>,
    tries_while_down: HashMap<usize, u32>,
    penalty_ends: Instant,
    url: String,
}

/// What the stand-ins have seen, by the events' marks.
#[derive(Default)]
pub(crate) struct Seen {
    pub(crate) spilled: usize,
    pub(crate) published: HashSet<usize>,
    /// What is in the relay's dead-letter queue.
    pub(crate) parked: HashSet<usize>,
    /// Who put the first copy in the inbox.
    pub(crate) enqueued_by: HashMap<usize, Sender>,
    pub(crate) calls_after_saving: usize,
    /// In bytes of JSON, as the bot was given it.
    pub(crate) longest_history: usize,
    /// Those that a platform took, in order.
    pub(crate) replies: Vec<Reply>,
    /// Calls that met the outage, and calls that hung.
    pub(crate) met_outage: usize,
    pub(crate) hung: usize,
    /// Calls that the rate limit refused.
    pub(crate) over_limit: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sender {
    /// A receiver, or `notify`.
    Origin,
    Relay,
}

pub(crate) struct Reply {
    pub(crate) mark: usize,
    /// `<platform>/<app>/<user or chat>`.
    pub(crate) recipient: String,
    pub(crate) at: Instant,
}

#[derive(Clone)]
pub(crate) struct Sim {
    world: Arc<Mutex<World>>,
    /// Rings when a queue gets a message.
    pub(crate) bell: Arc<Notify>,
    stage: PathBuf,
}

impl Sim {
    pub(crate) async fn start(stage: &Path) -> Self {
        let world = World {
            delay: Duration::ZERO,
            dice: Dice::default(),
            outage: None,
            hang: None,
            reminder_after: Box::new(|_| None),
            table: Table::default(),
            spill: VecDeque::new(),
            inbox: Fifo::new(BOT_TIMEOUT, MAX_RECEIVE_COUNT),
            inbox_calls: 0,
            schedules: VecDeque::new(),
            seen: Seen::default(),
            idle_notifies: Vec::new(),
            tries_while_down: HashMap::new(),
            penalty_ends: Instant::now(),
            url: String::new(),
        };
        let world = Arc::new(Mutex::new(world));
        let sim = Self { world, bell: Arc::default(), stage: stage.to_owned() };
        let router = aws::router().merge(peers::router()).with_state(sim.clone());
        let url = canned::serve(stage, "127.0.0.1", router).await;
        sim.world().url = url;
        sim
    }

    pub(crate) fn world(&self) -> MutexGuard<'_, World> {
        self.world.lock().unwrap()
    }

    /// Starts a release binary, on a stack that has a bot unless `variables` say otherwise.
    pub(crate) async fn function(&self, name: &str, variables: &[(&str, &str)]) -> Function {
        let url = self.world().url.clone();
        let mut command = sealed(self.stage.join(format!("chathooks-{name}")), &url);
        command.env("SSL_CERT_FILE", self.stage.join("ca.pem")).envs([
            ("CHATHOOKS_TABLE", "table"),
            ("CHATHOOKS_EVENT_BUS", "bus"),
            ("CHATHOOKS_METRICS_NAMESPACE", "chathooks/chathooks"),
            ("CHATHOOKS_SPILL_QUEUE_URL", &format!("{url}/{name}/spill")),
            ("CHATHOOKS_INBOX_QUEUE_URL", &format!("{url}/{name}/inbox")),
            ("CHATHOOKS_INBOX_DEAD_LETTER_QUEUE_URL", &format!("{url}/{name}/dead")),
            ("CHATHOOKS_DEAD_LETTER_QUEUE_URL", &format!("{url}/{name}/parked")),
            ("CHATHOOKS_BOT_URL", &format!("{url}/bot")),
            ("CHATHOOKS_NOTIFY_FUNCTION", "notify"),
            ("CHATHOOKS_SCHEDULE_GROUP", "group"),
            ("CHATHOOKS_SCHEDULE_ROLE_ARN", "arn:role"),
            ("CHATHOOKS_SCHEDULE_DEAD_LETTER_ARN", "arn:queue"),
        ]);
        Function::with_timeout(command.envs(variables.iter().copied()), Some(BOT_TIMEOUT)).await
    }

    /// Its answer, or its error. As on Lambda, another instance starts if all are busy.
    pub(crate) async fn invoke_notify(&self, request: String) -> Result<Bytes, Bytes> {
        let idle = self.world().idle_notifies.pop();
        let mut notify = match idle {
            Some(notify) => notify,
            None => self.function("notify", &[]).await,
        };
        let result = notify.invoke_raw(request.into()).await;
        self.world().idle_notifies.push(notify);
        result
    }

    /// The servers' tasks hold the world until the harness ends, which these must not outlive.
    pub(crate) fn stop_notifies(&self) {
        self.world().idle_notifies.clear();
    }

    /// Takes out what `notify` has logged.
    pub(crate) fn notify_log(&self) -> Vec<String> {
        self.world().idle_notifies.iter().flat_map(|notify| notify.log.take()).collect()
    }

    /// Gives `message` to `bridge` as Lambda would. If that fails, it stays in the inbox.
    pub(crate) async fn offer(&self, bridge: &mut Function, message: &Message) {
        if bridge.handle(message).await {
            // This is refused if the message has been received again since.
            self.world().inbox.delete(&message.receipt_handle()).ok();
        }
    }
}

/// Gives records of the stream to `relay`, and returns those that it did not finish.
pub(crate) async fn relay(relay: &mut Function, records: &[String]) -> Vec<String> {
    let event = format!(r#"{{"Records":[{}]}}"#, records.join(","));
    let answer: Value =
        serde_json::from_slice(&relay.invoke_raw(event.into()).await.unwrap()).unwrap();
    let failed =
        format!(r#""SequenceNumber":{}"#, answer["batchItemFailures"][0]["itemIdentifier"]);
    records.iter().skip_while(|record| !record.contains(&failed)).cloned().collect()
}

/// The same for `drain` and spilled messages.
pub(crate) async fn drain(drain: &mut Function, bodies: &[String]) -> Vec<String> {
    let mut records = Vec::new();
    for (index, body) in bodies.iter().enumerate() {
        records.push(json!({"messageId": index.to_string(), "body": body}));
    }
    let answer = drain.invoke(&json!({"Records": records})).await;
    let failures = answer["batchItemFailures"].as_array().unwrap().iter();
    let indexes = failures.map(|it| text(&it["itemIdentifier"]).parse::<usize>().unwrap());
    indexes.map(|index| bodies[index].clone()).collect()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}
