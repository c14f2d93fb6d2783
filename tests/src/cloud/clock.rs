//! Skipping time for a function that reads the real clock.
//!
//! What a function remembers of the time between tries is in its `limit#` items. So the table holds
//! those on the test's clock, and each time in them is translated on its way in and out.

use std::time::{Duration, Instant};

use serde_json::Value;

use super::Cloud;

/// Any number from here on is a time in milliseconds.
const LEAST_TIME: i64 = 1_000_000_000_000;

pub(super) fn is_about_limit(input: &Value) -> bool {
    let key = input["Key"]["pk"]["S"].as_str().or(input["Item"]["pk"]["S"].as_str());
    key.is_some_and(|key| key.starts_with("limit#"))
}

/// A request or a response, with each time in it moved by `millis`.
pub(super) fn shifted(json: &str, millis: i64) -> String {
    let mut value = json.parse().unwrap();
    shift(&mut value, millis);
    value.to_string()
}

fn shift(value: &mut Value, millis: i64) {
    let number = value["N"].as_str().and_then(|digits| digits.parse::<i64>().ok());
    if let Some(time) = number.filter(|&number| number >= LEAST_TIME) {
        value["N"] = (time + millis).to_string().into();
    } else if let Some(members) = value.as_object_mut() {
        for member in members.values_mut() {
            shift(member, millis);
        }
    }
}

impl Cloud {
    /// Skips `time`, for the inbox and for the rate limits in the table.
    pub fn advance(&self, time: Duration) {
        let mut world = self.world();
        world.inbox.advance(time);
        world.skipped += time;
    }

    /// A clock for a platform's stand-in: the time since this call, with all that is skipped.
    pub fn clock(&self) -> impl Fn() -> Duration + Send + Sync + use<> {
        let shared = self.shared.clone();
        let start = Instant::now();
        move || start.elapsed() + shared.world.lock().unwrap().skipped
    }
}
