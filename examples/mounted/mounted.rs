//! A receiver as one route of an axum function that has others.

use axum::Router;
use axum::routing::get;
use chathooks_runtime::protocol::dlg::Dlg;
use chathooks_runtime::{Error, Receiver};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let app = Router::new()
        .route("/health", get("ok"))
        .route_service("/hook", Receiver::<Dlg>::new().into_service().await?);
    lambda_http::run(app).await
}
