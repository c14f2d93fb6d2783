//! The handlers that a new project can have.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Bot,
    Responder,
    Consumer,
}

impl Role {
    pub(super) const ALL: [Self; 3] = [Self::Bot, Self::Responder, Self::Consumer];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Bot => "bot",
            Self::Responder => "responder",
            Self::Consumer => "consumer",
        }
    }

    /// What it does, for the project's README.
    pub(super) fn purpose(self) -> &'static str {
        match self {
            Self::Bot => "talks with people",
            Self::Responder => "decides the answer while the platform waits",
            Self::Consumer => "gets each stored event",
        }
    }

    /// A command that makes the new handler do something under `dev`.
    pub(super) fn try_command(self) -> &'static str {
        match self {
            Self::Bot => "chathooks chat dlg",
            Self::Responder => {
                "chathooks send tencent C2C.CallbackBeforeSendMsg --set MsgBody.0.MsgContent.Text=spam"
            }
            Self::Consumer => "chathooks send dlg message",
        }
    }
}
