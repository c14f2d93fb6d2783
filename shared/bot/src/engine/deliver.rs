//! Carrying out a saved turn: sending its parts in order, and then setting its reminders.

use std::time::Duration;

use chathooks_clients::internal::{Outgoing, Part};
use chathooks_cloud::table::Turn;

use super::failure::Failure;
use super::incoming::Incoming;
use super::platform::Platform;
use super::progress::Progress;
use super::receive::Receive;
use super::reminders;

/// How long to go on trying to record a sent part, if this receive will send the rest.
const RECORDING_BETWEEN_PARTS: Duration = Duration::from_secs(2);
/// The same if all is sent. It outlasts a few calls that hang, or a late copy of the message would
/// send the last part again.
const RECORDING_WHEN_FINISHED: Duration = Duration::from_secs(9);
/// The same if a later receive must send the rest, which would send that part again.
const RECORDING_WHEN_STOPPED: Duration = Duration::from_secs(30);

/// Does what is left of `turn`, and records how far that got.
pub(super) async fn deliver(
    receive: &Receive<'_>,
    incoming: &Incoming,
    turn: &Turn,
    platform: &mut Platform<'_>,
) -> Result<(), Failure> {
    let utterance = &incoming.utterance;
    let parts = turn.parts.as_deref().unwrap_or("[]");
    let parts: Vec<Part> = serde_json::from_str(parts).map_err(|_| Failure::UnreadableTurn)?;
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
    let steps = parts.len() + usize::from(turn.reminders.is_some());
    let mut progress = Progress::new(receive, &utterance.turn_id, steps, turn.sent);

    let mut result = send_unsent(receive, &messages, &mut progress, platform).await;
    if result.is_ok()
        && !progress.is_finished()
        && let Some(saved) = &turn.reminders
    {
        result = reminders::set(receive, incoming, saved).await.map(|()| progress.count_step());
    }

    // A finished turn is a success even if it cannot be recorded, since a retry would double it.
    let limit =
        if progress.is_finished() { RECORDING_WHEN_FINISHED } else { RECORDING_WHEN_STOPPED };
    let deadline = receive.within(limit);
    let (recorded, _) =
        tokio::join!(progress.record(deadline), receive.until(deadline, platform.finish()));
    if let Err(error) = recorded {
        let (sent, all) = (progress.sent().min(parts.len()), parts.len());
        receive.fault(format!("{sent} of {all} parts are sent, but that is not recorded: {error}"));
    }
    result
}

async fn send_unsent(
    receive: &Receive<'_>,
    messages: &[Outgoing<'_>],
    progress: &mut Progress<'_>,
    platform: &mut Platform<'_>,
) -> Result<(), Failure> {
    let mut is_table_failing = false;
    for message in messages.iter().skip(progress.sent()) {
        platform.send(message, messages.len() - progress.sent()).await?;
        progress.count_step();

        // A table that fails must not use up the time for the other parts.
        if !progress.is_finished() && !is_table_failing {
            let deadline = receive.within(RECORDING_BETWEEN_PARTS);
            let share = receive.until(deadline, platform.between_parts());
            let (recorded, _) = tokio::join!(progress.record(deadline), share);
            is_table_failing = recorded.is_err();
        }
    }
    Ok(())
}
