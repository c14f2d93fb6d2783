use std::collections::BTreeMap;

use serde_json::Value;

use crate::Timestamp;
use crate::event::events;
use crate::json::record;

events! {
    /// A pressed button, or an event of the bot's subscription.
    pub enum Event {
        /// Someone pressed an `Action.Submit` button on a card or in a dialog.
        Submit(Submit) = "button_submit",

        /// Someone posted in one of the bot's chats. The bot's own posts come too.
        PostAdded(PostEvent) = "PostAdded",
        /// A post was edited.
        PostChanged(PostEvent) = "PostChanged",
        /// A post was deleted. Only its id may be given.
        PostRemoved(PostEvent) = "PostRemoved",
        /// The bot is in a new chat.
        ChatJoined(ChatEvent) = "GroupJoined",
        /// The bot is no longer in a chat.
        ChatLeft(ChatEvent) = "GroupLeft",
        /// A chat's members or settings changed.
        ChatChanged(ChatEvent) = "GroupChanged",
        /// A chat has a new name.
        ChatRenamed(ChatEvent) = "GroupRenamed",
        /// The bot's extension was created.
        ExtensionCreated(ExtensionEvent) = "Create",
        /// The bot's extension changed.
        ExtensionUpdated(ExtensionEvent) = "Update",
        /// The bot's extension was deleted, which is its uninstall.
        ExtensionDeleted(ExtensionEvent) = "Delete",
        /// The subscription is about to expire. RingCentral sends no type, so the envelope's is `unknown`.
        RenewalReminder(RenewalReminder) = "RenewalReminder",
    }
}

record! {
    /// A pressed button, with the card's inputs.
    pub struct Submit {
        /// RingCentral's id for this request.
        uuid: String = "uuid",
        /// When RingCentral sent it.
        timestamp: Option<Timestamp> = "timestamp",
        /// The app that posted the card.
        app_id: Option<String> = "appId",
        /// Who pressed the button.
        user: User = "user",
        /// Where the card is.
        conversation: Conversation = "conversation",
        /// The post that holds the card.
        post: Option<Post> = "post",
        /// The id by which a bot's card is fetched and updated.
        card_id: Option<String> = "card.id",
        /// The bot's extension id.
        bot_id: Option<String> = "bot.id",
        /// The inputs merged with the button's own `data`. Nothing else names the button.
        data: BTreeMap<String, Value> = "data",
    }

    /// A RingCentral user.
    pub struct User {
        /// The user's id.
        id: String = "id",
        /// The id to use in a `![:Person](id)` mention.
        extension_id: Option<String> = "extId",
        /// The customer account, which selects a public bot's token.
        account_id: String = "accountId",
        /// The given name.
        first_name: String = "firstName",
        /// The family name.
        last_name: String = "lastName",
    }

    /// A direct chat, group or team.
    pub struct Conversation {
        /// The `chatId` of the REST API.
        id: String = "id",
        /// `DM`, `GROUP` or `TEAM`, in either case; there may be others.
        kind: String = "type",
        /// Whether anyone in the account may join.
        public: Option<bool> = "public",
        /// The name, which a direct chat lacks.
        name: Option<String> = "name",
    }

    /// A post in a conversation.
    pub struct Post {
        /// The `postId` of the REST API.
        id: String = "id",
        /// When it was posted.
        created_at: Option<Timestamp> = "creationTime",
        /// When it last changed.
        modified_at: Option<Timestamp> = "lastModifiedTime",
    }

    /// What every event of a subscription has.
    pub struct Notification {
        /// RingCentral's id for this event.
        uuid: String = "uuid",
        /// When it was sent.
        timestamp: Option<Timestamp> = "timestamp",
        /// The subscription.
        subscription_id: String = "subscriptionId",
        /// The bot's extension id.
        owner_id: String = "ownerId",
    }

    /// A post that was added, edited or deleted.
    pub struct PostEvent {
        /// The subscription and the bot.
        notification: Notification = ".",
        /// The post's id and times.
        post: Post = "body",
        /// Its chat.
        chat_id: String = "body.groupId",
        /// `TextMessage`, `PersonJoined` or `PersonsAdded`.
        kind: String = "body.type",
        /// Its Markdown, in which a mention is `![:Person](id)`.
        text: String = "body.text",
        /// Its author's extension id.
        creator_id: String = "body.creatorId",
        /// Whom or what it mentions.
        mentions: Vec<Mention> = "body.mentions",
        /// Its files, cards and the like, as sent.
        attachments: Vec<Value> = "body.attachments",
        /// Who was added, in `PersonsAdded`.
        added_person_ids: Vec<String> = "body.addedPersonIds",
        /// The post that it answers.
        parent_post_id: Option<String> = "body.parentPostId",
        /// Its thread.
        thread_id: Option<String> = "body.threadId",
    }

    /// A mention in a post.
    pub struct Mention {
        /// The id of what is mentioned.
        id: String = "id",
        /// Such as `Person` or `Team`.
        kind: String = "type",
        /// Its name.
        name: String = "name",
    }

    /// A change to a chat.
    pub struct ChatEvent {
        /// The subscription and the bot.
        notification: Notification = ".",
        /// The chat.
        chat_id: String = "body.id",
        /// Such as `PrivateChat`, `Group` or `Team`.
        kind: String = "body.type",
        /// The name, which only a team has.
        name: Option<String> = "body.name",
        /// The description.
        description: Option<String> = "body.description",
        /// Such as `Active` or `Archived`.
        status: Option<String> = "body.status",
        /// The members' extension ids.
        members: Vec<String> = "body.members",
        /// Whether anyone in the account may join.
        public: Option<bool> = "body.isPublic",
    }

    /// A change to the bot's extension.
    pub struct ExtensionEvent {
        /// The subscription and the bot.
        notification: Notification = ".",
        /// The extension.
        extension_id: String = "body.extensionId",
        /// What changed, such as `ExtensionInfo`.
        hints: Vec<String> = "body.hints",
    }

    /// See [`Event::RenewalReminder`].
    pub struct RenewalReminder {
        /// The subscription and the bot.
        notification: Notification = ".",
        /// The seconds that are left.
        expires_in: u64 = "body.expiresIn",
    }
}

impl Submit {
    /// The member of [`data`](Self::data) called `name`, as text, be it a string, number or boolean.
    pub fn field(&self, name: &str) -> Option<String> {
        match self.data.get(name)? {
            Value::String(text) => Some(text.clone()),
            scalar @ (Value::Number(_) | Value::Bool(_)) => Some(scalar.to_string()),
            _ => None,
        }
    }
}
