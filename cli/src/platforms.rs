//! The platforms, as values that a command can pick by name.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use chathooks_cloud::aws::Aws;
use chathooks_cloud::secrets::TOKENS;
use chathooks_cloud::settings::Settings;
use chathooks_protocol::dlg::Dlg;
use chathooks_protocol::flock::Flock;
use chathooks_protocol::ringcentral::RingCentral;
use chathooks_protocol::tencent::Tencent;
use chathooks_protocol::{Request, Secret, Secrets, SettingError, Timestamp, Unsigned};
use chathooks_runtime::internal::{Delivery, Pipeline};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use futures_util::future::BoxFuture;

pub(crate) type Sign = fn(Unsigned<'_>, &Secret, Timestamp) -> Request;
type Start = fn(&Aws, &Settings) -> Result<Arc<dyn Receiver>, SettingError>;

#[derive(Debug)]
pub(crate) struct Platform {
    pub(crate) name: &'static str,
    /// The stack output that holds its URL.
    pub(crate) url_output: &'static str,
    /// The app that its development secret belongs to.
    pub(crate) dev_app: &'static str,
    /// An everyday type whose failures are not dressed as verdicts.
    pub(crate) usual_kind: &'static str,
    /// A JSON object from each type to a sample event.
    pub(crate) samples: &'static str,
    /// The types that come with a fixed token.
    token_kinds: &'static [&'static str],
    pub(crate) budget: fn(&Request) -> (Duration, Option<Duration>),
    pub(crate) sign: Sign,
    pub(crate) start: Start,
}

/// What shows that a request is genuine.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Proof {
    Secret,
    Token,
}

impl Proof {
    pub(crate) fn noun(self) -> &'static str {
        if self == Self::Token { "token" } else { "secret" }
    }

    /// What a `secrets` command needs to work on this kind.
    pub(crate) fn flag(self) -> &'static str {
        if self == Self::Token { " --token" } else { "" }
    }

    /// Each app with what it has of this kind.
    pub(crate) fn held(self, secrets: &Secrets) -> Vec<(&str, &[Secret])> {
        if self == Self::Token { secrets.tokens().collect() } else { secrets.apps().collect() }
    }

    /// The name of an app's parameter, below the prefix.
    pub(crate) fn path(self, platform: &Platform, app: &str) -> String {
        format!("{}/{}{app}", platform.name, if self == Self::Token { TOKENS } else { "" })
    }
}

pub(crate) static ALL: [Platform; 4] = [
    Platform::of::<RingCentral>(
        "RingCentralUrl",
        "dev",
        "button_submit",
        include_str!("../samples/ringcentral.json"),
    ),
    Platform::of::<Dlg>("DlgUrl", "dev", "message", include_str!("../samples/dlg.json")),
    Platform::of::<Tencent>(
        "TencentUrl",
        "1400000001",
        "Bot.OnC2CMessage",
        include_str!("../samples/tencent.json"),
    ),
    Platform::of::<Flock>(
        "FlockUrl",
        "dev",
        "client.slashCommand",
        include_str!("../samples/flock.json"),
    ),
];

pub(crate) static RINGCENTRAL: &Platform = &ALL[0];

impl Platform {
    const fn of<P: chathooks_protocol::Platform>(
        url_output: &'static str,
        dev_app: &'static str,
        usual_kind: &'static str,
        samples: &'static str,
    ) -> Self {
        Self {
            name: P::NAME,
            url_output,
            dev_app,
            usual_kind,
            samples,
            token_kinds: P::TOKEN_KINDS,
            budget: P::budget,
            sign: P::sign,
            start: |aws, settings| {
                let platform = P::configure(&|name| {
                    std::env::var(name).ok().filter(|value| !value.is_empty())
                })?;
                Ok(Arc::new(Pipeline::new(platform, aws, settings)))
            },
        }
    }

    /// A type that comes with a fixed token, if the platform has any.
    pub(crate) fn token_kind(&self) -> Option<&'static str> {
        self.token_kinds.first().copied()
    }

    pub(crate) fn proof_of(&self, kind: &str) -> Proof {
        if self.token_kinds.contains(&kind) { Proof::Token } else { Proof::Secret }
    }

    pub(crate) fn is<P: chathooks_protocol::Platform>(&self) -> bool {
        self.name == P::NAME
    }
}

pub(crate) fn named(name: &str) -> Option<&'static Platform> {
    ALL.iter().find(|platform| platform.name.eq_ignore_ascii_case(name))
}

pub(crate) fn parser() -> impl TypedValueParser<Value = &'static Platform> {
    PossibleValuesParser::new(ALL.iter().map(|platform| platform.name))
        .try_map(|name| named(&name).ok_or("no such platform"))
}

pub(crate) fn now() -> Timestamp {
    SystemTime::now().into()
}

/// A [`Pipeline`] of any platform.
pub(crate) trait Receiver: Send + Sync {
    fn handle<'a>(&'a self, request: &'a Request) -> BoxFuture<'a, Delivery>;

    fn expire_secrets(&self);
}

impl<P: chathooks_protocol::Platform> Receiver for Pipeline<P> {
    fn handle<'a>(&'a self, request: &'a Request) -> BoxFuture<'a, Delivery> {
        Box::pin(Self::handle(self, request))
    }

    fn expire_secrets(&self) {
        Self::expire_secrets(self);
    }
}
