//! A stack whose platforms, bot and engines all run on the test's clock.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::http::HeaderMap;
use chathooks_bot::internal::{Clock, Handler, Request};
use chathooks_cloud::aws::Aws;
use chathooks_cloud::queue::Queue;
use chathooks_cloud::queue::inbox::{Deduplication, Inbox};
use chathooks_cloud::settings::InboxSettings;
use chathooks_cloud::table::Record;
use chathooks_protocol::Envelope;
use chathooks_protocol::internal::{Act, Input, Notice, Press, simulate_received};
use chathooks_test_lambda::PATIENCE;
use chathooks_tests::requests::APP;
use chathooks_tests::{Cloud, Counting, Peer, Received, TestClock, Workers};
use futures_util::future::BoxFuture;
use serde_json::{Map, Value, json};
use tokio::time::Instant;

use super::{TAKEN, echo, give_credentials, text_of, to_dlg};

pub(super) const SECOND: Duration = Duration::from_secs(1);
pub(super) const MINUTE: Duration = Duration::from_mins(1);
pub(super) const HOUR: Duration = Duration::from_hours(1);
/// How long a platform takes to answer.
const LATENCY: Duration = Duration::from_millis(80);
/// How long the engine waits for an answer.
const CALL_TIMEOUT: Duration = Duration::from_secs(10);

/// A call that has reached a platform.
#[derive(Debug, Clone)]
pub(super) struct Call {
    pub(super) platform: &'static str,
    pub(super) method: String,
    /// `None` for a lookup.
    pub(super) text: Option<String>,
    pub(super) at: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Answer {
    Taken,
    /// A 429, with these seconds in `Retry-After`.
    TooMany(Option<u64>),
    /// This status and this body.
    Other(u16, &'static str),
    Hang,
}

pub(super) const UNAVAILABLE: Answer = Answer::Other(503, "");

type Think = dyn Fn(&Value) -> BoxFuture<'static, Option<Value>> + Send + Sync;

/// A bot in this process. It fails where it thinks of `None`.
#[derive(Clone)]
pub(super) struct Bot {
    think: Arc<Think>,
    asked: Arc<Mutex<Vec<Value>>>,
}

impl Bot {
    pub(super) fn new(think: impl Fn(&Value) -> Option<Value> + Send + Sync + 'static) -> Self {
        Self::slow(move |message| Box::pin(std::future::ready(think(message))))
    }

    pub(super) fn slow(
        think: impl Fn(&Value) -> BoxFuture<'static, Option<Value>> + Send + Sync + 'static,
    ) -> Self {
        Self { think: Arc::new(think), asked: Arc::default() }
    }

    pub(super) fn echo() -> Self {
        Self::new(echo)
    }

    /// Everything that it has been given.
    pub(super) fn asked(&self) -> Vec<Value> {
        self.asked.lock().unwrap().clone()
    }
}

impl Handler for Bot {
    fn call<'a>(
        &'a self,
        request: &'a Request<'a>,
    ) -> BoxFuture<'a, Result<Vec<u8>, chathooks_bot::Error>> {
        let message: Value = request.message.get().parse().unwrap();
        let thought = (self.think)(&message);
        self.asked.lock().unwrap().push(message);
        Box::pin(async { Ok(thought.await.ok_or("on purpose")?.to_string().into_bytes()) })
    }
}

pub(super) struct Scene {
    pub(super) cloud: Cloud,
    pub(super) clock: TestClock,
    calls: Arc<Mutex<Vec<(Call, Answer)>>>,
    inbox: Inbox,
    _platforms: Peer,
}

impl Scene {
    /// Every platform answers as `rule` says.
    pub(super) async fn new(rule: impl FnMut(&Call) -> Answer + Send + 'static) -> Self {
        let cloud = Cloud::start().await;
        // The embedded engine reads its whole stream at every write.
        let no_stream = json!({"StreamSpecification": {"StreamEnabled": false}});
        cloud.dynamodb("UpdateTable", no_stream).await;

        let calls: Arc<Mutex<Vec<_>>> = Arc::default();
        let (clock, seen, rule) = (cloud.clock(), Arc::clone(&calls), Mutex::new(rule));
        let platforms = Peer::answering(move |request| {
            let call = Call {
                platform: platform_of(&request),
                method: request.line.split(' ').next().unwrap().to_owned(),
                text: text_of(&request),
                at: clock.elapsed(),
            };
            let answer = rule.lock().unwrap()(&call);
            seen.lock().unwrap().push((call, answer));
            respond(answer, clock.clone())
        })
        .await;
        give_credentials(&cloud, &platforms);
        let queue = Queue::new(&Aws::local(cloud.url()).unwrap(), &cloud.queue_url("Inbox"));
        let inbox = Inbox::new(queue, InboxSettings::default());
        Self { clock: cloud.clock(), cloud, calls, inbox, _platforms: platforms }
    }

