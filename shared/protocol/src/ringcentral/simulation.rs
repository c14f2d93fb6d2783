//! The events that RingCentral would send for what a person does in `chathooks chat` or a test.

use serde_json::{Value, json};

use super::conversation::{CARD_ID_PREFIX, DIRECT_CHAT, JOIN, POST, PRESS};
use super::markup::mention_of;
use crate::card::BUTTON_VALUE;
use crate::mention;
use crate::simulation::{Act, File, Input, Press, SIMULATED_MENTION, SimulatedEvent};

const BOT: &str = "the-bot";
const TEAM: &str = "Team";

pub(super) fn event(input: &Input<'_>, chat: &str) -> SimulatedEvent {
    match input.act {
        Act::Say { text, file } => post(input, chat, text, file),
        Act::Press(press) => submit(input, chat, press),
        Act::Join => join(input, chat),
    }
}

fn post(input: &Input<'_>, chat: &str, text: &str, file: Option<File<'_>>) -> SimulatedEvent {
    let mut post = json!({
        "id": input.id,
        "groupId": chat,
        "type": "TextMessage",
        "text": mention::replace(text, SIMULATED_MENTION, &mention_of(BOT)),
        "creatorId": input.user,
        "mentions": null,
        "attachments": null,
    });
    if mention::find_whole(text, SIMULATED_MENTION).is_some() {
        post["mentions"] = json!([{"id": BOT, "type": "Person", "name": "bot"}]);
    }
    if let Some(File { name, url }) = file {
        post["attachments"] =
            json!([{"id": input.id, "type": "File", "name": name, "contentUri": url}]);
    }
    by_subscription(input, POST, "posts", post)
}

fn submit(input: &Input<'_>, chat: &str, press: Press<'_>) -> SimulatedEvent {
    let mut data = press.values.clone();
    data.insert(BUTTON_VALUE.to_owned(), press.value.into());
    let card = press.on.and_then(|id| id.strip_prefix(CARD_ID_PREFIX)).unwrap_or(input.id);
    let conversation = if input.in_group {
        json!({"id": chat, "type": TEAM, "public": false, "name": chat})
    } else {
        json!({"id": chat, "type": "DM", "public": false, "name": null})
    };
    let user = input.user;
    let body = json!({
        "uuid": input.id,
        "timestamp": input.at,
        "type": PRESS,
        "appId": "the-app",
        "user": {"id": user, "extId": user, "accountId": "the-account", "firstName": user, "lastName": ""},
        "conversation": conversation,
        "post": {"id": format!("post-of-{card}"), "creationTime": input.at, "lastModifiedTime": input.at},
        "card": {"id": card},
        "bot": {"id": BOT},
        "data": data,
    });
    SimulatedEvent { kind: PRESS, body }
}

fn join(input: &Input<'_>, chat: &str) -> SimulatedEvent {
    let kind = if input.in_group { TEAM } else { DIRECT_CHAT };
    let chat = json!({"id": chat, "type": kind, "status": "Active", "members": [input.user, BOT]});
    by_subscription(input, JOIN, "chats", chat)
}

fn by_subscription(
    input: &Input<'_>,
    kind: &'static str,
    collection: &str,
    mut inner: Value,
) -> SimulatedEvent {
    inner["eventType"] = kind.into();
    inner["creationTime"] = json!(input.at);
    inner["lastModifiedTime"] = json!(input.at);
    let body = json!({
        "uuid": input.id,
        "event": format!("/team-messaging/v1/{collection}"),
        "timestamp": input.at,
        "subscriptionId": "the-subscription",
        "ownerId": BOT,
        "body": inner,
    });
    SimulatedEvent { kind, body }
}
