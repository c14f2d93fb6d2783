//! The way of one message: load, ask the bot, save, send.

use chathooks_clients::internal::{Button, Messenger, Part};
use chathooks_cloud::table::{Conversation, Saved, Turn};
use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::Address;
use serde::Serialize;

use super::clock::between;
use super::deliver::deliver;
use super::failure::Failure;
use super::handler::Request;
use super::incoming::Incoming;
use super::memory::Memory;
use super::pacer::Pacer;
use super::platform::Platform;
use super::receive::Receive;
use super::report::Outcome;
use super::response::{self, CheckedResponse};
use crate::Reply;

pub(super) async fn run(receive: &Receive<'_>, incoming: &Incoming) -> Result<Outcome, Failure> {
    let engine = receive.engine;
    let (renewal, turn, conversation, messenger, pacer, ()) = tokio::join!(
        // A throttled invocation starts late, with part of its visibility timeout spent.
        engine.inbox.change_visibility(receive.message, receive.deadlines.timeout),
        engine.store.turn(&incoming.utterance.turn_id),
        engine.store.conversation_of(&incoming.utterance, receive.now().into()),
        engine.credentials.messenger(incoming.event()),
        Pacer::load(receive, incoming),
        receive.load_ledger(),
    );
    if matches!(&turn, Ok(Some(turn)) if turn.is_finished()) {
        return Ok(Outcome::Repeat);
    }
    if receive.has_used_all_tries() {
        return Err(Failure::NoTriesLeft);
    }
    renewal?;
    let mut platform = Platform::new(receive, incoming, messenger?, pacer);

    let turn = match turn? {
        Some(saved) => saved,
        None => {
            let mut memory = recall(incoming, conversation?, &mut platform).await?;
            if memory.is_team_talk() && !engine.hears_teams {
                // It is still a turn, or a replay could take its words for a later button's label.
                memory.pass_over();
                save(receive, memory, &CheckedResponse::default(), &mut platform).await?;
                return Ok(Outcome::Ignored);
            }
            let response = respond(receive, &memory, platform.messenger()).await?;
            save(receive, memory, &response, &mut platform).await?
        }
    };
    deliver(receive, incoming, &turn, &mut platform).await?;
    Ok(Outcome::Handled)
}

/// Puts the message together with its conversation, and with what only the platform can say about it.
async fn recall<'a>(
    incoming: &'a Incoming,
    conversation: Conversation,
    platform: &mut Platform<'_>,
) -> Result<Memory<'a>, Failure> {
    let mut utterance = incoming.utterance.clone();
    utterance.direct = conversation.direct.or(utterance.direct);
    if utterance.needs_lookup() && !incoming.skips_bot() {
        platform.look_up(&mut utterance).await?;
    }
    let memory =
        Memory::load(conversation, incoming, utterance).map_err(|_| Failure::UnreadableState)?;
    // Most bots ignore a team's talk, so a guess could lose a direct message without a trace.
    if memory.may_be_direct_or_team_talk() {
        return Err(Failure::UnknownChatType);
    }
    Ok(memory)
}

async fn respond(
    receive: &Receive<'_>,
    memory: &Memory<'_>,
    messenger: &dyn Messenger,
) -> Result<CheckedResponse, Failure> {
    if let Some(replies) = memory.incoming.own_replies() {
        let replies = replies.map_err(Failure::InvalidNotification)?;
        return Ok(CheckedResponse { replies, ..CheckedResponse::default() });
    }
    let response = ask_bot(receive, memory, messenger).await?;
    if !response.replies.left_out.is_empty() {
        receive.warn(format!("left out for being empty: {}", response.replies.left_out.join(", ")));
    }
    // Without it the bot would promise what cannot be done.
    if !response.reminders.is_empty() && receive.engine.notify.is_none() {
        return Err(Failure::NoNotifyFunction);
    }
    Ok(response)
}

async fn ask_bot(
    receive: &Receive<'_>,
    memory: &Memory<'_>,
    messenger: &dyn Messenger,
) -> Result<CheckedResponse, Failure> {
    let deadline = receive.deadlines.for_handler();
    let message = memory.message(receive.try_number(), deadline.into());
    let request = Request {
        id: &memory.incoming.utterance.turn_id,
        kind: memory.incoming.utterance.kind,
        event: memory.incoming.event(),
        message: message.map_err(|_| Failure::UnreadableState)?,
        messenger,
        timeout: between(receive.now(), deadline),
    };
    match receive.until(deadline, receive.engine.handler.call(&request)).await {
        Some(Ok(json)) => Ok(response::check(&json)?),
        Some(Err(error)) => Err(Failure::Handler(error)),
        None => Err(Failure::HandlerTimeout),
    }
}

async fn save(
    receive: &Receive<'_>,
    memory: Memory<'_>,
    response: &CheckedResponse,
    platform: &mut Platform<'_>,
) -> Result<Turn, Failure> {
    let utterance = &memory.incoming.utterance;
    let messenger = platform.messenger();
    let now = Timestamp::from(receive.now());
    let draws_buttons = |buttons: &[Button]| messenger.draws_buttons(&utterance.address, buttons);
    let remembered = memory.after(response, draws_buttons, now);
    let turn = Turn {
        at: now,
        parts: json_unless_empty(&parts(messenger, &utterance.address, &response.replies.list)),
        reminders: json_unless_empty(&remembered.reminders),
        sent: 0,
    };
    let save = receive.engine.store.save_turn(
        &utterance.turn_id,
        &turn,
        &utterance.conversation,
        &remembered.conversation,
        remembered.busy_until,
    );
    // The app may have met a limit while the handler ran.
    let (saved, ()) = tokio::join!(save, platform.refresh_limit());
    // After an error the turn may have been saved all the same, and no later try would report these.
    for fault in remembered.faults {
        receive.fault(fault);
    }
    match saved? {
        Saved::Yes => Ok(turn),
        Saved::Already => Err(Failure::Overtaken),
        Saved::Outdated => Err(Failure::ConversationChanged),
    }
}

/// The messages to send.
fn parts(messenger: &(dyn Messenger + 'static), address: &Address, replies: &[Reply]) -> Vec<Part> {
    let mut parts = Vec::new();
    for Reply { text, buttons, image } in replies.iter().cloned() {
        parts.extend(messenger.parts(address, Part { text, buttons, image }));
    }
    parts
}

fn json_unless_empty(items: &[impl Serialize]) -> Option<String> {
    // Text, times and JSON always serialise.
    serde_json::to_string(items).ok().filter(|_| !items.is_empty())
}
