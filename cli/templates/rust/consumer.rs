//! Gets each stored event, at least once and in any order. Here it logs a line for each.

use chathooks_runtime::protocol::{BusEvent, Envelope};
use lambda_runtime::{Error, LambdaEvent, service_fn};

fn describe(event: &Envelope) -> String {
    format!("Got {} {} {}", event.provider, event.kind, event.id)
}

async fn consume(invocation: LambdaEvent<Option<BusEvent>>) -> Result<(), Error> {
    // `chathooks doctor` sends no event, to check that the function starts.
    if let Some(bus_event) = invocation.payload {
        println!("{}", describe(&bus_event.detail));
    }
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    lambda_runtime::run(service_fn(consume)).await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn describes_the_event() -> Result<(), Error> {
        let event = serde_json::from_str(
            r#"{"version": 1, "id": "81", "provider": "dlg", "app": "otp", "type": "message",
                "receivedAt": "2026-05-28T20:26:45.120Z", "meta": {}, "data": {}}"#,
        )?;
        assert_eq!(describe(&event), "Got dlg message 81");
        Ok(())
    }
}
