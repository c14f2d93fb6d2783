//! The elements of a message.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Value, json};

use crate::Timestamp;
use crate::event::events;
use crate::json::{FromJson, Json, record};

pub(super) const TEXT: &str = "TIMTextElem";

/// Joins texts, with one space where something else (`None`) stood between two of them.
pub(super) fn join(parts: impl Iterator<Item = Option<String>>) -> Option<String> {
    let mut joined: Option<String> = None;
    let mut gap = "";
    for part in parts {
        let Some(text) = part else {
            gap = " ";
            continue;
        };
        joined = Some(match joined {
            Some(earlier) => earlier + gap + &text,
            None => text,
        });
        gap = "";
    }
    joined
}

/// A message's elements. It serialises to what was sent, unknown elements and fields included.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct MsgBody(Vec<Value>);

impl MsgBody {
    /// A body of one text element.
    pub fn from_text(text: &str) -> Self {
        Self(vec![json!({"MsgType": TEXT, "MsgContent": {"Text": text}})])
    }

    /// A body of one custom element. `description` is what a push notification shows.
    pub fn from_custom(data: &str, description: &str) -> Self {
        Self(vec![
            json!({"MsgType": "TIMCustomElem", "MsgContent": {"Data": data, "Desc": description}}),
        ])
    }

    /// This body, followed by the elements of `more`.
    #[must_use]
    pub fn followed_by(mut self, more: Self) -> Self {
        self.0.extend(more.0);
        self
    }

    /// The typed elements, in order.
    pub fn elements(&self) -> impl Iterator<Item = Element> {
        self.0.iter().map(|element| {
            let content = element["MsgContent"].to_string();
            Element::read(
                element["MsgType"].as_str().unwrap_or("unknown"),
                &Json::reparse(&content),
            )
        })
    }

    /// The text elements joined, with a space where another element stood between them. It is
    /// empty for pictures, typing signals and the like.
    pub fn text(&self) -> String {
        let text = |element| if let Element::Text(part) = element { Some(part.text) } else { None };
        join(self.elements().map(text)).unwrap_or_default()
    }

    /// The same body with `change` applied to each text element, for a rewrite.
    #[must_use]
    pub fn map_text(mut self, mut change: impl FnMut(&str) -> String) -> Self {
        for element in self.0.iter_mut().filter(|element| element["MsgType"] == TEXT) {
            if let Some(Value::String(text)) = element.pointer_mut("/MsgContent/Text") {
                *text = change(text);
            }
        }
        self
    }

    pub(super) fn is_sendable(&self) -> bool {
        !self.0.is_empty()
            && self
                .0
                .iter()
                .all(|element| element["MsgType"].is_string() && element["MsgContent"].is_object())
    }
}

impl FromJson for MsgBody {
    fn from_json(json: &Json<'_>) -> Option<Self> {
        Vec::from_json(json).map(Self)
    }
}

impl Serialize for MsgBody {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for MsgBody {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self)
    }
}

events! {
    /// The content of one element of a [`MsgBody`].
    pub enum Element {
        /// Text.
        Text(TextElement) = "TIMTextElem",
        /// A place.
        Location(LocationElement) = "TIMLocationElem",
        /// A sticker.
        Face(FaceElement) = "TIMFaceElem",
        /// The app's own data. Typing signals come this way, so it is not always user input.
        Custom(CustomElement) = "TIMCustomElem",
        /// A voice message.
        Sound(SoundElement) = "TIMSoundElem",
        /// A picture.
        Image(ImageElement) = "TIMImageElem",
        /// A file.
        File(FileElement) = "TIMFileElem",
        /// A video.
        Video(VideoElement) = "TIMVideoFileElem",
        /// A bundle of forwarded messages.
        Relay(RelayElement) = "TIMRelayElem",
        /// Streamed Markdown. Its form in webhooks is unconfirmed.
        Stream(StreamElement) = "TIMStreamElem",
    }
}

record! {
    /// See [`Element::Text`].
    pub struct TextElement {
        /// The text.
        text: String = "Text",
    }

    /// See [`Element::Location`].
    pub struct LocationElement {
        /// The place in words.
        description: String = "Desc",
        /// Degrees north.
        latitude: f64 = "Latitude",
        /// Degrees east.
        longitude: f64 = "Longitude",
    }

    /// See [`Element::Face`].
    pub struct FaceElement {
        /// The app's number for the sticker.
        index: i64 = "Index",
        /// The app's extra data, which may hold control characters.
        data: String = "Data",
    }

