//! A conversation's latest messages, which Tencent gives page by page, backwards.

use std::time::SystemTime;

use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::{FromJson, Json};
use chathooks_protocol::tencent::MsgBody;
use serde_json::json;

use super::{Client, group};
use crate::Error;

const DIRECT_PAGE: usize = 100;
const GROUP_PAGE: usize = 20;
const RECALLED: u32 = 8;
/// Values of `IsPlaceMsg`.
const PRESENT: u32 = 0;
const EXPIRED: u32 = 1;

/// A message in a conversation's history.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PastMessage {
    /// Its sender.
    pub from: String,
    /// When it was sent, to the second.
    pub time: Option<Timestamp>,
    /// Its sequence number.
    pub seq: u32,
    /// Its key, if it is one-to-one.
    pub key: Option<String>,
    /// Its elements.
    pub body: MsgBody,
}

impl Client {
    /// The latest `count` messages between `user` and `peer`, oldest first, less any that were
    /// recalled. Name the bot as `peer`, since a sender's own history can lack what it sent.
    pub async fn direct_history(
        &self,
        user: &str,
        peer: &str,
        count: usize,
    ) -> Result<Vec<PastMessage>, Error> {
        // A minute ahead, in case Tencent's clock is.
        let now = Timestamp::from(SystemTime::now()).seconds() + 60;
        let mut query =
            json!({"Operator_Account": user, "Peer_Account": peer, "MinTime": 0, "MaxTime": now});
        let mut found = Vec::new();
        while found.len() < count {
            query["MaxCnt"] = DIRECT_PAGE.min(count - found.len()).into();
            let answer = self.post("openim/admin_getroammsg", &query).await?;
            let page = answer.object()?;
            let is_kept = |it: &&Json<'_>| u32::read(it, &["MsgFlagBits"]) & RECALLED == 0;
            found.extend(page.get("MsgList").items().iter().filter(is_kept).map(read));

            let last_key = json!(page.get("LastMsgKey").name());
            if page.get("Complete").number() != Some(0) || last_key == query["LastMsgKey"] {
                break;
            }
            query["MaxTime"] = i64::read(&page, &["LastMsgTime"]).into();
            query["LastMsgKey"] = last_key;
        }
        found.sort_by_key(|message| (message.time, message.seq));
        Ok(found.split_off(found.len().saturating_sub(count)))
    }

    /// The latest `count` messages of a group or topic, oldest first, less any that were recalled
    /// or have expired.
    pub async fn group_history(
        &self,
        group_id: &str,
        topic_id: Option<&str>,
        count: usize,
    ) -> Result<Vec<PastMessage>, Error> {
        let mut query = group(group_id, topic_id);
        let mut found = Vec::new();
        let mut below = u32::MAX;
        while found.len() < count {
            query["ReqMsgNumber"] = GROUP_PAGE.min(count - found.len()).into();
            let answer = self.post("group_open_http_svc/group_msg_get_simple", &query).await?;
            let page = answer.object()?;
            let messages = page
                .get("RspMsgList")
                .items()
                .iter()
                .map(|it| (read(it), u32::read(it, &["IsPlaceMsg"])));
            let messages: Vec<_> = messages.filter(|(message, _)| message.seq < below).collect();

            below = messages.iter().map(|(message, _)| message.seq).min().unwrap_or(0);
            // A page of nothing but expired messages is the end of what Tencent keeps.
            let has_more = below > 1 && messages.iter().any(|(_, place)| *place != EXPIRED);
            found.extend(
                messages
                    .into_iter()
                    .filter(|(_, place)| *place == PRESENT)
                    .map(|(message, _)| message),
            );
            if !has_more {
                break;
            }
            query["ReqMsgSeq"] = (below - 1).into();
        }
        found.sort_by_key(|message| message.seq);
        Ok(found.split_off(found.len().saturating_sub(count)))
    }
}

fn read(message: &Json<'_>) -> PastMessage {
    PastMessage {
        from: String::read(message, &["From_Account"]),
        time: message.get("MsgTimeStamp").time(),
        seq: u32::read(message, &["MsgSeq"]),
        key: message.get("MsgKey").text(),
        body: MsgBody::read(message, &["MsgBody"]),
    }
}
