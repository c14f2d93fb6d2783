//! Gives a sample new ids and times, so that it is no repeat of the last one sent.

use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::LEAST_MILLIS;
use serde_json::Value;

struct Fresh {
    now: Timestamp,
    seq: u32,
    random: u32,
    id: String,
}

pub(super) fn copy(sample: &Value, now: Timestamp) -> Value {
    let fresh = Fresh {
        now,
        seq: fastrand::u32(1..1_000_000_000),
        random: fastrand::u32(..),
        id: uuid::Uuid::new_v4().to_string(),
    };
    fresh.value("", sample)
}

impl Fresh {
    fn value(&self, name: &str, old: &Value) -> Value {
        match (name, old) {
            // A RingCentral post is known by its id.
            ("body", _) if old["eventType"] == "PostAdded" => {
                let mut post = old.clone();
                post["id"] = self.random.to_string().into();
                self.value("", &post)
            }
            (_, Value::Object(members)) => members
                .iter()
                .map(|(name, member)| (name.clone(), self.value(name, member)))
                .collect(),
            (_, Value::Array(items)) => items.iter().map(|item| self.value(name, item)).collect(),
            (
                "timestamp" | "timestampInMillis" | "watermark" | "EventTime" | "MsgTime"
                | "LastReadTime" | "TaskTime",
                _,
            ) => self.time(old),
            ("MsgSeq" | "Seq", _) => self.seq.into(),
            ("MsgRandom" | "Random", _) => self.random.into(),
            ("MsgKey", _) => format!("{}_{}_{}", self.seq, self.random, self.now.seconds()).into(),
            ("mid" | "mids", _) => format!("m-{}", self.seq).into(),
            (
                "uuid" | "uid" | "messageUid" | "messageUids" | "messageId" | "token"
                | "CtxcbRequestId" | "PushID" | "TaskId",
                _,
            ) => self.id.as_str().into(),
            _ => old.clone(),
        }
    }

    /// Now, spelled as `old` is.
    fn time(&self, old: &Value) -> Value {
        match old {
            Value::String(text) if text.contains('T') => self.now.to_string().into(),
            Value::String(_) => self.now.millis().to_string().into(),
            _ if old.as_i64() < Some(LEAST_MILLIS) => self.now.seconds().into(),
            _ => self.now.millis().into(),
        }
    }
}
