use serde::{Deserialize, Serialize};
use serde_json::json;

use super::markup::is_web_url;
use super::{NewAttachment, Page, is_client_event, is_preview};
use crate::{Answer, Envelope, Misfit};

const TOAST_CHARACTERS: usize = 100;

/// What a responder can answer to Flock.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "camelCase")]
#[non_exhaustive]
pub enum Reply {
    /// See [`Reply::toast`].
    #[non_exhaustive]
    Toast {
        /// The text.
        text: String,
    },
    /// See [`Reply::preview`].
    #[non_exhaustive]
    Preview {
        /// What to show under the link.
        attachment: NewAttachment,
    },
    /// See [`Reply::page`] and [`Reply::raw_page`].
    #[non_exhaustive]
    Page {
        /// The whole document.
        html: String,
    },
    /// See [`Reply::redirect`].
    #[non_exhaustive]
    Redirect {
        /// Where to go.
        url: String,
    },
}

impl Reply {
    /// A short notice for the acting user, cut to 100 characters. For `client.*` events on the listener.
    pub fn toast(text: impl Into<String>) -> Self {
        Self::Toast { text: text.into() }
    }

    /// A link's preview. Its `url` defaults to the link.
    pub fn preview(attachment: NewAttachment) -> Self {
        Self::Preview { attachment }
    }

    /// A widget's page.
    pub fn page(page: &Page) -> Self {
        Self::raw_page(page.to_string())
    }

    /// A widget's page from your own HTML, in which you must escape users' text yourself.
    pub fn raw_page(html: impl Into<String>) -> Self {
        Self::Page { html: html.into() }
    }

    /// Sends a widget on to an `http` or `https` address.
    pub fn redirect(url: impl Into<String>) -> Self {
        Self::Redirect { url: url.into() }
    }
}

pub(super) fn nothing() -> Answer {
    Answer::json(200, &json!({}))
}

pub(super) fn to_listener(envelope: &Envelope, reply: Option<Reply>) -> Result<Answer, Misfit> {
    match reply {
        None => Ok(nothing()),
        Some(Reply::Toast { text }) if is_client_event(&envelope.kind) => Ok(Answer::json(
            200,
            &json!({"text": text.chars().take(TOAST_CHARACTERS).collect::<String>()}),
        )),
        Some(Reply::Preview { attachment }) if is_preview(&envelope.kind) => Ok(Answer::json(
            200,
            &json!({"attachment": attachment.or_url(envelope.json().get("url").text())}),
        )),
        Some(Reply::Toast { .. }) => Err(Misfit("a toast is for client.* events")),
        Some(Reply::Preview { .. }) => Err(Misfit("a preview is for the URL preview event")),
        Some(Reply::Page { .. } | Reply::Redirect { .. }) => {
            Err(Misfit("a page or a redirect is for the widget URL"))
        }
    }
}

pub(super) fn to_widget(envelope: &Envelope, reply: Option<Reply>) -> Result<Answer, Misfit> {
    match reply {
        None => {
            let user = envelope.user.as_deref().unwrap_or("no user");
            let page = Page::new("Verified").paragraph(&format!(
                "Flock opened this page for {user} in the app {}.",
                envelope.app
            ));
            Ok(Answer::html(page.to_string()))
        }
        Some(Reply::Page { html }) => Ok(Answer::html(html)),
        Some(Reply::Redirect { url }) if is_web_url(&url) => {
            Ok(Answer::empty(302).with_header("location", &ascii_url(&url)))
        }
        Some(Reply::Redirect { .. }) => {
            Err(Misfit("a redirect needs an http or https URL without control characters"))
        }
        Some(Reply::Toast { .. } | Reply::Preview { .. }) => {
            Err(Misfit("the widget URL takes only a page or a redirect"))
        }
    }
}

/// Percent-encodes what a header cannot carry.
fn ascii_url(url: &str) -> String {
    url.bytes()
        .map(|byte| {
            if byte.is_ascii_graphic() {
                char::from(byte).to_string()
            } else {
                format!("%{byte:02X}")
            }
        })
        .collect()
}