    /// See [`Element::Custom`].
    pub struct CustomElement {
        /// The payload, often JSON.
        data: String = "Data",
        /// The text of the push notification.
        description: Option<String> = "Desc",
        /// Extra data for the push notification.
        extension: Option<String> = "Ext",
        /// The sound of the push notification.
        sound: Option<String> = "Sound",
    }

    /// See [`Element::Sound`].
    pub struct SoundElement {
        /// Where to download it; old clients send none.
        url: Option<String> = "Url",
        /// The recording's id.
        uuid: String = "UUID",
        /// Size in bytes.
        size: u64 = "Size",
        /// Length in seconds.
        seconds: u64 = "Second",
    }

    /// See [`Element::Image`].
    pub struct ImageElement {
        /// The picture's id.
        uuid: String = "UUID",
        /// 1 JPEG, 2 GIF, 3 PNG, 4 BMP, 255 other.
        format: u32 = "ImageFormat",
        /// The picture in its several sizes.
        renditions: Vec<ImageRendition> = "ImageInfoArray",
    }

    /// One size of a picture.
    pub struct ImageRendition {
        /// 1 original, 2 large, 3 thumbnail.
        kind: u32 = "Type",
        /// Size in bytes.
        size: u64 = "Size",
        /// Width in pixels.
        width: u32 = "Width",
        /// Height in pixels.
        height: u32 = "Height",
        /// Where to download it.
        url: String = "URL",
    }

    /// See [`Element::File`].
    pub struct FileElement {
        /// Where to download it; old clients send none.
        url: Option<String> = "Url",
        /// The file's id.
        uuid: String = "UUID",
        /// Size in bytes.
        size: u64 = "FileSize",
        /// The file's name.
        name: String = "FileName" | "fileName",
    }

    /// See [`Element::Video`].
    pub struct VideoElement {
        /// Where to download it; old clients send none.
        url: Option<String> = "VideoUrl",
        /// The video's id.
        uuid: String = "VideoUUID",
        /// Size in bytes.
        size: u64 = "VideoSize",
        /// Length in seconds.
        seconds: u64 = "VideoSecond",
        /// The container, such as `mp4`.
        format: String = "VideoFormat",
        /// The still shown before it plays.
        thumbnail: Thumbnail = ".",
    }

    /// A video's still.
    pub struct Thumbnail {
        /// Where to download it; old clients send none.
        url: Option<String> = "ThumbUrl",
        /// The still's id.
        uuid: String = "ThumbUUID",
        /// Size in bytes.
        size: u64 = "ThumbSize",
        /// Width in pixels.
        width: u32 = "ThumbWidth",
        /// Height in pixels.
        height: u32 = "ThumbHeight",
        /// The image format, such as `JPG`.
        format: String = "ThumbFormat",
    }

    /// See [`Element::Relay`].
    pub struct RelayElement {
        /// The bundle's title.
        title: String = "Title",
        /// How many messages it holds.
        count: u32 = "MsgNum",
        /// What old clients show instead.
        compatible_text: String = "CompatibleText",
        /// A preview line for each of the first messages.
        abstracts: Vec<String> = "AbstractList",
        /// The messages, for a bundle of up to 12 KB.
        messages: Vec<RelayedMessage> = "MsgList",
        /// The key to a larger bundle.
        messages_key: Option<String> = "JsonMsgKey",
    }

    /// A message in a forwarded bundle.
    pub struct RelayedMessage {
        /// Its sender.
        from: String = "From_Account",
        /// Its recipient, if it was one-to-one.
        to: Option<String> = "To_Account",
        /// Its group, if it had one.
        group_id: Option<String> = "GroupId",
        /// Its sequence number.
        seq: u32 = "MsgSeq",
        /// Its random number.
        random: u32 = "MsgRandom",
        /// When it was sent.
        time: Option<Timestamp> = "MsgTimeStamp",
        /// Its elements, which may be bundles again.
        body: MsgBody = "MsgBody",
        /// The app's own data.
        cloud_custom_data: Option<String> = "CloudCustomData",
    }

    /// See [`Element::Stream`].
    pub struct StreamElement {
        /// The pieces so far.
        chunks: Vec<StreamChunk> = "Chunks",
        /// What old clients show instead.
        compatible_text: String = "CompatibleText",
        /// Ties the pieces of one message together.
        stream_id: Option<String> = "StreamMsgID",
    }

    /// A piece of a streamed message.
    pub struct StreamChunk {
        /// The kind of piece.
        event_type: String = "EventType",
        /// Its place in the stream.
        index: u32 = "Index",
        /// Its text.
        markdown: String = "Markdown",
        /// Whether the stream ends here.
        is_last: bool = "IsLast",
    }
}
