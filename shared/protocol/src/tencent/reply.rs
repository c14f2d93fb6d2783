//! Verdicts, and each before-webhook's own way of saying them.

use std::ops::RangeInclusive;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Value, json};

use super::MsgBody;
use crate::json::{Json, decode};
use crate::{Answer, Failure, Misfit, limits};

/// The one after-webhook whose answer Tencent reads.
pub(super) const SIGNAL: &str = "Chatbot.OnC2CSignalMessage";
const REFUSED: i64 = 1;
const DROPPED: i64 = 2;
const FRIEND_CODES: RangeInclusive<i64> = 38_000..=39_000;

/// A responder's verdict on a before-webhook, or its answer to a bot's signal.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "camelCase", rename_all_fields = "camelCase")]
#[non_exhaustive]
pub enum Reply {
    /// Lets it happen.
    Allow,
    /// See [`Reply::refuse`] and [`Reply::refuse_with`].
    #[non_exhaustive]
    Refuse {
        /// The error code that the client gets.
        #[serde(default, deserialize_with = "any_code")]
        code: Option<i64>,
        /// The error text that the client gets.
        info: Option<String>,
    },
    /// Discards a message while its sender sees success. Messages only.
    Drop,
    /// See [`Reply::rewrite`] and [`Reply::rewrite_parts`].
    #[non_exhaustive]
    Rewrite {
        /// Replaces the message's elements.
        msg_body: Option<MsgBody>,
        /// Replaces the message's custom data.
        cloud_custom_data: Option<String>,
    },
    /// See [`Reply::refuse_accounts`].
    #[non_exhaustive]
    RefuseAccounts {
        /// The user ids to refuse.
        accounts: Vec<String>,
    },
    /// See [`Reply::respond`].
    #[non_exhaustive]
    Respond {
        /// What Tencent hands to the bot.
        #[serde(default)]
        data: String,
    },
}

impl Reply {
    /// Refuses with the command's generic code.
    pub fn refuse() -> Self {
        Self::Refuse { code: None, info: None }
    }

    /// Refuses with your own code and text. A code outside the command's range becomes the
    /// generic one, and the receiver logs that.
    pub fn refuse_with(code: i64, info: impl Into<String>) -> Self {
        Self::Refuse { code: Some(code), info: Some(info.into()) }
    }

    /// Delivers `body` in place of the message. Messages only.
    pub fn rewrite(body: MsgBody) -> Self {
        Self::rewrite_parts(Some(body), None)
    }

    /// Replaces a message's elements, its custom data, or both. Messages only.
    pub fn rewrite_parts(msg_body: Option<MsgBody>, cloud_custom_data: Option<String>) -> Self {
        Self::Rewrite { msg_body, cloud_custom_data }
    }

    /// Refuses these users and allows the rest. Invitations, subscriptions and friend requests only.
    pub fn refuse_accounts(accounts: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::RefuseAccounts { accounts: accounts.into_iter().map(Into::into).collect() }
    }

    /// Answers `Chatbot.OnC2CSignalMessage` with this `RspData`.
    pub fn respond(data: impl Into<String>) -> Self {
        Self::Respond { data: data.into() }
    }

    pub(super) fn into_answer(self, command: &str, body: &[u8]) -> Result<Answer, Misfit> {
        let vocabulary = Vocabulary::of(command);
        let remark = match self {
            Self::Refuse { code: Some(code), .. } => vocabulary.remark_on(code),
            _ => None,
        };
        let answer = match command {
            "Sns.CallbackPrevFriendAdd" => self.for_friends(&targets(body, "FriendItem")),
            "Sns.CallbackPrevFriendResponse" => {
                self.for_friends(&targets(body, "ResponseFriendItem"))
            }
            SIGNAL => self.for_signal(&vocabulary),
            _ => self.by_error_code(&vocabulary),
        }?;
        Ok(Answer { remark, ..Answer::json(200, &answer) })
    }

    fn for_signal(self, vocabulary: &Vocabulary) -> Result<Value, Misfit> {
        let (mut answer, data) = match self {
            Self::Respond { data } => (ok(0, ""), data),
            other => (other.by_error_code(vocabulary)?, String::new()),
        };
        answer["RspData"] = data.into();
        Ok(answer)
    }

    fn by_error_code(self, vocabulary: &Vocabulary) -> Result<Value, Misfit> {
        match self {
            Self::Allow => Ok(ok(0, "")),
            Self::Refuse { code, info } => {
                let code = code.filter(|code| vocabulary.takes(*code));
                Ok(ok(code.unwrap_or(REFUSED), &info.unwrap_or_default()))
            }
            Self::Respond { .. } => Err(ONLY_SIGNALS),
            Self::Drop | Self::Rewrite { .. } if !vocabulary.is_message => Err(ONLY_MESSAGES),
            Self::Drop => Ok(ok(DROPPED, "")),
            Self::Rewrite { msg_body, cloud_custom_data } => {
                let mut answer = ok(0, "");
                if let Some(body) = msg_body {
                    if !body.is_sendable() {
                        return Err(Misfit(
                            "`msgBody` needs one or more elements, each with `MsgType` and `MsgContent`",
                        ));
                    }
                    answer["MsgBody"] = json!(body);
                }
                if let Some(data) = cloud_custom_data {
                    answer["CloudCustomData"] = data.into();
                }
                Ok(answer)
            }
            Self::RefuseAccounts { accounts } => {
                let field = vocabulary.refused_accounts.ok_or(Misfit(
                    "`refuseAccounts` is for invitations, subscriptions and friend requests",
                ))?;
                let mut answer = ok(0, "");
                answer[field] = accounts.into();
                Ok(answer)
            }
        }
    }

