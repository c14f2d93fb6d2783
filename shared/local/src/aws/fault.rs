//! What can go wrong with a call to any service.

use std::sync::Arc;
use std::time::Duration;

use axum::response::{IntoResponse, Response};
use serde_json::json;

use super::Reply;

/// What goes wrong with one call.
#[derive(Debug, Clone)]
pub enum Fault {
    /// It is answered with this error code.
    Error(&'static str),
    /// A transaction is cancelled because of another.
    Conflict,
    /// It does nothing and is never answered.
    Hang,
    /// It takes effect and is never answered.
    LostReply,
    /// It waits this long before it takes effect.
    Slow(Duration),
    /// It waits here for other calls before it takes effect.
    Barrier(Arc<tokio::sync::Barrier>),
}

impl Fault {
    /// Answers with `call`, unless `fault` gets in the way.
    pub async fn inject(
        fault: Option<Self>,
        call: impl Future<Output = impl IntoResponse>,
    ) -> Response {
        match fault {
            None => {}
            Some(Self::Error(code)) => return Reply::error(code).into_response(),
            Some(Self::Conflict) => return conflict().into_response(),
            Some(Self::Hang) => std::future::pending().await,
            Some(Self::LostReply) => {
                drop(call.await);
                return std::future::pending().await;
            }
            Some(Self::Slow(delay)) => tokio::time::sleep(delay).await,
            Some(Self::Barrier(barrier)) => {
                barrier.wait().await;
            }
        }
        call.await.into_response()
    }
}

fn conflict() -> Reply {
    let reasons = json!([{"Code": "None"}, {"Code": "TransactionConflict"}]);
    let body = json!({"__type": "TransactionCanceledException", "CancellationReasons": reasons});
    Reply { status: 400, body: body.to_string() }
}
