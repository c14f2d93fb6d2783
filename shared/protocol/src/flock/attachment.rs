//! Attachments, as received and as sent.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::FlockMl;
use crate::json::record;

record! {
    /// An attachment on a received message.
    pub struct Attachment {
        /// The id that its app gave it.
        id: Option<String> = "id",
        /// The app that made it.
        app_id: Option<String> = "appId",
        /// Its title.
        title: Option<String> = "title",
        /// Its description.
        description: Option<String> = "description",
        /// The address it stands for.
        url: Option<String> = "url",
        /// `#RRGGBB`.
        color: Option<String> = "color",
        /// Whether it may be forwarded.
        forward: bool = "forward",
        /// An embedded page; the first choice of view.
        widget: Option<View> = "views.widget",
        /// Inline HTML; the second choice.
        html: Option<View> = "views.html",
        /// FlockML; the third choice.
        flockml: Option<String> = "views.flockml",
        /// A picture; the last choice.
        image: Option<Image> = "views.image",
        /// Its files.
        downloads: Vec<Download> = "downloads",
        /// Its buttons.
        buttons: Vec<Button> = "buttons",
    }

    /// Something shown at a size.
    pub struct View {
        /// Its URL, or its HTML for an inline view.
        source: String = "src" | "inline",
        /// Width in pixels.
        width: Option<u32> = "width",
        /// Height in pixels.
        height: Option<u32> = "height",
    }

    /// A picture.
    pub struct Image {
        /// At full size.
        original: View = "original",
        /// Smaller.
        thumbnail: Option<View> = "thumbnail",
        /// Its file name.
        filename: Option<String> = "filename",
    }

    /// A file.
    pub struct Download {
        /// Its URL.
        source: String = "src",
        /// Its media type.
        mime: Option<String> = "mime",
        /// Its name.
        filename: Option<String> = "filename",
        /// Size in bytes.
        size: Option<u64> = "size",
    }

    /// A button on an attachment.
    pub struct Button {
        /// Comes back as `buttonId`.
        id: Option<String> = "id",
        /// Its label.
        name: String = "name",
        /// Its icon's URL.
        icon: Option<String> = "icon",
        /// `openWidget`, `openBrowser`, or `sendEvent` under any of its spellings.
        action: String = "action.type",
        /// What it opens.
        url: Option<String> = "action.url",
        /// `modal` or `sidebar`.
        desktop_type: Option<String> = "action.desktopType",
        /// `modal`.
        mobile_type: Option<String> = "action.mobileType",
        /// Whether the browser is given the event and its token.
        send_context: bool = "action.sendContext",
    }
}

/// An attachment to send, in a preview or a message.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct NewAttachment(Map<String, Value>);

impl NewAttachment {
    /// An attachment with only a title.
    pub fn new(title: &str) -> Self {
        Self(Map::new()).with("title", title)
    }

    /// Sets any member that Flock documents, such as `description`, `color` or `buttons`.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.0.insert(name.to_owned(), value.into());
        self
    }

    /// Adds a FlockML view.
    #[must_use]
    pub fn with_flockml(self, markup: &FlockMl) -> Self {
        self.with_view("flockml", markup.to_string().into())
    }

    /// Adds a widget view. Flock gives `url` the viewer's event token, so it must be your own.
    #[must_use]
    pub fn with_widget(self, url: &str, width: u32, height: u32) -> Self {
        self.with_view("widget", json!({"src": url, "width": width, "height": height}))
    }

    /// Adds an image view.
    #[must_use]
    pub fn with_image(self, url: &str) -> Self {
        self.with_view("image", json!({"original": {"src": url}}))
    }

    /// Adds a button that sends `client.pressButton` with this `buttonId`.
    #[must_use]
    pub fn with_button(self, name: &str, id: &str) -> Self {
        self.and_button(json!({"name": name, "id": id, "action": {"type": "sendEvent"}}))
    }

    /// Adds a button that opens `url` in the browser, without the user's event token.
    #[must_use]
    pub fn with_link_button(self, name: &str, url: &str) -> Self {
        let action = json!({"type": "openBrowser", "url": url, "sendContext": false});
        self.and_button(json!({"name": name, "action": action}))
    }

    fn and_button(mut self, button: Value) -> Self {
        match self.0.get_mut("buttons") {
            Some(Value::Array(buttons)) => buttons.push(button),
            _ => return self.with("buttons", vec![button]),
        }
        self
    }

    fn with_view(mut self, name: &str, view: Value) -> Self {
        let mut views = if let Some(Value::Object(views)) = self.0.remove("views") {
            views
        } else {
            Map::new()
        };
        views.insert(name.to_owned(), view);
        self.with("views", views)
    }

    /// Flock matches a preview to its link by `url`.
    pub(super) fn or_url(mut self, url: Option<String>) -> Self {
        if let Some(url) = url {
            self.0.entry("url").or_insert(url.into());
        }
        self
    }
}
