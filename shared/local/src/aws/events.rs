//! EventBridge.

use serde_json::{Value, json};

use super::{Code, Reply, entries, text};

const DETAIL_TYPE_CHARACTERS: usize = 128;

/// The bus behind the service.
pub trait Bus {
    /// Publishes one entry of a `PutEvents`. An error fails only this entry.
    fn publish(&mut self, entry: &Value) -> Result<(), Code>;
}

/// Answers one call.
pub fn call(bus: &mut impl Bus, operation: &str, input: &Value) -> Reply {
    match operation {
        "PutEvents" => Reply::of(put_events(bus, input)),
        _ => Reply::unknown_operation(),
    }
}

fn put_events(bus: &mut impl Bus, input: &Value) -> Result<Value, Code> {
    let entries = entries(input, &["Source", "DetailType", "Detail"])?;
    let is_too_long = |entry| text(entry, "DetailType").chars().count() > DETAIL_TYPE_CHARACTERS;
    if entries.iter().any(is_too_long) {
        return Err("ValidationException".into());
    }
    let (mut results, mut failed) = (Vec::new(), 0);
    for entry in entries {
        results.push(match bus.publish(entry) {
            Ok(()) => json!({"EventId": "e"}),
            Err(code) => {
                failed += 1;
                json!({"ErrorCode": code, "ErrorMessage": "dropped"})
            }
        });
    }
    Ok(json!({"FailedEntryCount": failed, "Entries": results}))
}
