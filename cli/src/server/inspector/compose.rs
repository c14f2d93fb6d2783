//! What a platform sends when a person writes to the bot or presses one of its buttons.

use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::MsgBody;
use serde_json::{Value, json};

use crate::platforms::{Platform, now};
use crate::server::bot::stand_ins::DIRECT_CHAT;

/// Whom the bot's replies to `user` are addressed to.
pub(super) fn peer(platform: &Platform, user: &str) -> String {
    if platform.is::<RingCentral>() {
        format!("{DIRECT_CHAT}{user}")
    } else if platform.is::<Flock>() && !user.starts_with("u:") {
        format!("u:{user}")
    } else {
        user.to_owned()
    }
}

/// The type and the body for `text`, or for a press of the button with the value `pressed`.
pub(super) fn event(
    platform: &Platform,
    user: &str,
    text: &str,
    pressed: Option<&str>,
) -> (&'static str, Value) {
    let (peer, id, now) = (peer(platform, user), uuid::Uuid::new_v4().to_string(), now());
    if platform.is::<RingCentral>() {
        let mut body = json!({"uuid": id, "timestamp": now});
        if let Some(value) = pressed {
            (body["type"], body["data"]) = ("button_submit".into(), json!({"chathooks": value}));
            (body["user"], body["conversation"]) =
                (json!({"id": user}), json!({"id": peer, "type": "DM"}));
            return ("button_submit", body);
        }
        body["ownerId"] = "the-bot".into();
        body["body"] = json!({"eventType": "PostAdded", "id": id, "groupId": peer, "type": "TextMessage", "text": text, "creatorId": user});
        ("PostAdded", body)
    } else if platform.is::<Dlg>() {
        let text = pressed.map_or_else(|| text.to_owned(), |value| format!("[{id}]:{value}"));
        let item = json!({"sender": {"id": "the-bot"}, "recipient": {"id": user}, "timestamp": now.millis(), "message": {"mid": id, "text": text}});
        ("message", json!({"object": "dialog", "entry": [{"id": "chat", "messaging": [item]}]}))
    } else if platform.is::<Flock>() {
        let (kind, mut body) = match (pressed, text.strip_prefix('/')) {
            (Some(value), _) => {
                ("client.pressButton", json!({"button": "attachmentButton", "buttonId": value}))
            }
            (_, Some(line)) => {
                let (command, rest) = line.split_once(' ').unwrap_or((line, ""));
                ("client.slashCommand", json!({"command": command, "text": rest}))
            }
            _ => (
                "chat.receiveMessage",
                json!({"message": {"uid": id, "from": peer, "to": "u:the-bot", "text": text, "timestamp": now}}),
            ),
        };
        (body["name"], body["userId"]) = (kind.into(), peer.into());
        (kind, body)
    } else {
        let body = json!({
            "From_Account": user, "To_Account": "@RBT#bot", "MsgKey": id, "MsgTime": now.seconds(),
            "SendMsgResult": 0, "MsgBody": MsgBody::from_text(text), "EventTime": now.millis(),
        });
        ("Bot.OnC2CMessage", body)
    }
}
