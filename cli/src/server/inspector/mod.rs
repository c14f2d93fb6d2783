//! The inspector page and its API.

use std::sync::Arc;

use anyhow::{Context, Result};
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use chathooks_protocol::{Request, Unsigned};
use serde::Deserialize;
use serde_json::{Value, json};

use super::address::Address;
use super::journal::Journal;
use super::webhooks::Receivers;
use crate::keys::Keys;
use crate::platforms::{self, Platform, now};
use crate::samples;

const FILES: [(&str, &str, &str); 3] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/app.js", "text/javascript; charset=utf-8", include_str!("page/app.js")),
    ("/style.css", "text/css; charset=utf-8", include_str!("page/style.css")),
];
const FORGOTTEN: &str = "That delivery is no longer kept.";

struct Inspector {
    instance: String,
    journal: Arc<Journal>,
    receivers: Arc<Receivers>,
    keys: Keys,
}

type Shared = State<Arc<Inspector>>;

pub(super) fn router(
    address: &Address,
    journal: Arc<Journal>,
    receivers: Arc<Receivers>,
    keys: Keys,
) -> Router {
    let files = FILES.into_iter().fold(Router::new(), |router, (path, kind, content)| {
        router.route(path, get(([("content-type", kind)], content)))
    });
    files
        .route("/api/instance", get(address.instance.clone()))
        .route("/api/deliveries", get(deliveries))
        .route(
            "/api/deliveries/{number}",
            get(async |State(inspector): Shared, Path(number)| reply(inspector.detail(number))),
        )
        .route(
            "/api/deliveries/{number}/resend",
            post(async |State(inspector): Shared, Path(number)| {
                reply(inspector.resend(number).await)
            }),
        )
        .route(
            "/api/samples",
            get(async || reply(sample_kinds())).post(
                async |State(inspector): Shared, Json(sample)| reply(inspector.send(sample).await),
            ),
        )
        .with_state(Arc::new(Inspector {
            instance: address.instance.clone(),
            journal,
            receivers,
            keys,
        }))
}

fn reply(result: Result<Value>) -> Response {
    result.map_or_else(
        |error| (StatusCode::BAD_REQUEST, format!("{error:#}")).into_response(),
        |json| Json(json).into_response(),
    )
}

#[derive(Deserialize)]
struct Cursor {
    #[serde(default)]
    after: u64,
}

async fn deliveries(State(inspector): Shared, Query(cursor): Query<Cursor>) -> Json<Value> {
    let summaries: Value =
        inspector.journal.after(cursor.after).iter().map(|entry| entry.summary()).collect();
    Json(json!({"instance": inspector.instance, "deliveries": summaries}))
}

fn sample_kinds() -> Result<Value> {
    platforms::ALL
        .iter()
        .map(|platform| {
            Ok(json!({
                "platform": platform.name,
                "usual": platform.usual_kind,
                "types": samples::kinds(platform)?,
            }))
        })
        .collect()
}

#[derive(Deserialize)]
struct Sample {
    platform: String,
    #[serde(rename = "type")]
    kind: String,
}

impl Inspector {
    fn detail(&self, number: u64) -> Result<Value> {
        Ok(self.journal.get(number).context(FORGOTTEN)?.detail())
    }

    async fn send(&self, sample: Sample) -> Result<Value> {
        let platform = platforms::named(&sample.platform).context("There is no such platform.")?;
        let body = samples::body(platform, &sample.kind, None, &[])?;
        self.receive(platform, self.sign(platform, None, &sample.kind, body.as_bytes()).await?)
            .await
    }

    /// Sends the same request again. One that was forged stays forged.
    async fn resend(&self, number: u64) -> Result<Value> {
        let entry = self.journal.get(number).context(FORGOTTEN)?;
        let mut request = entry.request.clone();
        // Tencent's signature lasts a minute, so a genuine one is renewed.
        if let (Some(app), Some(command)) =
            (&entry.delivery.app, entry.request.param("CallbackCommand"))
        {
            for (name, value) in
                self.sign(entry.platform, Some(app), command, &request.body).await?.query
            {
                request.query.retain(|(old, _)| !old.eq_ignore_ascii_case(&name));
                request.query.push((name, value));
            }
        }
        self.receive(entry.platform, request).await
    }

    async fn sign(
        &self,
        platform: &Platform,
        app: Option<&str>,
        kind: &str,
        body: &[u8],
    ) -> Result<Request> {
        let (app, secret) = self.keys.signer(platform, kind, app).await?;
        Ok((platform.sign)(Unsigned::new(&app, kind, body), &secret, now()))
    }

    async fn receive(&self, platform: &'static Platform, request: Request) -> Result<Value> {
        let (_, number) = self
            .receivers
            .receive(platform, request)
            .await
            .context("That platform is not running.")?;
        Ok(json!({"number": number}))
    }
}
