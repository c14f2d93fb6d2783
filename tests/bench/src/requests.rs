//! What each platform sends.

use std::ops::Range;
use std::time::{Duration, SystemTime};

use axum::body::Bytes;
use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_protocol::{Platform, Request, Secret, Timestamp, Unsigned};
use chathooks_test_lambda::FrontDoor;
use serde_json::{Value, json};

pub(crate) const APP: &str = "1400000001";
/// An app that only `notify` speaks for, and whose platform limits its rate.
pub(crate) const LIMITED_APP: &str = "limited";
pub(crate) const SECRET: &str = "benchmark-secret";

/// One type of a platform's events.
pub(crate) struct Sender {
    pub(crate) platform: &'static str,
    /// As `docs/reference/guarantees.md` promises it, and not as the code under test has it.
    pub(crate) budget: Duration,
    kind: &'static str,
    sample: Value,
    /// The field that makes it a new event; for a message also its text, and its conversation.
    fields: Vec<&'static str>,
    sign: fn(Unsigned<'_>, &Secret, Timestamp) -> Request,
}

/// Each platform's everyday event.
pub(crate) fn senders() -> [Sender; 4] {
    let ([press, ..], [_, dlg, tencent, flock]) = (others(), messages());
    [press, dlg, tencent, flock]
}

/// What goes to a bot.
pub(crate) fn messages() -> [Sender; 4] {
    [
        Sender::of::<RingCentral>("PostAdded", "/body/id /body/text /body/groupId", 2000),
        Sender::of::<Dlg>("message", "/message/mid /message/text /recipient/id", 3500),
        Sender::of::<Tencent>(
            "Bot.OnC2CMessage",
            "/MsgKey /MsgBody/0/MsgContent/Text /From_Account",
            1200,
        ),
        Sender::of::<Flock>("chat.receiveMessage", "/message/uid /message/text /userId", 3500),
    ]
}

/// A RingCentral bot's own post, which its subscription sends back like any other post.
pub(crate) fn echo() -> Sender {
    let [mut post, ..] = messages();
    post.sample["body"]["creatorId"] = post.sample["ownerId"].clone();
    post.sample["body"]["mentions"] = Value::Null;
    post
}

/// What does not go to a bot.
pub(crate) fn others() -> [Sender; 4] {
    [
        Sender::of::<RingCentral>("button_submit", "/uuid", 3500),
        Sender::of::<Dlg>("messageEcho", "/messageEcho/mid", 3500),
        Sender::of::<Tencent>("C2C.CallbackAfterSendMsg", "/MsgKey", 1200),
        Sender::of::<Flock>("outgoingWebhook", "/uid", 3500),
    ]
}

/// An event is counted by a mark in its content, and not by the id that is under test.
pub(crate) fn mark(number: usize) -> String {
    format!("mark-{number:07}")
}

pub(crate) fn mark_in(text: &str) -> Option<usize> {
    text.split_once("mark-")?.1.get(..7)?.parse().ok()
}

/// Words at random, each after a space. History is stored compressed, so messages that repeated one
/// another would flatter it.
pub(crate) fn sentence(seed: usize, length: usize) -> String {
    let words: Vec<_> = include_str!("words.txt").split_whitespace().collect();
    let mut dice = fastrand::Rng::with_seed(seed as u64);
    (0..length).map(|_| format!(" {}", words[dice.usize(..words.len())])).collect()
}

impl Sender {
    fn of<P: Platform>(kind: &'static str, fields: &'static str, budget_ms: u64) -> Self {
        let file = format!("{}/../../cli/samples/{}.json", env!("CARGO_MANIFEST_DIR"), P::NAME);
        let sample = std::fs::read_to_string(file).unwrap().parse::<Value>().unwrap()[kind].take();
        let fields = fields.split(' ').collect();
        let budget = Duration::from_millis(budget_ms);
        Self { platform: P::NAME, budget, kind, sample, fields, sign: P::sign }
    }

    /// A genuine request whose events have these marks. A message's text ends with `more`.
    pub(crate) fn marked(&self, marks: Range<usize>, user: usize, more: &str) -> Bytes {
        let event = |number| {
            let mut event = self.sample.clone();
            let values = [mark(number), mark(number) + more, format!("u:{user}")];
            for (field, value) in self.fields.iter().zip(values) {
                *event.pointer_mut(field).unwrap() = value.into();
            }
            event
        };
        self.event(SECRET, &self.batch(marks.map(event)))
    }

    fn batch(&self, mut events: impl Iterator<Item = Value>) -> Value {
        if self.platform != Dlg::NAME {
            return events.next().unwrap();
        }
        let entries = events.map(|event| json!({"id": "OTP", "time": 1, "messaging": [event]}));
        json!({"object": "dialog", "entry": entries.collect::<Value>()})
    }

    /// The body of request `number`. Only Dlg's can hold several `events`.
    pub(crate) fn body(&self, number: usize, events: usize, extra: Option<&Value>) -> Value {
        let event = |index| {
            let mut event = self.sample.clone();
            *event.pointer_mut(self.fields[0]).unwrap() = format!("event-{number}-{index}").into();
            event
                .as_object_mut()
                .unwrap()
                .extend(extra.map(|extra| ("extra".to_owned(), extra.clone())));
            event
        };
        self.batch((0..events).map(event))
    }

    pub(crate) fn sign(&self, app: &str, secret: &str, body: &Value) -> Request {
        (self.sign)(
            Unsigned::new(app, self.kind, body.to_string().as_bytes()),
            &Secret::new(secret).unwrap(),
            SystemTime::now().into(),
        )
    }

    /// The Lambda event, serialised ahead of the timing.
    pub(crate) fn event(&self, secret: &str, body: &Value) -> Bytes {
        FrontDoor::HttpApi.event(&self.sign(APP, secret, body)).to_string().into()
    }

    pub(crate) fn genuine(&self, number: usize) -> Bytes {
        self.event(SECRET, &self.body(number, 1, None))
    }
}
