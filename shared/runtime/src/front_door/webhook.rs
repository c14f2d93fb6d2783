//! A receiver as a `tower` service: from an HTTP request, through the pipeline, to the response.

use std::convert::Infallible;
use std::fmt;
use std::sync::Arc;
use std::task::{Context, Poll};

use chathooks_cloud::log::Reporter;
use chathooks_protocol::{Platform, Request, limits};
use futures_util::future::BoxFuture;
use http::{HeaderName, HeaderValue, Response, StatusCode};
use http_body::Body;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use lambda_http::RequestExt;

use super::receipt::Receipt;
use crate::pipeline::{Delivery, Pipeline};

/// As much as Lambda takes. Reading on past our own limit lets the sender see the 413.
const READ_BYTES: usize = 6 * 1024 * 1024;

/// A started receiver, to mount in a `lambda_http` or axum function of your own. It is made by
/// [`Receiver::into_service`](crate::Receiver::into_service), and is cheap to clone.
///
/// It never fails: whatever goes wrong is the platform's own failure answer, and a log line.
pub struct Webhook<P: Platform> {
    pipeline: Arc<Pipeline<P>>,
    reporter: Arc<Reporter>,
}

impl<P: Platform> Webhook<P> {
    pub(crate) fn new(pipeline: Pipeline<P>, reporter: Reporter) -> Self {
        Self { pipeline: Arc::new(pipeline), reporter: Arc::new(reporter) }
    }

    pub(crate) async fn answer<B>(&self, request: http::Request<B>) -> Response<String>
    where
        B: Body<Error: Into<crate::Error>>,
    {
        let request_id = request.lambda_context_ref().map(|context| context.request_id.clone());
        let request = read_request(request).await;
        let delivery = self.pipeline.handle(&request).await;
        delivery.log(&self.reporter, P::NAME, &request_id.unwrap_or_default());
        response(&request, &delivery)
    }
}

/// Reads the parts of an HTTP request that a platform's protocol uses.
pub async fn read_request<B>(request: http::Request<B>) -> Request
where
    B: Body<Error: Into<crate::Error>>,
{
    let (head, body) = request.into_parts();
    let body = match Limited::new(body, READ_BYTES).collect().await {
        Ok(body) => body.to_bytes().into(),
        Err(error) if error.is::<LengthLimitError>() => vec![b' '; limits::BODY_BYTES + 1],
        Err(_) => Vec::new(),
    };
    let mut request = Request::new(head.method.as_str(), body);
    for (name, value) in &head.headers {
        request = request.with_header(name.as_str(), String::from_utf8_lossy(value.as_bytes()));
    }
    match head.query_string_parameters_ref() {
        Some(query) => {
            query.iter().fold(request, |request, (name, value)| request.with_param(name, value))
        }
        None => request.with_query_string(head.uri.query().unwrap_or_default()),
    }
}

/// The HTTP response to `request`.
pub fn response(request: &Request, delivery: &Delivery) -> Response<String> {
    let answer = &delivery.answer;
    let mut response = Response::new(answer.body.clone());
    *response.status_mut() =
        StatusCode::from_u16(answer.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let receipt =
        request.header(Receipt::HEADER).map(|_| (Receipt::HEADER, Receipt::of(delivery).to_json()));
    for (name, value) in answer.headers.iter().chain(&receipt) {
        if let (Ok(name), Ok(value)) = (HeaderName::try_from(*name), HeaderValue::try_from(value)) {
            response.headers_mut().append(name, value);
        }
    }
    response
}

impl<P, B> tower_service::Service<http::Request<B>> for Webhook<P>
where
    P: Platform,
    B: Body<Data: Send, Error: Into<crate::Error>> + Send + 'static,
{
    type Response = Response<String>;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Response<String>, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<B>) -> Self::Future {
        let webhook = self.clone();
        Box::pin(async move { Ok(webhook.answer(request).await) })
    }
}

impl<P: Platform> Clone for Webhook<P> {
    fn clone(&self) -> Self {
        Self { pipeline: Arc::clone(&self.pipeline), reporter: Arc::clone(&self.reporter) }
    }
}

impl<P: Platform> fmt::Debug for Webhook<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Webhook").field("platform", &P::NAME).finish_non_exhaustive()
    }
}
