//! Tencent Chat: one-to-one and group messages.

mod codes;
mod user_sig;

use std::time::{Duration, SystemTime};

use chathooks_protocol::tencent::MsgBody;
use chathooks_protocol::{Secret, Timestamp};
use reqwest::Method;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

pub use self::user_sig::user_sig;
use crate::Error;
use crate::http::{Http, refusal, settings};

const PLATFORM: &str = "Tencent Chat";
/// The UserSig travels in the URL, so it is made for each call and lasts little longer.
const USER_SIG_LIFETIME: Duration = Duration::from_secs(600);
/// Within a second Tencent sorts a conversation by `MsgSeq`, and its web clients start as high as
/// 3,959,590,001. This leaves just room for 24 bits of digest and an index.
const LEAST_SEQ: u32 = u32::MAX - 0x00FF_FFFF - u16::MAX as u32;

/// Where an app was created.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Region {
    /// Mainland China.
    China,
    /// Singapore.
    Singapore,
    /// Seoul.
    Seoul,
    /// Tokyo.
    Tokyo,
    /// Frankfurt.
    Frankfurt,
    /// Silicon Valley.
    SiliconValley,
    /// Jakarta.
    Jakarta,
    /// Mumbai, which Tencent's latest list leaves out.
    Mumbai,
    /// Riyadh, whose host is unconfirmed.
    Riyadh,
}

impl Region {
    /// The base URL of the region's REST API.
    pub fn base_url(self) -> &'static str {
        match self {
            Self::China => "https://console.tim.qq.com",
            Self::Singapore => "https://adminapisgp.im.qcloud.com",
            Self::Seoul => "https://adminapikr.im.qcloud.com",
            Self::Tokyo => "https://adminapijpn.im.qcloud.com",
            Self::Frankfurt => "https://adminapiger.im.qcloud.com",
            Self::SiliconValley => "https://adminapiusa.im.qcloud.com",
            Self::Jakarta => "https://adminapiidn.im.qcloud.com",
            Self::Mumbai => "https://adminapiind.im.qcloud.com",
            Self::Riyadh => "https://adminapiksa.im.qcloud.com",
        }
    }
}

/// A message to send because of an event.
///
/// Its random number comes from the event's id, so Tencent can drop a second send of it: within
/// five minutes in a group, but only within one second one-to-one.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Message {
    event_id: String,
    index: u16,
    from: String,
    body: MsgBody,
    cloud_custom_data: Option<String>,
}

impl Message {
    /// A message from the account `from`, usually a bot, in answer to the event with this id.
    pub fn new(event_id: &str, from: &str, body: MsgBody) -> Self {
        Self {
            event_id: event_id.to_owned(),
            index: 0,
            from: from.to_owned(),
            body,
            cloud_custom_data: None,
        }
    }

    /// Numbers the messages that answer one event, from 0, so that they differ and keep their order.
    pub fn with_index(self, index: u16) -> Self {
        Self { index, ..self }
    }

    /// Attaches your own data.
    pub fn with_cloud_custom_data(self, data: &str) -> Self {
        Self { cloud_custom_data: Some(data.to_owned()), ..self }
    }

    /// A random number and a sequence number, the same each time.
    fn numbers(&self) -> (u32, u32) {
        let digest: [u8; 32] = Sha256::new()
            .chain_update(&self.event_id)
            .chain_update([0])
            .chain_update(&self.from)
            .finalize()
            .into();
        let [a, b, c, d, e, f, g, ..] = digest;
        (
            u32::from_be_bytes([a, b, c, d]).wrapping_add(self.index.into()),
            LEAST_SEQ + u32::from_be_bytes([0, e, f, g]) + u32::from(self.index),
        )
    }

    fn to_json(&self, mut addressed: Value) -> Value {
        addressed["From_Account"] = self.from.as_str().into();
        addressed["MsgBody"] = json!(self.body);
        if let Some(data) = &self.cloud_custom_data {
            addressed["CloudCustomData"] = data.as_str().into();
        }
        addressed
    }
}

/// A message that Tencent took.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sent {
    /// When, to the second.
    pub time: Option<Timestamp>,
    /// A one-to-one message's key.
    pub key: Option<String>,
    /// A group message's sequence number.
    pub seq: Option<u32>,
}

/// A client for one app.
#[derive(Debug, Clone)]
pub struct Client {
    http: Http,
    sdk_app_id: u64,
    admin: String,
    key: Secret,
}

impl Client {
    /// `admin` is an administrator account of the app, not the bot. `key` is the app's secret key.
    ///
    /// # Errors
    /// When TLS cannot be set up.
    pub fn new(region: Region, sdk_app_id: u64, admin: &str, key: Secret) -> Result<Self, Error> {
        Ok(Self {
            http: Http::new(PLATFORM, region.base_url())?,
            sdk_app_id,
            admin: admin.to_owned(),
            key,
        })
    }

    settings!(base_url);
    settings!(timeout);

    /// Sends a one-to-one message.
    pub async fn send_direct(&self, to: &str, message: &Message) -> Result<Sent, Error> {
        let (random, seq) = message.numbers();
        // Tencent would fill a missing `MsgSeq` at random, and then see no repeat.
        self.call(
            ["openim", "sendmsg"],
            &message.to_json(json!({"To_Account": to, "MsgRandom": random, "MsgSeq": seq})),
        )
        .await
    }

    /// Sends a message to a group, or with `topic_id` to one of a community's topics.
    pub async fn send_group(
        &self,
        group_id: &str,
        topic_id: Option<&str>,
        message: &Message,
    ) -> Result<Sent, Error> {
        let mut addressed = json!({"GroupId": group_id, "Random": message.numbers().0});
        if let Some(topic_id) = topic_id.filter(|id| !id.is_empty()) {
            addressed["TopicId"] = topic_id.into();
        }
        self.call(["group_open_http_svc", "send_group_msg"], &message.to_json(addressed)).await
    }

    async fn call(&self, [service, command]: [&str; 2], body: &Value) -> Result<Sent, Error> {
        let signature = user_sig(
            self.sdk_app_id,
            &self.key,
            &self.admin,
            SystemTime::now().into(),
            USER_SIG_LIFETIME,
        );
        let request =
            self.http.request(Method::POST, &["v4", service, command])?.json(body).query(&[
                ("sdkappid", self.sdk_app_id.to_string().as_str()),
                ("identifier", &self.admin),
                ("usersig", signature.expose()),
                ("random", &fastrand::u32(..).to_string()),
                ("contenttype", "json"),
            ]);
        let answer = self.http.send(request, &signature).await?;
        let result = answer.object()?;

        let failed = |code, info, retry_after| {
            Err(refusal(PLATFORM, 200, [code, info], retry_after, &signature))
        };
        let code = result.get("ErrorCode").number::<i64>();
        if code != Some(0) || result.get("ActionStatus").text().as_deref() == Some("FAIL") {
            let said = result.get("ErrorInfo").name();
            let info = code.and_then(codes::advice).map(str::to_owned).or(said);
            return failed(result.get("ErrorCode").text(), info, code.and_then(codes::retry_after));
        }
        if let Some(reason) = result.get("MsgDropReason").name() {
            let retry_after = (reason == "MsgFreqCtrl").then_some(codes::AFTER_RATE_LIMIT);
            return failed(Some(reason), Some("the message was dropped".to_owned()), retry_after);
        }
        Ok(Sent {
            time: result.get("MsgTime").time(),
            key: result.get("MsgKey").text(),
            seq: result.get("MsgSeq").number(),
        })
    }
}
