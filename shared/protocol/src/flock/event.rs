use super::Attachment;
use crate::Timestamp;
use crate::event::events;
use crate::json::record;

events! {
    /// A Flock event. Only its user is authenticated: Flock does not sign the rest.
    pub enum Event {
        /// A user installed the app. Their token is in the install state, never in the event.
        Install(AppChange) = "app.install",
        /// A user removed the app.
        Uninstall(AppChange) = "app.uninstall",
        /// A user's browser opened the app's configuration URL.
        Configure(AppChange) = "app.configure",
        /// A message in a channel that has an outgoing webhook.
        OutgoingWebhook(Message) = "outgoingWebhook",
        /// The app's bot got a message.
        Message(ReceivedMessage) = "chat.receiveMessage",
        /// A message links to one of the app's domains.
        UrlPreview(UrlPreview) = "chat.generateUrlPreview" | "chat.unfurlUrl" | "chat.unfurl_url",
        /// A user entered the app's slash command.
        SlashCommand(SlashCommand) = "client.slashCommand",
        /// A user pressed one of the app's buttons.
        PressButton(PressButton) = "client.pressButton",
        /// A user ran the app's action on messages.
        MessageAction(MessageAction) = "client.messageAction",
        /// A user followed a FlockML action.
        FlockMlAction(AttachmentAction) = "client.flockmlAction",
        /// A widget opened another widget or the browser.
        WidgetAction(AttachmentAction) = "client.widgetAction",
        /// A client is showing an attachment's widget.
        OpenAttachmentWidget(AttachmentAction) = "client.openAttachmentWidget",
    }
}

record! {
    /// An install, an uninstall, or a visit to the configuration URL.
    pub struct AppChange {
        /// The user.
        user_id: String = "userId",
    }

    /// Who acted, and where.
    pub struct Context {
        /// The user.
        user_id: String = "userId",
        /// The user's display name.
        user_name: String = "userName",
        /// The open conversation: a user (`u:`) or a channel (`g:`).
        chat: String = "chat",
        /// That conversation's name.
        chat_name: String = "chatName",
        /// Such as `en-us`, where the client sends it.
        locale: Option<String> = "locale",
    }

    /// A message to the bot.
    pub struct ReceivedMessage {
        /// The user; some bodies lack it, but the envelope's `user` has it.
        user_id: Option<String> = "userId",
        /// The message.
        message: Message = "message",
    }

    /// A chat message.
    pub struct Message {
        /// The sender, to whom a bot replies.
        from: String = "from",
        /// The recipient or channel.
        to: String = "to",
        /// The server's unique id.
        uid: String = "uid",
        /// The client's id.
        id: Option<String> = "id",
        /// When it was sent.
        timestamp: Option<Timestamp> = "timestamp" | "timestampInMillis",
        /// The text. It is empty in some app posts, and where there is a mention: see `notification`.
        text: String = "text",
        /// Markup shown in place of the text.
        flockml: Option<String> = "flockml",
        /// The text of its notification.
        notification: Option<String> = "notification",
        /// The app that posted it.
        app_id: Option<String> = "appId",
        /// The users it mentions.
        mentions: Vec<String> = "mentions",
        /// The name and picture it was posted under.
        send_as: Option<SendAs> = "sendAs",
        /// Its attachments.
        attachments: Vec<Attachment> = "attachments",
        /// The user for whom a bot posted it; else empty.
        on_behalf_of: String = "onBehalfOf",
        /// The only users who see it; empty for everyone.
        visible_to: Vec<String> = "visibleTo",
    }

    /// A name and picture that stand in for the sender's.
    pub struct SendAs {
        /// The name.
        name: String = "name",
        /// The picture's URL.
        profile_image: String = "profileImage",
    }

    /// A request for a link's preview.
    pub struct UrlPreview {
        /// Who posted the link.
        user_id: String = "userId",
        /// The link.
        url: String = "url",
        /// The message that holds it.
        message_id: String = "messageId",
        /// The conversation.
        chat: String = "chat" | "to",
    }

    /// A slash command.
    pub struct SlashCommand {
        /// Who entered it, and where.
        context: Context = ".",
        /// Its name, without the slash.
        command: String = "command",
        /// The rest of the line.
        text: String = "text",
    }

    /// A pressed button.
    pub struct PressButton {
        /// Who pressed it, and where.
        context: Context = ".",
        /// `chatTabButton`, `appLauncherButton`, `attachmentPickerButton` or `attachmentButton`.
        button: String = "button",
        /// An attachment button's id.
        button_id: Option<String> = "buttonId",
        /// An attachment button's message.
        message_uid: Option<String> = "messageUid",
        /// An attachment button's attachment.
        attachment_id: Option<String> = "attachmentId",
    }

    /// An action on selected messages.
    pub struct MessageAction {
        /// Who ran it, and where.
        context: Context = ".",
        /// The selected messages.
        message_uids: Vec<String> = "messageUids",
        /// Their content, which Flock may leave out.
        messages: Vec<Message> = "messages",
    }

    /// Something done in a message's markup or attachment.
    pub struct AttachmentAction {
        /// Who did it, and where.
        context: Context = ".",
        /// The `id` of a FlockML action.
        action_id: Option<String> = "actionId",
        /// The server's id for the message.
        message_uid: Option<String> = "messageUid",
        /// The client's id for the message.
        message_id: Option<String> = "messageId",
        /// The attachment.
        attachment_id: Option<String> = "attachmentId",
    }
}
