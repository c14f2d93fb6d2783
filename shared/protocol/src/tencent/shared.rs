//! The text that stands for the elements of a message that are neither words nor files.

use super::{attachment, element};
use crate::conversation::UNSUPPORTED;
use crate::json::Json;
use crate::text::{add_line, label};

/// The members by which Tencent's UI kits mark a custom element as a signal: typing, the setting up
/// of a call, and what their bot and customer service plugins tell the server.
const SIGNAL_MEMBERS: [&str; 5] =
    ["typingStatus", "actionParam", "inviteID", "chatbotPlugin", "customerServicePlugin"];
/// The values of `businessID` that do the same.
const SIGNAL_IDS: [&str; 2] = ["user_typing_status", "group_create"];

/// A place or a forwarded chat, which says something of its own even beside words.
pub(super) fn describe(element: &Json<'_>) -> Option<String> {
    let content = element.get("MsgContent");
    match element.get("MsgType").text()?.as_str() {
        "TIMLocationElem" => Some(location(content)),
        "TIMRelayElem" => Some(forwarded_chat(content)),
        _ => None,
    }
}

/// What stands for any other element, in a message that has nothing else. `None` for a signal.
pub(super) fn stand_in(element: &Json<'_>, is_online_only: bool) -> Option<String> {
    let content = element.get("MsgContent");
    match element.get("MsgType").text()?.as_str() {
        element::TEXT => None,
        "TIMFaceElem" => Some(label("sticker", None)),
        "TIMCustomElem" if is_online_only || is_signal(content) => None,
        "TIMCustomElem" => Some(label("custom", content.get("Desc").name().as_deref())),
        _ => Some(content.get("CompatibleText").name().unwrap_or_else(|| UNSUPPORTED.to_owned())),
    }
}

fn is_signal(custom: &Json<'_>) -> bool {
    let data = custom.get("Data").text().unwrap_or_default();
    let data = Json::reparse(&data);
    data.get("businessID").text().is_some_and(|id| SIGNAL_IDS.contains(&id.as_str()))
        || SIGNAL_MEMBERS.iter().any(|name| !data.get(name).is_null())
}

fn location(content: &Json<'_>) -> String {
    let details = ["Desc", "Latitude", "Longitude"].map(|name| content.get(name).name());
    let details = Vec::from_iter(details.into_iter().flatten()).join(", ");
    label("location", Some(details.as_str()).filter(|it| !it.is_empty()))
}

/// A bundle of over 12 KB comes without its messages, and has only a preview of the first few.
fn forwarded_chat(content: &Json<'_>) -> String {
    let mut text = label("forwarded", content.get("Title").name().as_deref());
    let messages = content.get("MsgList").items();
    for message in messages {
        let author = message.get("From_Account").name().unwrap_or_default();
        let elements = message.get("MsgBody").items().iter().filter_map(forwarded_element);
        add_line(&mut text, &format!("{author}: {}", Vec::from_iter(elements).join(" ")));
    }
    if messages.is_empty() {
        for preview in content.get("AbstractList").items().iter().filter_map(Json::name) {
            add_line(&mut text, &preview);
        }
    }
    text
}

fn forwarded_element(element: &Json<'_>) -> Option<String> {
    if let Some(file) = attachment::read(element) {
        return Some(label(file.kind.name(), file.name.as_deref()));
    }
    let words = element.at("MsgContent.Text").name();
    words.or_else(|| describe(element)).or_else(|| stand_in(element, false))
}
