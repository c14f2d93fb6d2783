//! The calls to the platform: carrying out a saved turn, and looking up what an event leaves out.

use std::time::Duration;

use chathooks_clients::internal::{ErrorKind, Messenger, Outgoing, Part};
use chathooks_cloud::table::Turn;
use chathooks_protocol::Envelope;
use chathooks_protocol::internal::Utterance;
use tokio::time::{Instant, timeout_at};

use super::Engine;
use super::credentials::{CredentialsError, Problem};
use super::deadlines::Deadlines;
use super::failure::Failure;
use super::pacer::Pacer;
use super::platform_error::PlatformError;
use super::progress::Progress;
use super::reminders;
use super::report::Report;

/// No platform says when its day ends. With the slots that follow, this is as long as SQS can hide
/// a message, so four waits outlast any day.
const DAILY_CAP_WAIT: Duration = Duration::from_secs(11 * 3600);
/// How long to go on trying to record a sent part, if this try will send the rest.
const BRIEFLY: Duration = Duration::from_secs(2);
/// The same if all is sent. It outlasts a few calls that hang, or a late copy of the message would
/// send the last part again.
const PAST_A_HANG: Duration = Duration::from_secs(9);
/// The same if another try must send the rest, which would send that part again.
const PATIENTLY: Duration = Duration::from_secs(30);

pub(super) struct Sender<'a> {
    pub(super) engine: &'a Engine,
    pub(super) messenger: &'a dyn Messenger,
    pub(super) event: &'a Envelope,
    pub(super) pacer: Pacer<'a>,
    pub(super) deadlines: Deadlines,
}

impl Sender<'_> {
    /// Fills in what the event leaves out. A bot is not asked until it is known whether the
    /// conversation is one-to-one, unless the platform will never say.
    pub(super) async fn look_up(
        &mut self,
        utterance: &mut Utterance,
        report: &mut Report,
    ) -> Result<(), Failure> {
        // The slot is not used up by this, so it still has room for the reply.
        self.pacer.admit(1, self.messenger.interval(), report).await?;
        let Err(error) = self.call(self.messenger.look_up(utterance)).await else { return Ok(()) };
        if utterance.direct.is_none() && error.kind() != ErrorKind::Undeliverable {
            return Err(self.failure(error, 1, report).await);
        }
        report.warnings.push(format!("the bot is asked without a lookup: {error}"));
        Ok(())
    }

    /// Sends what is unsent of a saved turn, sets its reminders, and records how far that got.
    pub(super) async fn send(
        &mut self,
        utterance: &Utterance,
        turn: &Turn,
        report: &mut Report,
    ) -> Result<(), Failure> {
        let parts = turn.parts.as_deref().unwrap_or("[]");
        let parts: Vec<Part> = serde_json::from_str(parts).map_err(|_| Failure::UnreadableTurn)?;
        let Engine { store, unrecorded, .. } = self.engine;
        let steps = parts.len() + usize::from(turn.reminders.is_some());
        let mut progress = Progress::new(store, unrecorded, &utterance.turn_id, steps, turn.sent);

        let messages: Vec<_> = (0..=u16::MAX)
            .zip(&parts)
            .map(|(index, part)| Outgoing {
                address: &utterance.address,
                part,
                turn_id: &utterance.turn_id,
                index,
                decided_at: turn.at,
            })
            .collect();
        let mut result = self.send_unsent(&messages, &mut progress, report).await;
        if result.is_ok()
            && let Some(saved) = &turn.reminders
        {
            result = self.set_reminders(utterance, saved, &mut progress).await;
        }

        // A finished turn is a success even if it cannot be recorded, since a retry would double it.
        let patience = if progress.is_finished() { PAST_A_HANG } else { PATIENTLY };
        if let Err(error) = progress.record(self.within(patience)).await {
            let sent = progress.sent().min(parts.len());
            report.faults.push(format!(
                "{sent} of {} parts are sent, but that is not recorded: {error}",
                parts.len()
            ));
        }
        result
    }

    async fn send_unsent(
        &mut self,
        messages: &[Outgoing<'_>],
        progress: &mut Progress<'_>,
        report: &mut Report,
    ) -> Result<(), Failure> {
        let mut is_table_failing = false;
        for message in messages.iter().skip(progress.sent()) {
            let unsent = u32::try_from(messages.len() - progress.sent()).unwrap_or(u32::MAX);
            self.send_part(message, unsent, report).await?;
            progress.count_step();

            // A table that fails must not use up the time for the other parts.
            if !progress.is_finished() && !is_table_failing {
                let deadline = self.within(BRIEFLY);
                let refresh = timeout_at(deadline, self.pacer.refresh(report));
                let (recorded, _) = tokio::join!(progress.record(deadline), refresh);
                is_table_failing = recorded.is_err();
            }
        }
        Ok(())
    }

    async fn set_reminders(
        &self,
        utterance: &Utterance,
        saved: &str,
        progress: &mut Progress<'_>,
    ) -> Result<(), Failure> {
        let to = utterance.destination(self.event);
        let notify = self.engine.notify.as_ref().ok_or(Failure::NoNotifyFunction)?;
        let set = reminders::set(notify, &to, &utterance.turn_id, saved);
        timeout_at(self.deadlines.for_platform(), set).await.map_err(|_| Failure::Timeout)??;
        progress.count_step();
        Ok(())
    }

    /// Succeeds once the part need never be sent again. `unsent` counts it and those after it.
    async fn send_part(
        &mut self,
        message: &Outgoing<'_>,
        unsent: u32,
        report: &mut Report,
    ) -> Result<(), Failure> {
        self.pacer.admit(unsent, self.messenger.interval(), report).await?;
        if Instant::now() > self.deadlines.for_starting_part() {
            return Err(Failure::NoTimeToSend);
        }
        self.pacer.count_call();
        let Err(error) = self.call(self.messenger.send(message)).await else { return Ok(()) };
        if error.kind() != ErrorKind::Undeliverable {
            return Err(self.failure(error, unsent, report).await);
        }
        report.undeliverable.push(format!("part {} will never be taken: {error}", message.index));
        Ok(())
    }

    async fn call(
        &self,
        call: impl Future<Output = Result<(), chathooks_clients::Error>>,
    ) -> Result<(), PlatformError> {
        match timeout_at(self.deadlines.for_platform(), call).await {
            Ok(result) => result.map_err(PlatformError::Client),
            Err(_) => Err(PlatformError::Timeout),
        }
    }

    /// Why the try fails, with the reply kept. `calls` are still to be made.
    async fn failure(&mut self, error: PlatformError, calls: u32, report: &mut Report) -> Failure {
        let interval = self.messenger.interval();
        match error.kind() {
            ErrorKind::RateLimit => {
                report.warnings.push(error.to_string());
                let wait = error.retry_after().min(DAILY_CAP_WAIT);
                self.pacer.hold(wait, calls, interval, report).await
            }
            ErrorKind::DailyCap => {
                report.faults.push(error.to_string());
                self.pacer.hold(DAILY_CAP_WAIT, calls, interval, report).await
            }
            ErrorKind::Credentials => {
                CredentialsError::wrong(Problem::Refused(error), self.event).into()
            }
            ErrorKind::Unknown => {
                CredentialsError::wrong(Problem::Suspect(error), self.event).into()
            }
            ErrorKind::App | ErrorKind::Outage | ErrorKind::Undeliverable => {
                Failure::Platform(error)
            }
        }
    }

    fn within(&self, time: Duration) -> Instant {
        (Instant::now() + time).min(self.deadlines.for_work())
    }
}
