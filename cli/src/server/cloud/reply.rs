//! An answer of a stand-in.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

/// A status and a body in AWS's JSON protocol.
pub(super) struct Reply {
    pub(super) status: u16,
    pub(super) body: String,
}

impl Reply {
    pub(super) fn ok(body: &Value) -> Self {
        Self::json(body.to_string())
    }

    /// A success whose body is JSON text already.
    pub(super) fn json(body: String) -> Self {
        Self { status: 200, body }
    }

    pub(super) fn error(code: &str) -> Self {
        Self { status: 400, body: json!({"__type": code}).to_string() }
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::BAD_REQUEST);
        (status, [("content-type", "application/x-amz-json-1.0")], self.body).into_response()
    }
}
