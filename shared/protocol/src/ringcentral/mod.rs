//! RingCentral Team Messaging: interactive message events.

mod event;
mod reply;

use std::time::Duration;

pub use event::{Conversation, Event, Post, Submit, User};
pub use reply::{Dialog, DialogSize, Reply};

use crate::identity::Key;
use crate::json::{Json, decode};
use crate::platform::Split;
use crate::verified::Draft;
use crate::{
    Answer, Envelope, Failure, Forgery, Misfit, Platform, Request, Secret, Secrets, Timestamp,
    Unsigned, Verified, body_signature,
};

const SIGNATURE_HEADER: &str = "X-Glip-Signature";

/// The RingCentral [`Platform`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RingCentral;

impl Platform for RingCentral {
    const NAME: &'static str = "ringcentral";
    const DEADLINE: Option<Duration> = Some(Duration::from_secs(5));

    type Event = Event;
    type Reply = Reply;

    fn sign(unsigned: Unsigned<'_>, secret: &Secret, _now: Timestamp) -> Request {
        unsigned.post().with_header(SIGNATURE_HEADER, body_signature::sign(unsigned.body, secret))
    }

    fn verify<'r>(
        &self,
        request: &'r Request,
        secrets: &Secrets,
        now: Timestamp,
    ) -> Result<Verified<'r, Self>, Forgery> {
        let app = body_signature::signer(
            request,
            SIGNATURE_HEADER,
            |text| hex::decode(text).ok(),
            secrets,
        )?;
        Ok(Verified::new(request, app, now, ()))
    }

    fn event(envelope: &Envelope) -> Event {
        Event::read(&envelope.kind, &envelope.json())
    }

    fn wants_reply(_envelope: &Envelope) -> bool {
        true
    }

    fn answer(_envelope: &Envelope, reply: Option<Reply>) -> Result<Answer, Misfit> {
        reply.map_or(Ok(Answer::empty(200)), Reply::into_answer)
    }

    // Older clients show these to the person who pressed the button.
    fn answer_failure(&self, _request: &Request, failure: &Failure) -> Answer {
        match failure {
            Failure::Unreadable(_) => {
                reply::message(&format!("That could not be read: {failure}."))
            }
            Failure::Responder => {
                reply::message("That was received, but the app could not answer.")
            }
            Failure::CannotRecord => {
                Answer::text(503, "That could not be saved. Please try again in a moment.")
            }
            _ => Answer::text(failure.status(), failure),
        }
    }
}

impl Split for RingCentral {
    type Proof = ();

    fn split(request: &Request, (): &()) -> Result<Vec<Draft>, Failure> {
        let text = decode(&request.body)?;
        let body = Json::parse_object(&text)?;
        Ok(vec![Draft {
            kind: body.get("type").name(),
            key: Key::default().required(body.get("uuid")),
            occurred_at: body.get("timestamp").time(),
            user: body.at("user.id").name(),
            chat: body.at("conversation.id").name(),
            data: body.compact(),
            ..Draft::default()
        }])
    }
}
