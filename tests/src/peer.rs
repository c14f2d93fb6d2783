//! A server that stands in for a platform, a consumer or a responder.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use chathooks_test_lambda::{Server, eventually};
use serde_json::Value;

/// A request that a [`Peer`] got.
#[derive(Debug, Clone)]
pub struct Received {
    /// The method and the path, such as `GET /a`.
    pub line: String,
    /// The query, decoded.
    pub query: BTreeMap<String, String>,
    /// The headers.
    pub headers: HeaderMap,
    /// The body.
    pub body: String,
}

impl Received {
    /// The body as JSON.
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    /// The body as a form.
    pub fn form(&self) -> BTreeMap<String, String> {
        decode_form(&self.body)
    }
}

fn decode_form(text: &str) -> BTreeMap<String, String> {
    form_urlencoded::parse(text.as_bytes()).into_owned().collect()
}

/// Records requests and gives scripted answers.
#[derive(Debug)]
pub struct Peer {
    server: Server,
    received: Arc<Mutex<Vec<Received>>>,
}

impl Peer {
    /// Answers every request with 200 and `body`.
    pub async fn ok(body: impl ToString) -> Self {
        Self::scripted(&[(200, &body.to_string())], &[]).await
    }

    /// Gives `answers` in turn, the last for ever, each with `headers`. Status 0 never answers.
    pub async fn scripted(answers: &[(u16, &str)], headers: &[(&'static str, &str)]) -> Self {
        let answers: Vec<_> =
            answers.iter().map(|&(status, body)| (status, body.to_owned())).collect();
        let extra: HeaderMap = headers
            .iter()
            .map(|&(name, value)| (name.parse().unwrap(), value.parse().unwrap()))
            .collect();
        let count = AtomicUsize::new(0);
        Self::answering(move |_| {
            let (status, body) =
                answers[count.fetch_add(1, Ordering::SeqCst).min(answers.len() - 1)].clone();
            std::future::ready((status, extra.clone(), body))
        })
        .await
    }

    /// Answers each request with the status, headers and body that `answer` gives. Status 0 never answers.
    pub async fn answering<Fut>(answer: impl Fn(Received) -> Fut + Send + Sync + 'static) -> Self
    where
        Fut: Future<Output = (u16, HeaderMap, String)> + Send + 'static,
    {
        let (received, answer) = (Arc::new(Mutex::new(Vec::new())), Arc::new(answer));
        let sink = Arc::clone(&received);
        let handler = move |method: Method, uri: Uri, headers: HeaderMap, body: String| {
            let line = format!("{method} {}", uri.path());
            let request = Received {
                line,
                query: decode_form(uri.query().unwrap_or_default()),
                headers,
                body,
            };
            sink.lock().unwrap().push(request.clone());
            let answering = answer(request);
            async move {
                let (status, headers, body) = answering.await;
                match StatusCode::from_u16(status) {
                    Ok(status) => (status, headers, body),
                    Err(_) => std::future::pending().await,
                }
            }
        };
        Self { server: Server::start(Router::new().fallback(handler)).await, received }
    }

    /// Its base URL.
    pub fn url(&self) -> &str {
        &self.server.url
    }

    /// Every request so far, once there are at least `count`.
    pub async fn received(&self, count: usize) -> Vec<Received> {
        eventually("a request", || {
            Some(self.received.lock().unwrap().clone()).filter(|all| all.len() >= count)
        })
        .await
    }
}
