//! A conversation with a bot, for its tests.

mod screen;

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use chathooks_clients::internal::{Messenger, connect};
use chathooks_cloud::settings::InboxSettings;
use chathooks_cloud::table::{Conversation, Record};
use chathooks_protocol::Envelope;
use chathooks_protocol::internal::{
    Act, Due, File, Input, Json, Notice, PLATFORM_NAMES, Press, Utterance, message_id,
    simulate_received,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use self::screen::Screen;
use crate::bot::Answer;
use crate::engine::edits::Editable;
use crate::engine::incoming::Incoming;
use crate::engine::memory::Memory;
use crate::engine::notify_request::read_data;
use crate::engine::parts::Parts;
use crate::engine::{notifications, response};
use crate::message::USUAL_TIME;
use crate::{Bot, Destination, Error, Line, Reply, state};

/// Every platform takes this name for an app.
const APP: &str = "1";
const USER: &str = "user";
/// They suit every platform. The messenger only says what can be drawn, and makes no call.
const CREDENTIALS: &str =
    r#"{"url": "http://127.0.0.1:9", "token": "test", "key": "test", "admin": "test"}"#;

/// A one-to-one conversation with your bot, with no AWS and no network.
///
/// The bot gets the platform's own events, and its answers meet the checks, the limits and the memory
/// of production. Each step gives the replies to it, with those to any reminder of 0 seconds. A step
/// is an error if its try would fail or would ring an alarm; it then changes nothing, and is not retried.
///
/// ```
/// use chathooks_bot::{Bot, Error, Message, Response, TestChat};
///
/// async fn count(message: Message<u32>) -> Result<Response<u32>, Error> {
///     let count = if message.pressed.is_some() { 0 } else { message.state + 1 };
///     Ok(Response::say(count.to_string()).with_button("Reset", "reset").with_state(count))
/// }
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Error> {
/// let mut chat = TestChat::start("dlg", Bot::new(count)).await?;
/// assert_eq!(chat.say("Hi").await?[0].text, "1");
/// chat.press("Reset").await?;
/// assert_eq!(chat.state::<u32>()?, 0);
/// # Ok(())
/// # }
/// ```
pub struct TestChat {
    bot: &'static dyn Answer,
    platform: String,
    address: Destination,
    messenger: Arc<dyn Messenger>,
    now: SystemTime,
    conversation: Conversation,
    screen: Screen,
    notifications: Vec<Value>,
    /// The reminders that wait, in the order they were set.
    reminders: Vec<Waiting>,
}

struct Waiting {
    due: SystemTime,
    notice: Notice,
}

impl TestChat {
    /// Runs the bot's set-up, for a conversation on `ringcentral`, `dlg`, `tencent` or `flock`.
    ///
    /// # Errors
    /// When there is no such platform, or the set-up fails.
    pub async fn start(platform: &str, bot: Bot) -> Result<Self, Error> {
        let now = SystemTime::now();
        let Some(event) = simulate(platform, now, Act::Say { text: "Hi", file: None }) else {
            return Err(format!("the platform must be one of {}", PLATFORM_NAMES.join(", ")).into());
        };
        Ok(Self {
            address: utterance_of(&event)?.destination(&event),
            platform: platform.to_owned(),
            messenger: connect(platform, APP, CREDENTIALS)?,
            bot: bot.start().await?,
            now,
            conversation: Conversation::default(),
            screen: Screen::default(),
            notifications: Vec::new(),
            reminders: Vec::new(),
        })
    }

    /// The person writes `text`.
    ///
    /// # Errors
    /// When the bot fails, or its answer is refused.
    pub async fn say(&mut self, text: &str) -> Result<Vec<Reply>, Error> {
        self.act(Act::Say { text, file: None }).await
    }

    /// The person writes `text`, and attaches `file`: an `https` URL, or only a name.
    ///
    /// # Errors
    /// As [`say`](Self::say).
    pub async fn attach(&mut self, file: &str, text: &str) -> Result<Vec<Reply>, Error> {
        self.act(Act::Say { text, file: Some(File::from_name_or_url(file)) }).await
    }

    /// The person presses the latest button with this label, or a card's action with this title. On
    /// Tencent, which lists buttons as text, they type the label.
    ///
    /// The button may be on a card that has since been replaced, as when two people press at once.
    ///
    /// # Errors
    /// As [`say`](Self::say), and when the bot has offered no such button.
    pub async fn press(&mut self, label: &str) -> Result<Vec<Reply>, Error> {
        self.submit(label, &[]).await
    }

    /// The person fills in a card's inputs, each given by its id, and then [presses](Self::press) the
    /// action with this title. The other inputs keep the values that the card gave them.
    ///
    /// # Errors
    /// As [`press`](Self::press), and when that card has no input with one of these ids.
    pub async fn submit(
        &mut self,
        label: &str,
        inputs: &[(&str, &str)],
    ) -> Result<Vec<Reply>, Error> {
        let Some(button) = self.screen.button(label) else {
            return Err(format!("the bot has offered no button with the label {label:?}").into());
        };
        let values = &button.values_with(inputs)?;
        let press = Press { value: &button.action.value, values, on: button.card_id.as_deref() };
        match simulate(&self.platform, self.now, Act::Press(press)) {
            Some(event) => self.step(event).await,
            None => self.say(label).await,
        }
    }

    /// The person presses a button with this value, which may be an old one or be made up.
    ///
    /// # Errors
    /// As [`say`](Self::say), and on Tencent, which has no presses.
    pub async fn press_value(&mut self, value: &str) -> Result<Vec<Reply>, Error> {
        self.act(Act::Press(Press { value, values: &Map::new(), on: None })).await
    }

    /// The person adds the bot.
    ///
    /// # Errors
    /// As [`say`](Self::say), and on Dlg and Tencent, which have no joins.
    pub async fn join(&mut self) -> Result<Vec<Reply>, Error> {
        self.act(Act::Join).await
    }

    /// Your own code sends a notification with `data`.
    ///
    /// # Errors
    /// As [`say`](Self::say), and when `data` is over its limit.
    pub async fn notify(&mut self, data: impl Serialize) -> Result<Vec<Reply>, Error> {
        let data = read_data(&Json::reparse(&serde_json::to_string(&data)?), "data")?;
        let notice =
            Notice { data: Some(data), ..Notice::new(self.address.clone(), random_id(), Due::NOW) };
        self.step(notice.envelope(self.now.into())).await
    }

    /// Lets `time` pass at once, so that reminders fall due, each at its time. Only the times in
    /// events and in the history move; the system's clock does not.
    ///
    /// # Errors
    /// As [`say`](Self::say). The reminders before the one that failed stay handled.
    pub async fn advance(&mut self, time: Duration) -> Result<Vec<Reply>, Error> {
        let end = self.now.checked_add(time).ok_or("that is too far ahead")?;
        let mut replies = Vec::new();
        while let Some(index) = self.first_due_by(end) {
            let reminder = self.reminders.remove(index);
            self.now = self.now.max(reminder.due);
            replies.extend(self.turn(reminder.notice.envelope(self.now.into())).await?);
        }
        self.now = end;
        Ok(replies)
    }

    /// The saved state, or the default if there is none.
    ///
    /// # Errors
    /// When it does not fit `S`.
    pub fn state<S: Default + DeserializeOwned>(&self) -> Result<S, Error> {
        match &self.conversation.state {
            Some(json) => Ok(serde_json::from_str(json)?),
            None => Ok(S::default()),
        }
    }

    /// Replaces the saved state, perhaps with what an earlier version of your bot saved.
    ///
    /// # Errors
    /// When it cannot be written as JSON.
    pub fn set_state(&mut self, state: impl Serialize) -> Result<(), Error> {
        let json = state::write(&state)?.get().to_owned();
        self.conversation.state = Some(json).filter(|json| json != "null");
        Ok(())
    }

    /// The history that the bot would get with the next message.
    pub fn history(&self) -> Vec<Line> {
        let saved = self.conversation.history.as_deref();
        saved.and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default()
    }

    /// The bot's messages as the person now sees them, oldest first. An edit changes a message where
    /// it stands. A long reply is several messages, and what the platform cannot draw is text.
    pub fn messages(&self) -> Vec<Reply> {
        self.screen.messages()
    }

    /// Every notification that the bot's answers have handed over, oldest first, as the JSON of a
    /// request to `notify`. They are not delivered. To deliver one's `data`, give it to [`notify`](Self::notify).
    pub fn notifications(&self) -> &[Value] {
        &self.notifications
    }

    async fn act(&mut self, act: Act<'_>) -> Result<Vec<Reply>, Error> {
        let Some(event) = simulate(&self.platform, self.now, act) else {
            return Err(format!("{} does not tell a bot of such a thing", self.platform).into());
        };
        self.step(event).await
    }

    async fn step(&mut self, event: Envelope) -> Result<Vec<Reply>, Error> {
        let mut replies = self.turn(event).await?;
        replies.extend(self.advance(Duration::ZERO).await?);
        Ok(replies)
    }

    /// One try, as the engine makes it.
    async fn turn(&mut self, event: Envelope) -> Result<Vec<Reply>, Error> {
        let utterance = utterance_of(&event)?;
        let Utterance { address, conversation, .. } = utterance.clone();
        let incoming = Incoming::new(Record::new(event, None), utterance.clone());
        let memory = Memory::load(self.conversation.clone(), &incoming, utterance)?;

        let deadline = (SystemTime::now() + USUAL_TIME).into();
        let message = memory.message(&*self.messenger, 1, deadline)?;
        let answer = self.bot.answer(message, None).await?;
        let response = response::check(&answer)?;
        let stack = InboxSettings { has_bridge: true, ..InboxSettings::default() };
        notifications::check(&response.notifications, &stack, self.now.into())?;

        let replies = &response.replies.list;
        let editable = self.editable(&conversation, replies);
        let parts = Parts::of(&*self.messenger, &address, replies, &editable);
        let remembered = memory.after(&response, &parts, self.now.into());
        if !remembered.faults.is_empty() {
            return Err(remembered.faults.join("; ").into());
        }
        self.conversation = remembered.conversation;
        for reminder in remembered.reminders {
            let due = reminder.due.time().map_or(self.now, SystemTime::from);
            let notice =
                Notice::reminder(self.address.clone(), random_id(), reminder.due, reminder.data);
            self.reminders.push(Waiting { due, notice });
        }
        for notice in &response.notifications {
            self.notifications.push(serde_json::to_value(notice)?);
        }
        self.screen.show(parts);
        Ok(response.replies.list)
    }

    /// The only message ids that a bot can get in a test are those of presses, which are signed.
    fn editable(&self, conversation: &str, replies: &[Reply]) -> Editable {
        let verified = |reply: &Reply| {
            let id = reply.replaces.as_deref()?;
            let platform_id = message_id::verify(self.messenger.signing_key()?, conversation, id)?;
            Some((id.to_owned(), platform_id.to_owned()))
        };
        replies.iter().filter_map(verified).collect()
    }

    /// The index of the reminder that is due first, if that is by `end`.
    fn first_due_by(&self, end: SystemTime) -> Option<usize> {
        let (index, first) = self.reminders.iter().enumerate().min_by_key(|(_, it)| it.due)?;
        (first.due <= end).then_some(index)
    }
}

impl fmt::Debug for TestChat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TestChat").field("platform", &self.platform).finish_non_exhaustive()
    }
}

fn simulate(platform: &str, at: SystemTime, act: Act<'_>) -> Option<Envelope> {
    let input = Input { id: &random_id(), at: at.into(), user: USER, in_group: false, act };
    simulate_received(platform, APP, &input)
}

fn utterance_of(event: &Envelope) -> Result<Utterance, Error> {
    let utterance = Utterance::of(event).pop().ok_or("a bot is not given such a message")?;
    // In production the platform is asked, where its event does not say.
    Ok(Utterance { direct: Some(true), ..utterance })
}

fn random_id() -> String {
    uuid::Uuid::new_v4().simple().to_string()
}