    /// Friend requests ignore the top-level code and take one result for each target.
    fn for_friends(self, targets: &[String]) -> Result<Value, Misfit> {
        let generic = *FRIEND_CODES.start();
        let result = |target: &String| {
            let (code, info) = match &self {
                Self::Refuse { code, info } => (
                    code.filter(|code| FRIEND_CODES.contains(code)).unwrap_or(generic),
                    info.as_deref(),
                ),
                Self::RefuseAccounts { accounts } if accounts.contains(target) => (generic, None),
                _ => (0, None),
            };
            json!({
                "To_Account": target,
                "ResultCode": code,
                "ResultInfo": info.unwrap_or_default(),
            })
        };
        let mut answer = match self {
            Self::Drop | Self::Rewrite { .. } => return Err(ONLY_MESSAGES),
            Self::Respond { .. } => return Err(ONLY_SIGNALS),
            // With nobody to name, "the backend failed" is the nearest thing to a refusal.
            Self::Refuse { .. } if targets.is_empty() => ok(generic, ""),
            _ => ok(0, ""),
        };
        answer["ResultItem"] = targets.iter().map(result).collect();
        Ok(answer)
    }
}

/// A refusal must stand whatever its code looks like: failing here could let the message through.
/// What is no number reads as 0, which no command takes, so that it is logged.
fn any_code<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<i64>, D::Error> {
    let code = Option::<Value>::deserialize(deserializer)?;
    Ok(code.map(|code| Json::reparse(&code.to_string()).number().unwrap_or(0)))
}

const ONLY_MESSAGES: Misfit = Misfit("only a message can be dropped or rewritten");
const ONLY_SIGNALS: Misfit = Misfit("`respond` is for Chatbot.OnC2CSignalMessage");

/// What a command's answer can say besides "allow" and the generic refusal.
struct Vocabulary {
    is_message: bool,
    own_codes: Option<RangeInclusive<i64>>,
    refused_accounts: Option<&'static str>,
}

impl Vocabulary {
    fn of(command: &str) -> Self {
        Self {
            is_message: matches!(
                command,
                "C2C.CallbackBeforeSendMsg"
                    | "Group.CallbackBeforeSendMsg"
                    | "OfficialAccount.CallbackBeforeSendMsg"
            ),
            own_codes: match command {
                "C2C.CallbackBeforeSendMsg"
                | "OfficialAccount.CallbackBeforeCreateOfficialAccount" => Some(120_001..=130_000),
                "Group.CallbackBeforeSendMsg"
                | "Group.CallbackBeforeCreateGroup"
                | "Group.CallbackBeforeCreateTopic"
                | "Group.CallbackBeforeApplyJoinGroup"
                | "Group.CallbackBeforeInviteJoinGroup" => Some(10_100..=10_200),
                "Sns.CallbackPrevFriendAdd" | "Sns.CallbackPrevFriendResponse" => {
                    Some(FRIEND_CODES)
                }
                _ => None,
            },
            refused_accounts: match command {
                "Group.CallbackBeforeInviteJoinGroup" => Some("RefusedMembers_Account"),
                "OfficialAccount.CallbackBeforeAddSubscriber" => Some("RefusedSubscribers_Account"),
                _ => None,
            },
        }
    }

    fn takes(&self, code: i64) -> bool {
        self.own_codes.as_ref().is_some_and(|codes| codes.contains(&code))
    }

    /// What the operator is told when the generic code is sent in place of `code`.
    fn remark_on(&self, code: i64) -> Option<String> {
        let is_generic = code == REFUSED && self.own_codes != Some(FRIEND_CODES);
        let taken = self.own_codes.as_ref().map_or_else(
            || "no code of your own".to_owned(),
            |codes| format!("{} to {}", codes.start(), codes.end()),
        );
        (!is_generic && !self.takes(code)).then(|| {
            format!(
                "the generic refusal was sent in place of code {code}: this command takes {taken}"
            )
        })
    }
}

/// The users a friend request is addressed to. When no secret can be had this reads a body that
/// is not verified, only to name the same users back to whoever sent it.
fn targets(body: &[u8], list: &str) -> Vec<String> {
    let text =
        if body.len() <= limits::BODY_BYTES { decode(body).unwrap_or_default() } else { "".into() };
    Json::reparse(&text)
        .get(list)
        .items()
        .iter()
        .filter_map(|item| item.get("To_Account").text())
        .collect()
}

/// A refusal says `OK` too: the decision is in the code.
fn ok(code: i64, info: &str) -> Value {
    json!({"ActionStatus": "OK", "ErrorCode": code, "ErrorInfo": info})
}

pub(super) fn failure(failure: &Failure) -> Answer {
    Answer::json(
        failure.status(),
        &json!({"ActionStatus": "FAIL", "ErrorCode": 1, "ErrorInfo": failure.to_string()}),
    )
}
