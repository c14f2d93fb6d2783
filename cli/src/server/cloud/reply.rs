//! An answer of a stand-in.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

/// A status and a body in AWS's JSON protocol.
pub(super) struct Reply(pub(super) u16, pub(super) String);

impl Reply {
    pub(super) fn ok(body: &Value) -> Self {
        Self(200, body.to_string())
    }

    pub(super) fn error(code: &str) -> Self {
        Self(400, json!({"__type": code}).to_string())
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.0).unwrap_or(StatusCode::BAD_REQUEST);
        (status, [("content-type", "application/x-amz-json-1.0")], self.1).into_response()
    }
}
