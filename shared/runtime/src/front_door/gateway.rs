//! Lambda events from HTTP API, REST API, a Function URL and `cargo lambda watch`.
//!
//! `lambda_http` reads and answers them, but fails or panics on what a sender can cause: a query
//! such as `?a=<`, an odd host or header. So each event is made safe before it is converted.

use std::convert::Infallible;
use std::mem;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chathooks_protocol::Platform;
use futures_util::future::BoxFuture;
use http::header::{HOST, HeaderName, HeaderValue};
use lambda_http::aws_lambda_events::apigw::ApiGatewayV2httpRequest;
use lambda_http::aws_lambda_events::query_map::QueryMap;
use lambda_http::request::LambdaRequest;
use lambda_http::{Adapter, Body, IntoResponse, LambdaEvent, RequestExt, Service, service_fn};
use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::webhook::Webhook;

/// Answers one invocation in the format that it came in. What is no request reads as an empty one.
pub(crate) async fn answer<P: Platform>(
    webhook: &Webhook<P>,
    event: LambdaEvent<Box<RawValue>>,
) -> impl Serialize + use<P> {
    let json = event.payload.get();
    let mut request = parse(json)
        .or_else(|| parse(&mended(json)?.to_string()))
        .unwrap_or_else(|| LambdaRequest::ApiGatewayV2(ApiGatewayV2httpRequest::default()));
    let mut query = make_safe(&mut request);

    let mut adapter = Adapter::from(service_fn(|request: lambda_http::Request| {
        let request = request.with_query_string_parameters(mem::take(&mut query));
        async { Ok::<_, Infallible>(Text(webhook.answer(request).await)) }
    }));
    let Ok(response) = adapter.call(LambdaEvent::new(request, event.context)).await;
    response
}

/// `lambda_http` would try format 1.0 first, and so read most events twice.
fn parse(json: &str) -> Option<LambdaRequest> {
    serde_json::from_str(json)
        .map(LambdaRequest::ApiGatewayV2)
        .or_else(|_| serde_json::from_str(json).map(LambdaRequest::ApiGatewayV1))
        .ok()
}

/// The event without the entries that `lambda_http` cannot read, and with the least context it needs.
fn mended(json: &str) -> Option<Value> {
    let mut event: serde_json::Map<_, _> = serde_json::from_str(json).ok()?;
    event.retain(|_, member: &mut Value| !member.is_null());
    for (member, entries) in &mut event {
        let is_header = matches!(&**member, "headers" | "multiValueHeaders");
        let is_usable = |name: &str, value: &Value| {
            let is_legal =
                |text| HeaderName::try_from(name).is_ok() && HeaderValue::from_bytes(text).is_ok();
            let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            values.iter().all(|value| {
                value.as_str().is_some_and(|text| !is_header || is_legal(text.as_bytes()))
            })
        };
        if let Some(entries) = entries.as_object_mut().filter(|_| member != "requestContext") {
            entries.retain(|name, value| is_usable(name, value));
        }
    }
    let mut event = Value::from(event);
    event["requestContext"] = match event.pointer("/requestContext/http/method") {
        Some(method) => json!({"http": {"method": method}}),
        None => json!({"httpMethod": event["httpMethod"]}),
    };
    Some(event)
}

/// Leaves nothing of the sender's to go into the URI, and gives the query. A receiver needs no
/// host or path.
fn make_safe(request: &mut LambdaRequest) -> QueryMap {
    // A body that is wrongly flagged is left as it is, to be refused like any other bad one.
    let is_base64 =
        |body: &Option<String>| body.as_ref().is_some_and(|b| STANDARD.decode(b).is_ok());
    match request {
        LambdaRequest::ApiGatewayV2(event) => {
            event.headers.remove(HOST);
            event.raw_path = None;
            event.request_context.stage = None;
            event.request_context.domain_name = None;
            event.is_base64_encoded = event.is_base64_encoded && is_base64(&event.body);
            // This format's map cannot tell a comma from a repeated parameter.
            let raw = event.raw_query_string.take().filter(|query| !query.is_empty());
            let mapped = mem::take(&mut event.query_string_parameters);
            raw.and_then(|query| query.parse().ok()).unwrap_or(mapped)
        }
        LambdaRequest::ApiGatewayV1(event) => {
            event.headers.remove(HOST);
            event.path = None;
            event.request_context.stage = None;
            event.request_context.domain_name = None;
            event.is_base64_encoded = event.is_base64_encoded && is_base64(&event.body);
            let single = mem::take(&mut event.query_string_parameters);
            let multiple = mem::take(&mut event.multi_value_query_string_parameters);
            if multiple.is_empty() { single } else { multiple }
        }
        _ => QueryMap::default(),
    }
}

/// An answer that is known to be text. A plain response would link decoders for every charset.
struct Text(http::Response<String>);

impl IntoResponse for Text {
    fn into_response(self) -> BoxFuture<'static, http::Response<Body>> {
        Box::pin(std::future::ready(self.0.map(Body::Text)))
    }
}
