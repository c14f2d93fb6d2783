//! What is sent, and what each event is owed. An event's mark says both.

use std::ops::Range;
use std::time::{Duration, SystemTime};

use chathooks_protocol::Timestamp;
use serde_json::{Value, json};

use crate::requests::{APP, LIMITED_APP, mark, mark_in};

pub(super) const PLATFORMS: [&str; 4] = ["ringcentral", "dlg", "tencent", "flock"];
/// A Dlg batch, or that many requests of another platform, all from one user. Every tenth block is
/// for the bot.
pub(super) const BLOCK: usize = 10;
pub(super) const WEBHOOKS_FOR_EACH_NOTIFICATION: usize = 200;
/// So many times, notifications go all at once to the app that has a rate limit.
pub(super) const BURSTS: usize = 2;
const WEBHOOKS_FOR_EACH_IN_A_BURST: usize = 2000;
const SMALLEST_BURST: usize = 16;
const USERS: usize = 1009;

/// The marks are those of the webhooks, of their reminders, of the notifications and of the bursts.
#[derive(Clone, Copy)]
pub(crate) struct Traffic {
    pub(super) webhooks: usize,
}

impl Traffic {
    pub(crate) fn of(webhooks: &str) -> Result<Self, &'static str> {
        match webhooks.parse::<usize>() {
            Ok(webhooks @ 10_000..=4_000_000) if webhooks.is_multiple_of(1000) => {
                Ok(Self { webhooks })
            }
            _ => Err("the number of events must be whole thousands, from 10000 to 4000000"),
        }
    }

    pub(super) fn blocks_of_each_platform(self) -> usize {
        self.webhooks / PLATFORMS.len() / BLOCK
    }

    /// The webhooks that are for the bot.
    pub(super) fn messages(self) -> impl Iterator<Item = usize> {
        (0..self.webhooks).filter(|&mark| Self::is_for_bot(mark))
    }

    pub(super) fn is_for_bot(webhook: usize) -> bool {
        (webhook / BLOCK).is_multiple_of(10)
    }

    pub(super) fn user(webhook: usize) -> usize {
        webhook / BLOCK % USERS
    }

    /// The bot sets a reminder after the first message of each block.
    pub(super) fn reminder_of(self, message: usize) -> Option<usize> {
        let has_one = message < self.webhooks && message.is_multiple_of(BLOCK);
        has_one.then_some(self.webhooks + message)
    }

    /// Every second one is for at once, and the others go through Scheduler.
    pub(super) fn reminder_after(self, words: &str) -> Option<Value> {
        let message = mark_in(words)?;
        let data = mark(self.reminder_of(message)?);
        Some(json!({"seconds": message / 100 % 2 * 60, "data": data}))
    }

    pub(super) fn notifications(self) -> Range<usize> {
        let start = 2 * self.webhooks;
        start..start + self.webhooks / WEBHOOKS_FOR_EACH_NOTIFICATION
    }

    pub(super) fn bursts(self) -> Range<usize> {
        let start = self.notifications().end;
        start..start + BURSTS * self.burst_size()
    }

    pub(super) fn burst_size(self) -> usize {
        SMALLEST_BURST.max(self.webhooks / WEBHOOKS_FOR_EACH_IN_A_BURST)
    }

    /// A third of the notifications bring their reply.
    pub(super) fn asks_bot(self, mark: usize) -> bool {
        mark < self.notifications().start || !mark.is_multiple_of(3)
    }

    /// The request to `notify`. Of those that ask the bot, half are for later.
    pub(super) fn notification(self, number: usize) -> String {
        let (platform, app, user) = self.place(number);
        let mut request = json!({"key": number.to_string()});
        request["to"] = match platform {
            "ringcentral" => json!({"platform": platform, "app": app, "chat": user}),
            "flock" => json!({"platform": platform, "app": app, "user": user}),
            _ => json!({"platform": platform, "app": app, "bot": "@RBT#helper", "user": user}),
        };
        if self.asks_bot(number) {
            request["data"] = mark(number).into();
        } else {
            request["replies"] = json!([{"text": mark(number)}]);
        }
        if number % 3 == 1 && app == APP {
            request["at"] = json!(Timestamp::from(SystemTime::now() + Duration::from_secs(60)));
        }
        request.to_string()
    }

    /// Who must get the reply, as the platforms' stand-in names them.
    pub(super) fn recipient(self, mark: usize) -> String {
        let (platform, app, user) = self.place(mark);
        format!("{platform}/{app}/{user}")
    }

    fn place(self, mark: usize) -> (&'static str, &'static str, String) {
        if self.bursts().contains(&mark) {
            return ("dlg", LIMITED_APP, format!("u:{}", mark % self.burst_size()));
        }
        if self.notifications().contains(&mark) {
            return (PLATFORMS[mark % PLATFORMS.len()], APP, format!("u:{}", mark % USERS));
        }
        let webhook = mark % self.webhooks;
        let platform = PLATFORMS[webhook / BLOCK / self.blocks_of_each_platform()];
        (platform, APP, format!("u:{}", Self::user(webhook)))
    }
}
