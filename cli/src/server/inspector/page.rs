//! The page's files, which are compiled into the program.

use axum::Router;
use axum::routing::{MethodRouter, get};

const HTML: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";

macro_rules! embed {
    ($($name:literal),* $(,)?) => {
        [$((concat!("/", $name), include_str!(concat!("page/", $name)))),*]
    };
}

const SCRIPTS: &[(&str, &str)] = &embed![
    "api.js",
    "app.js",
    "card.js",
    "chat.js",
    "code.js",
    "composer.js",
    "deliveries.js",
    "delivery-detail.js",
    "direction.js",
    "dom.js",
    "notice.js",
    "panes.js",
    "reply.js",
    "samples.js",
    "scroll.js",
    "speaker.js",
    "storage.js",
    "turn-detail.js",
    "turn-item.js",
    "turn.js",
];

pub(super) fn router() -> Router {
    let mut router = Router::new()
        .route("/", file(HTML, include_str!("page/index.html")))
        .route("/style.css", file(STYLE, include_str!("page/style.css")));
    for (path, source) in SCRIPTS {
        router = router.route(path, file(SCRIPT, source));
    }
    router
}

fn file(content_type: &'static str, content: &'static str) -> MethodRouter {
    get(([("content-type", content_type)], content))
}
