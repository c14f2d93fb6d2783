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
use super::report::{Outcome, Report};
use super::response::{self, CheckedResponse};
use super::send::Sender;

pub(super) async fn run(
    engine: &Engine,
    message: &InboxMessage,
    record: &Record,
    deadlines: Deadlines,
    report: &mut Report,
) -> Result<Outcome, Failure> {
    let event = &record.envelope;
    let utterance = Utterance::of(event).ok_or(Failure::NotForBot)?;
    let (renewal, turn, conversation, messenger) = tokio::join!(
        // A throttled invocation starts late, with part of its visibility timeout spent.
        engine.inbox.change_visibility(message, deadlines.timeout()),
        engine.store.turn(&event.id),
        engine.store.conversation(&utterance.conversation),
        engine.credentials.messenger(event),
    );
    let turn = turn?;
    if turn.as_ref().is_some_and(Turn::is_finished) {
        return Ok(Outcome::Repeat);
    }
    renewal?;
    let messenger = messenger?;

    let address = utterance.address.clone();
    let sender = Sender {
        store: &engine.store,
        messenger: &*messenger,
        event,
        address: &address,
        deadlines,
    };
    let attempt = Attempt { engine, record, messenger: &*messenger, address: &address, deadlines };
    let turn = match turn {
        Some(saved) => saved,
        None => attempt.take_turn(utterance, conversation?, &sender).await?,
    };
    sender.send(&turn, report).await?;
    Ok(Outcome::Handled)
}

struct Attempt<'a> {
    engine: &'a Engine,
    record: &'a Record,
    messenger: &'a (dyn Messenger + 'static),
    address: &'a Address,
    deadlines: Deadlines,
}

impl Attempt<'_> {
    /// Calls the handler, and saves its response.
    async fn take_turn(
        &self,
        mut utterance: Utterance,
        conversation: Conversation,
        sender: &Sender<'_>,
    ) -> Result<Turn, Failure> {
        let event = &self.record.envelope;
        let conversation_id = utterance.conversation.clone();
        utterance.direct = conversation.direct.or(utterance.direct);
        if utterance.direct.is_none() {
            utterance.direct = sender.is_direct().await?;
        }

        let memory = Memory::load(conversation, utterance);
        let response = self.call_handler(&memory).await?;
        let turn = self.turn_of(&response);
        let said_at = event.occurred_at.unwrap_or(event.received_at);
        let conversation = memory.after(&response, self.messenger, said_at, turn.at);
        match self.engine.store.save_turn(&event.id, &turn, &conversation_id, conversation).await? {
            Saved::Yes => Ok(turn),
            Saved::Already => Err(Failure::Overtaken),
            Saved::Outdated => Err(Failure::ConversationChanged),
        }
    }

    async fn call_handler(&self, memory: &Memory) -> Result<CheckedResponse, Failure> {
        let request = Request {
            event: &self.record.envelope,
            message: memory.message(self.record).map_err(|_| Failure::UnreadableConversation)?,
            deadline: self.deadlines.for_handler(),
        };
        match timeout_at(request.deadline, self.engine.handler.call(&request)).await {
            Ok(Ok(json)) => Ok(response::check(&json)?),
            Ok(Err(error)) => Err(Failure::Handler(error)),
            Err(_) => Err(Failure::HandlerTimeout),
        }
    }

    fn turn_of(&self, response: &CheckedResponse) -> Turn {
        let mut parts = Vec::new();
        for reply in &response.replies {
            parts.extend(self.messenger.parts(self.address, &reply.text, &reply.buttons));
        }
        Turn {
            at: Timestamp::from(SystemTime::now()),
            parts: (!parts.is_empty()).then(|| serde_json::json!(parts).to_string()),
            sent: 0,
        }
    }
}
