//! Finds the envelope's common fields among Tencent's many spellings.

use super::{element, identify};
use crate::draft::Draft;
use crate::json::Json;

/// Where the acting person is named, best first.
const USERS: [&str; 7] = [
    "From_Account",
    "Operator_Account",
    "Report_Account",
    "Requestor_Account",
    "Requester_Account",
    "Info.To_Account",
    "Owner_Account",
];
const CHATS: [&str; 6] = [
    "GroupId",
    "GroupID",
    "ContactItem.ToGroupId",
    "Official_Account",
    "RoomId",
    "RoomInfo.RoomId",
];

pub(super) fn draft(command: &str, event: &Json<'_>, origin: &[(&str, &str)]) -> Draft {
    let draft = Draft {
        kind: Some(command.to_owned()),
        key: identify::key(command, event, origin),
        occurred_at: event.get("EventTime").time().or_else(|| event.get("MsgTime").time()),
        user: user(command, event),
        chat: CHATS.iter().find_map(|path| event.at(path).name()),
        text: text(event),
        data: event.compact(),
        ..Draft::default()
    };
    origin.iter().fold(draft, |draft, (name, value)| draft.with_meta(name, Some(value)))
}

fn user(command: &str, event: &Json<'_>) -> Option<String> {
    if command.starts_with("Push.") {
        // A push receipt is about the person who was notified.
        return event.get("To_Account").name();
    }
    let named = USERS.iter().find_map(|path| event.at(path).name());
    named.or_else(|| event.get("PairList").items().first()?.get("From_Account").name())
}

fn text(event: &Json<'_>) -> Option<String> {
    let written = event.get("MsgBody").items().iter().map(|element| {
        let is_text = element.get("MsgType").text().as_deref() == Some(element::TEXT);
        is_text.then(|| element.at("MsgContent.Text").text()).flatten()
    });
    // Moderation lists separate texts.
    let moderated = event.get("TextContent").items().iter().flat_map(|text| [None, text.text()]);
    element::join(written.chain(moderated))
}
