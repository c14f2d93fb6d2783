//! Flock: sending and fetching messages, and any other method.

#[cfg(feature = "internal")]
mod adapter;
mod errors;

use std::collections::BTreeMap;

use chathooks_protocol::Secret;
use chathooks_protocol::flock::{self, FlockMl, NewAttachment};
use chathooks_protocol::internal::{FromJson, Json};
use reqwest::Method;
use serde_json::{Value, json};

use crate::Error;
use crate::http::{Http, Success, settings};

const FETCHED_AT_ONCE: usize = 25;

/// A client. Each call takes a token: the bot's, or the one in a user's install.
#[derive(Debug, Clone)]
pub struct Client {
    http: Http,
}

/// A message to send.
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub struct Message(BTreeMap<&'static str, String>);

impl Message {
    /// Plain text for a user (`u:`) or a channel (`g:`).
    pub fn new(to: &str, text: &str) -> Self {
        Self(BTreeMap::new()).with("to", to).with("text", text)
    }

    /// Shows markup in place of the text, which remains for notifications.
    pub fn with_flockml(self, markup: &FlockMl) -> Self {
        self.with("flockml", markup)
    }

    /// Sets the one attachment that a message may have.
    pub fn with_attachment(self, attachment: &NewAttachment) -> Self {
        self.with("attachments", json!([attachment]))
    }

    /// Notifies these members of the channel.
    pub fn with_mentions(self, user_ids: &[&str]) -> Self {
        self.with("mentions", json!(user_ids))
    }

    /// Sets what notifications show in place of the text.
    pub fn with_notification(self, text: &str) -> Self {
        self.with("notification", text)
    }

    /// Posts under another name and picture.
    pub fn with_sender(self, name: &str, image_url: &str) -> Self {
        self.with("sendAs", json!({"name": name, "profileImage": image_url}))
    }

    /// Lets a bot post in a channel, through a member who has installed the app.
    pub fn on_behalf_of(self, user_id: &str) -> Self {
        self.with("onBehalfOf", user_id)
    }

    /// Shows it to these users only.
    pub fn visible_to(self, user_ids: &[&str]) -> Self {
        self.with("visibleTo", json!(user_ids))
    }

    fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.0.insert(name, value.to_string());
        self
    }
}

/// A message that Flock took.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sent {
    /// The server's id for it.
    pub uid: String,
}

/// The owner of a token.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct User {
    /// The user's id.
    pub id: String,
    /// The team's id.
    pub team_id: String,
    /// The email address.
    pub email: String,
    /// The given name.
    pub first_name: String,
    /// The family name.
    pub last_name: String,
    /// `user`, `admin` or `guest`.
    pub role: String,
    /// An offset, such as `+05:30`.
    pub timezone: String,
    /// The picture's URL.
    pub profile_image: Option<String>,
}

impl Client {
    /// A client for `api.flock.co`.
    ///
    /// # Errors
    /// When TLS cannot be set up.
    pub fn new() -> Result<Self, Error> {
        Ok(Self { http: Http::new("Flock", "https://api.flock.co", errors::read_refusal)? })
    }

    settings!(base_url);
    settings!(timeout);

    /// Sends a message as the token's owner.
    pub async fn send_message(&self, token: &Secret, message: &Message) -> Result<Sent, Error> {
        let answer = self.post("chat.sendMessage", token, &message.0).await?;
        Ok(Sent { uid: answer.object()?.get("uid").text().unwrap_or_default() })
    }

    /// Describes the token's owner.
    pub async fn user_info(&self, token: &Secret) -> Result<User, Error> {
        let answer = self.post("users.getInfo", token, &BTreeMap::new()).await?;
        let user = answer.object()?;
        let text = |name| user.get(name).text().unwrap_or_default();
        Ok(User {
            id: text("id"),
            team_id: text("teamId"),
            email: text("email"),
            first_name: text("firstName"),
            last_name: text("lastName"),
            role: text("role"),
            timezone: text("timezone"),
            profile_image: user.get("profileImage").text(),
        })
    }

    /// Fetches messages of a conversation by their `uid`, with a user's token. Flock leaves out
    /// those that it does not know.
    pub async fn fetch_messages(
        &self,
        token: &Secret,
        chat: &str,
        uids: &[&str],
    ) -> Result<Vec<flock::Message>, Error> {
        let mut messages = Vec::new();
        for uids in uids.chunks(FETCHED_AT_ONCE) {
            let found = self
                .call("chat.fetchMessages", token, &json!({"chat": chat, "uids": uids}))
                .await?;
            messages.extend(Vec::read(&Json::reparse(&found.to_string()), &["."]));
        }
        Ok(messages)
    }

    /// Calls any method, such as `roster.listContacts`, with an object of parameters, and gives its JSON.
    pub async fn call(
        &self,
        method: &str,
        token: &Secret,
        parameters: &Value,
    ) -> Result<Value, Error> {
        let parameters = parameters
            .as_object()
            .ok_or_else(|| Error::permanent("the parameters must be a JSON object"))?;
        // In a form, what is not text is sent as JSON.
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let form = parameters.iter().filter(|(name, value)| *name != "token" && !value.is_null());
        self.post(method, token, &form.map(|(name, value)| (name.as_str(), text(value))).collect())
            .await?
            .value()
    }

    async fn post(
        &self,
        method: &str,
        token: &Secret,
        parameters: &BTreeMap<&str, String>,
    ) -> Result<Success, Error> {
        let form: Vec<_> = parameters
            .iter()
            .map(|(name, value)| (*name, value.as_str()))
            .chain([("token", token.expose())])
            .collect();
        self.http.send(self.http.request(Method::POST, &["v1", method])?.form(&form), token).await
    }
}
