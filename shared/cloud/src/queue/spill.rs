//! The format of the messages that hold events which the table did not take.

use chathooks_protocol::internal::InstallChange;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::restored;
use crate::table::Record;

#[derive(Deserialize)]
struct Message<'a> {
    format: u32,
    uninstall: bool,
    #[serde(borrow)]
    envelope: &'a RawValue,
}

/// Writes a spilled message in format 1.
pub fn encode(record: &Record) -> String {
    let uninstall = matches!(record.install, Some(InstallChange::Uninstalled));
    format!(r#"{{"format":1,"uninstall":{uninstall},"envelope":{}}}"#, record.json)
}

/// Reads a spilled message; `None` if it is in no format that this version knows.
pub fn decode(body: &str) -> Option<Record> {
    let message =
        serde_json::from_str::<Message<'_>>(body).ok().filter(|message| message.format == 1)?;
    let install = message.uninstall.then_some(InstallChange::Uninstalled);
    Some(Record { install, ..Record::parse(restored(message.envelope.get()))? })
}
