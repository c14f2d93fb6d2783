//! Tencent has no event id, so two deliveries are one event when all that we keep of them agrees.
//! Only a delivered message goes by its ids alone.

use super::Phase;
use crate::identity::Key;
use crate::json::Json;
use crate::timestamp::LEAST_MILLIS;

/// `None` where two identical requests can both be real. `origin` is what the query says of the
/// client, which alone tells one user's devices apart.
pub(super) fn key(command: &str, event: &Json<'_>, origin: &[(&str, &str)]) -> Option<Key> {
    if Phase::of(command) == Phase::Before {
        return None;
    }
    delivered_message(command, event).or_else(|| {
        let whole = || Key::default().content(event, &[]);
        let with_origin = |key: Key, (name, value): &(&str, &str)| key.bytes(name).bytes(value);
        happens_once(command, event).then(|| origin.iter().fold(whole(), with_origin))
    })
}

/// The ids of a message that was delivered and has a number of its own.
fn delivered_message(command: &str, event: &Json<'_>) -> Option<Key> {
    let is_set = |name| event.get(name).text().is_some_and(|text| !matches!(&*text, "0" | "false"));
    let key = Key::default();
    match command {
        // A failed message is sent again under the same key.
        _ if is_set("SendMsgResult") => None,
        // The sender chooses most of `MsgKey`, so it is unique only between two accounts.
        "Bot.OnC2CMessage" | "C2C.CallbackAfterSendMsg" => {
            key.fields(event, &["From_Account", "To_Account", "MsgKey"])
        }
        // The server numbers only the messages that it stores.
        _ if is_set("OnlineOnlyFlag") => None,
        "Bot.OnGroupMessage" | "Group.CallbackAfterSendMsg" if is_set("MsgSeq") => key
            .required(event.get("GroupId"))?
            .optional(event.get("TopicId"))
            .fields(event, &["MsgSeq", "Random"]),
        "OfficialAccount.CallbackAfterSendMsg" => {
            key.fields(event, &["Official_Account", "MsgKey"])
        }
        _ => None,
    }
}

/// Whether the body holds something that a second occurrence would not repeat. Block, unblock and
/// block again has nothing of the kind.
fn happens_once(command: &str, event: &Json<'_>) -> bool {
    let has = |name| event.get(name).name().is_some();
    event.get("EventTime").number().is_some_and(|time: i64| time >= LEAST_MILLIS)
        || match command {
            // A message can be changed, and changed back.
            _ if command.ends_with("ModifyMsg") || command.ends_with("MsgExtension") => false,
            _ if command.starts_with("Push.") => event.members().next().is_some(),
            "unknown" => false,
            _ => ["MsgKey", "MsgTime", "LastReadTime", "CtxcbRequestId"].into_iter().any(has),
        }
}
