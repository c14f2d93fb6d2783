//! Keeps other web origins away from the inspector, the database and the secrets.

use axum::Router;
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};

const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub(super) fn same_origin_only(router: Router) -> Router {
    router.layer(middleware::from_fn(async |request: Request, next: Next| -> Response {
        let mut response = if is_local(request.headers()) {
            next.run(request).await
        } else {
            (
                StatusCode::FORBIDDEN,
                "Open this address directly, on the machine that runs `chathooks dev`.",
            )
                .into_response()
        };
        for (name, value) in HEADERS {
            response.headers_mut().insert(name, HeaderValue::from_static(value));
        }
        response
    }))
}

fn is_local(headers: &HeaderMap) -> bool {
    let header =
        |name| headers.get(name).map(|value: &HeaderValue| value.to_str().unwrap_or_default());
    let host = header("host").unwrap_or_default();
    // A name that someone else's DNS points here would make their page same-origin.
    matches!(host.split(':').next(), Some("127.0.0.1" | "localhost"))
        && header("origin").is_none_or(|origin| origin.strip_prefix("http://") == Some(host))
        && header("sec-fetch-site").is_none_or(|site| matches!(site, "same-origin" | "none"))
        // A tunnel aimed at the wrong port.
        && header("x-forwarded-for").or(header("forwarded")).is_none()
}
