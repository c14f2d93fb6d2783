//! The webhook port, which is all that a tunnel exposes.

use std::sync::Arc;

use anyhow::Result;
use axum::Router;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::any;
use chathooks_cloud::aws::Aws;
use chathooks_cloud::settings::Settings;
use chathooks_protocol::Request;
use chathooks_runtime::internal::{read_request, response};

use super::callee::Responders;
use super::console::Console;
use super::journal::Journal;
use crate::platforms::{self, Platform, Receiver};

pub(super) struct Receivers {
    pipelines: Vec<(&'static Platform, Arc<dyn Receiver>)>,
    journal: Arc<Journal>,
    console: Console,
}

impl Receivers {
    pub(super) fn start(
        aws: &Aws,
        settings: &Settings,
        responders: &Responders,
        journal: Arc<Journal>,
        console: Console,
    ) -> Result<Self> {
        let mut pipelines = Vec::new();
        for platform in &platforms::ALL {
            let reply_function = responders.contains_key(platform.name).then(|| "reply".to_owned());
            let settings = Settings { reply_function, ..settings.clone() };
            pipelines.push((platform, (platform.start)(aws, &settings)?));
        }
        Ok(Self { pipelines, journal, console })
    }

    /// The answer, and the delivery's number in the journal.
    pub(super) async fn receive(
        &self,
        platform: &'static Platform,
        request: Request,
    ) -> Option<(Response<String>, u64)> {
        let (_, pipeline) = self.pipelines.iter().find(|(own, _)| own.name == platform.name)?;
        let delivery = pipeline.handle(&request).await;
        self.console.delivery(platform, &delivery);
        Some((response(&request, &delivery), self.journal.add(platform, request, delivery)))
    }

    pub(super) fn expire_secrets(&self) {
        for (_, pipeline) in &self.pipelines {
            pipeline.expire_secrets();
        }
    }
}

pub(super) fn router(receivers: Arc<Receivers>) -> Router {
    let mut router = Router::new();
    let mut paths = Vec::new();
    for platform in &platforms::ALL {
        let receivers = Arc::clone(&receivers);
        let handler = any(move |request| serve(receivers, platform, request));
        let mut own = vec![format!("/{}", platform.name)];
        if platform.widget.is_some() {
            own.push(format!("/{}/widget", platform.name));
        }
        for path in own {
            router = router.route(&path, handler.clone());
            paths.push(path);
        }
    }
    let last = paths.pop().unwrap_or_default();
    let hint = format!("The routes are {} and {last}.", paths.join(", "));
    router.fallback((StatusCode::NOT_FOUND, hint))
}

async fn serve(
    receivers: Arc<Receivers>,
    platform: &'static Platform,
    request: axum::extract::Request,
) -> Response {
    let request = read_request(request).await;
    // Like Lambda, finish the work even if the sender hangs up.
    match tokio::spawn(async move { receivers.receive(platform, request).await }).await {
        Ok(Some((response, _))) => response.map(axum::body::Body::from),
        _ => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}