    /// The bridge's workers, in front of `bot`.
    pub(super) fn bridge(&self, bot: &Bot) -> Workers<'_> {
        Workers::start(&self.cloud, Counting::ByEngine, bot.clone())
    }

    /// Each of `users` says their own name.
    pub(super) async fn write(&self, platform: &str, users: impl IntoIterator<Item = String>) {
        self.enqueue(users.into_iter().map(|user| self.message(platform, &user, &user))).await;
    }

    /// `user` says `text`.
    pub(super) async fn say(&self, platform: &str, user: &str, text: &str) {
        self.enqueue([self.message(platform, user, text)]).await;
    }

    /// `user` presses a button on the RingCentral card with this id.
    pub(super) async fn press(&self, user: &str, card: &str) {
        let press = Press { value: card, values: &Map::new(), on: Some(&format!("card:{card}")) };
        self.enqueue([self.event("ringcentral", user, Act::Press(press))]).await;
    }

    fn message(&self, platform: &str, user: &str, text: &str) -> Envelope {
        self.event(platform, user, Act::Say { text, file: None })
    }

    fn event(&self, platform: &str, user: &str, act: Act<'_>) -> Envelope {
        let (id, at) = (format!("{:032x}", fastrand::u128(..)), self.clock.now().into());
        let input = Input { id: &id, at, user, in_group: false, act };
        simulate_received(platform, APP, &input).unwrap()
    }

    /// Each of `recipients` is sent their own name.
    pub(super) async fn notify(
        &self,
        platform: &str,
        recipients: impl IntoIterator<Item = String>,
    ) {
        let notification = |name: String| {
            let in_chat = json!({"platform": platform, "app": APP, "chat": name});
            let to = if platform == "dlg" { to_dlg(&name) } else { in_chat };
            let request = json!({"to": to, "key": name, "replies": [{"text": name}]}).to_string();
            serde_json::from_str::<Notice>(&request).unwrap().envelope(self.clock.now().into())
        };
        self.enqueue(recipients.into_iter().map(notification)).await;
    }

    /// Gives the inbox what `notify` would make of `request` now.
    pub(super) async fn request(&self, request: Value) {
        let notice: Notice = serde_json::from_str(&request.to_string()).unwrap();
        self.enqueue([notice.envelope(self.clock.now().into())]).await;
    }

    async fn enqueue(&self, events: impl IntoIterator<Item = Envelope>) {
        let records: Vec<_> = events.into_iter().map(|event| Record::new(event, None)).collect();
        let unsent = self.inbox.send(&records, Deduplication::On, Instant::now() + PATIENCE).await;
        assert!(unsent.is_empty(), "{unsent:?}");
    }

    /// Every call so far, with its answer.
    pub(super) fn calls(&self) -> Vec<(Call, Answer)> {
        self.calls.lock().unwrap().clone()
    }

    /// The messages that were taken, in order, each with its time.
    pub(super) fn taken(&self) -> Vec<(String, Duration)> {
        let taken = self.calls().into_iter().filter(|(_, answer)| *answer == Answer::Taken);
        taken.filter_map(|(call, _)| Some((call.text?, call.at))).collect()
    }

    pub(super) fn texts(&self) -> Vec<String> {
        self.taken().into_iter().map(|(text, _)| text).collect()
    }

    /// When `text` was taken.
    pub(super) fn time_of(&self, text: &str) -> Duration {
        let found = self.taken().into_iter().find(|(taken, _)| taken == text);
        found.unwrap_or_else(|| panic!("{text} was not sent")).1
    }

    pub(super) fn refusals(&self) -> usize {
        self.calls().iter().filter(|(_, answer)| *answer != Answer::Taken).count()
    }

    pub(super) fn dead_letters(&self) -> usize {
        self.cloud.world().inbox.dead_letters().len()
    }

    /// Empties the inbox, checks that exactly `expected` were sent with no spinning and no dead
    /// letter, and returns the time of the last.
    pub(super) async fn send_all(
        &self,
        workers: &mut Workers<'_>,
        expected: impl IntoIterator<Item = String>,
    ) -> Duration {
        workers.finish().await;
        let (mut sent, mut expected) = (self.texts(), Vec::from_iter(expected));
        sent.sort();
        expected.sort();
        assert_eq!((self.dead_letters(), sent), (0, expected));
        let most = workers.most_receives_in_an_hour();
        assert!(most <= 20, "a message was received {most} times in an hour");

        let (_, last) = self.taken().pop().unwrap();
        let (refusals, receives) = (self.refusals(), workers.reports.len());
        println!(
            "done at {last:?}; {refusals} refusals; {receives} receives, up to {most} an hour"
        );
        last
    }
}

/// `name-0`, `name-1` and so on.
pub(super) fn numbered(name: &str, count: usize) -> impl Iterator<Item = String> {
    (0..count).map(move |number| format!("{name}-{number}"))
}

fn platform_of(request: &Received) -> &'static str {
    let is_under = |path: &str| request.line.contains(path);
    if is_under("/team-messaging/") {
        "ringcentral"
    } else if is_under("/v4/") {
        "tencent"
    } else if is_under("chat.sendMessage") {
        "flock"
    } else {
        "dlg"
    }
}

async fn respond(answer: Answer, clock: TestClock) -> (u16, HeaderMap, String) {
    clock.sleep(if answer == Answer::Hang { CALL_TIMEOUT } else { LATENCY }).await;
    let mut headers = HeaderMap::new();
    let (status, body) = match answer {
        Answer::Taken => (200, TAKEN),
        Answer::TooMany(seconds) => {
            if let Some(seconds) = seconds {
                headers.insert("retry-after", seconds.into());
            }
            (429, "")
        }
        Answer::Other(status, body) => (status, body),
        Answer::Hang => (0, ""),
    };
    (status, headers, body.to_owned())
}
