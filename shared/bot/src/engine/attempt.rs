//! The steps of one try, up to the saved turn.

use std::time::SystemTime;

use chathooks_clients::internal::Messenger;
use chathooks_cloud::queue::inbox::InboxMessage;
use chathooks_cloud::table::{Conversation, Record, Saved, Turn};
use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::{Address, Utterance};
use tokio::time::timeout_at;

use super::Engine;
use super::deadlines::Deadlines;
use super::failure::Failure;
use super::handler::Request;
use super::memory::Memory;
use super::pacer::Pacer;
use super::report::{Outcome, Report};
use super::response::{self, CheckedResponse};
use super::send::Sender;

pub(super) async fn run(
    engine: &Engine,
    message: &InboxMessage,
    record: &Record,
    utterance: Utterance,
    deadlines: Deadlines,
    report: &mut Report,
) -> Result<Outcome, Failure> {
    let event = &record.envelope;
    let (renewal, turn, conversation, messenger, pacer) = tokio::join!(
        // A throttled invocation starts late, with part of its visibility timeout spent.
        engine.inbox.change_visibility(message, deadlines.timeout()),
        engine.store.turn(&utterance.turn_id),
        engine.store.conversation_of(&utterance),
        engine.credentials.messenger(event),
        Pacer::load(&engine.store, event, &utterance.turn_id, report),
    );
    let turn = turn?;
    if turn.as_ref().is_some_and(Turn::is_finished) {
        return Ok(Outcome::Repeat);
    }
    renewal?;
    let messenger = messenger?;

    let sender = Sender { engine, messenger: &*messenger, event, pacer, deadlines };
    let mut attempt = Attempt { engine, record, messenger: &*messenger, sender, deadlines };
    let turn = match turn {
        Some(saved) => saved,
        None => attempt.take_turn(utterance.clone(), conversation?, report).await?,
    };
    attempt.sender.send(&utterance, &turn, report).await?;
    Ok(Outcome::Handled)
}

struct Attempt<'a> {
    engine: &'a Engine,
    record: &'a Record,
    messenger: &'a (dyn Messenger + 'static),
    sender: Sender<'a>,
    deadlines: Deadlines,
}

impl Attempt<'_> {
    /// Calls the handler, and saves its response.
    async fn take_turn(
        &mut self,
        mut utterance: Utterance,
        conversation: Conversation,
        report: &mut Report,
    ) -> Result<Turn, Failure> {
        utterance.direct = conversation.direct.or(utterance.direct);
        if utterance.needs_lookup() {
            self.sender.look_up(&mut utterance, report).await?;
        }
        let memory = Memory::load(conversation, &utterance, report);
        let response = self.call_handler(&utterance.turn_id, &memory).await?;
        if !response.left_out.is_empty() {
            let places = response.left_out.join(", ");
            report.warnings.push(format!("left out for being empty: {places}"));
        }

        let turn = Turn {
            at: Timestamp::from(SystemTime::now()),
            parts: self.parts(&utterance.address, &response),
            sent: 0,
            unreadable: memory.unreadable(),
        };
        let event = &self.record.envelope;
        let said_at = event.occurred_at.unwrap_or(event.received_at);
        let conversation = memory.after(&response, self.messenger, said_at, turn.at);
        let save = self.engine.store.save_turn(
            &utterance.turn_id,
            &turn,
            &utterance.conversation,
            conversation,
        );
        // The app may have met a limit while the handler ran.
        let (saved, ()) = tokio::join!(save, self.sender.pacer.refresh(report));
        match saved? {
            Saved::Yes => Ok(turn),
            Saved::Already => Err(Failure::Overtaken),
            Saved::Outdated => Err(Failure::ConversationChanged),
        }
    }

    async fn call_handler(&self, id: &str, memory: &Memory) -> Result<CheckedResponse, Failure> {
        let request = Request {
            id,
            event: &self.record.envelope,
            message: memory.message(self.record).map_err(|_| Failure::UnreadableState)?,
            deadline: self.deadlines.for_handler(),
        };
        match timeout_at(request.deadline, self.engine.handler.call(&request)).await {
            Ok(Ok(json)) => Ok(response::check(&json)?),
            Ok(Err(error)) => Err(Failure::Handler(error)),
            Err(_) => Err(Failure::HandlerTimeout),
        }
    }

    /// The messages to send, as JSON; `None` if there are none.
    fn parts(&self, address: &Address, response: &CheckedResponse) -> Option<String> {
        let mut parts = Vec::new();
        for reply in &response.replies {
            parts.extend(self.messenger.parts(address, &reply.text, &reply.buttons));
        }
        (!parts.is_empty()).then(|| serde_json::json!(parts).to_string())
    }
}
