//! The calls to the platform: sending a saved turn, and looking up what an event leaves out.

use std::time::Duration;

use chathooks_clients::internal::{ErrorKind, Messenger, Outgoing, Part};
use chathooks_cloud::table::{Store, StoreError, Turn};
use chathooks_protocol::Envelope;
use chathooks_protocol::internal::Address;
use tokio::time::{Instant, sleep};

use super::credentials::{CredentialsError, Problem};
use super::deadlines::Deadlines;
use super::failure::Failure;
use super::platform_error::PlatformError;
use super::report::Report;

const RECORD_ATTEMPTS: u32 = 4;
const RECORD_PAUSE: Duration = Duration::from_millis(100);

pub(super) struct Sender<'a> {
    pub(super) store: &'a Store,
    pub(super) messenger: &'a dyn Messenger,
    pub(super) event: &'a Envelope,
    pub(super) address: &'a Address,
    pub(super) deadlines: Deadlines,
}

impl Sender<'_> {
    /// Whether the conversation is one-to-one; `None` if the platform will never say.
    pub(super) async fn is_direct(&self) -> Result<Option<bool>, Failure> {
        match self.messenger.is_direct(self.address).await.map_err(PlatformError) {
            Ok(direct) => Ok(Some(direct)),
            Err(error) if error.kind() == ErrorKind::Undeliverable => Ok(None),
            Err(error) => Err(self.failure(error)),
        }
    }

    /// Sends what is unsent of a saved turn, recording each part before the next.
    pub(super) async fn send(&self, turn: &Turn, report: &mut Report) -> Result<(), Failure> {
        let Some(parts) = &turn.parts else { return Ok(()) };
        let parts: Vec<Part> = serde_json::from_str(parts).map_err(|_| Failure::UnreadableTurn)?;
        for (index, part) in (0..=u16::MAX).zip(&parts).skip(turn.sent) {
            if Instant::now() > self.deadlines.for_starting_part() {
                return Err(Failure::NoTimeToSend);
            }
            let message = Outgoing {
                address: self.address,
                part,
                turn_id: &self.event.id,
                index,
                decided_at: turn.at,
            };
            match self.messenger.send(&message).await.map_err(PlatformError) {
                Ok(()) => {}
                Err(error) if error.kind() == ErrorKind::Undeliverable => {
                    report.undeliverable.push(format!("part {index} will never be taken: {error}"));
                }
                Err(error) => return Err(self.failure(error)),
            }

            let sent = usize::from(index) + 1;
            let is_last = sent == parts.len();
            let recorded = self.record_sent(sent, is_last).await;
            // To fail after the last part would be sure to double it.
            if !is_last {
                recorded?;
            }
        }
        Ok(())
    }

    async fn record_sent(&self, sent: usize, is_last: bool) -> Result<(), StoreError> {
        for attempt in 1..RECORD_ATTEMPTS {
            if self.store.record_sent(&self.event.id, sent, is_last).await.is_ok() {
                return Ok(());
            }
            sleep(RECORD_PAUSE * attempt).await;
        }
        self.store.record_sent(&self.event.id, sent, is_last).await
    }

    fn failure(&self, error: PlatformError) -> Failure {
        if error.kind() == ErrorKind::Credentials {
            return CredentialsError::wrong(Problem::Refused(error), self.event).into();
        }
        Failure::Platform(error)
    }
}
