use crate::Timestamp;
use crate::event::events;
use crate::json::record;

events! {
    /// One item of a Dlg batch.
    pub enum Event {
        /// The bot's message was sent, and is not yet delivered.
        Echo(Echo) = "messageEcho",
        /// The bot's messages reached the user.
        Delivery(Delivery) = "delivery",
        /// The user read the bot's messages.
        Read(Read) = "reads",
        /// The user wrote to the bot or pressed one of its buttons.
        Message(Message) = "message",
    }
}

record! {
    /// What every Dlg event has.
    pub struct Context {
        /// The bot. Dlg calls it `sender`, even when the user wrote.
        bot_id: String = "sender.id",
        /// The person. Dlg calls them `recipient`, even when they wrote.
        user_id: String = "recipient.id",
        /// The person's customer number, which staff may lack.
        customer_id: Option<String> = "recipient.appCustomerId",
        /// When it happened. A batch is not in this order.
        timestamp: Option<Timestamp> = "timestamp",
    }

    /// A message of the bot's that was sent.
    pub struct Echo {
        /// Bot, user and time.
        context: Context = ".",
        /// The message's id. One id may be used for several users.
        mid: String = "messageEcho.mid",
        /// The bot's id.
        app_id: String = "messageEcho.app_id",
    }

    /// A delivery receipt.
    pub struct Delivery {
        /// Bot, user and time.
        context: Context = ".",
        /// The delivered messages; may be empty.
        mids: Vec<String> = "delivery.mids",
        /// Every message before this time is delivered, listed or not.
        watermark: Option<Timestamp> = "delivery.watermark",
    }

    /// A read receipt.
    pub struct Read {
        /// Bot, user and time.
        context: Context = ".",
        /// The read messages; may be empty.
        mids: Vec<String> = "reads.mids",
        /// Every message before this time is read, listed or not.
        watermark: Option<Timestamp> = "reads.watermark",
    }

    /// A user's message.
    pub struct Message {
        /// Bot, user and time.
        context: Context = ".",
        /// The id of the **bot's** last delivered message, which several replies can share.
        mid: String = "message.mid",
        /// Typed text, or a button press: see [`Message::button_press`].
        text: String = "message.text",
    }
}

/// A pressed button or quick reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct ButtonPress<'a> {
    /// The `messageId` of the template that holds the button.
    pub message_id: &'a str,
    /// The button's payload.
    pub payload: &'a str,
}

impl Message {
    /// The button press, if the text has the form `[messageId]:payload`; `None` for typed text.
    ///
    /// A user can type that form too, so check that they were offered the button.
    pub fn button_press(&self) -> Option<ButtonPress<'_>> {
        button_press(&self.text)
    }
}

pub(super) fn button_press(text: &str) -> Option<ButtonPress<'_>> {
    let (message_id, payload) = text.strip_prefix('[')?.split_once("]:")?;
    (!message_id.is_empty() && !message_id.contains([']', '\n']))
        .then_some(ButtonPress { message_id, payload })
}
