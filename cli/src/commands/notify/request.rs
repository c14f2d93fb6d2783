//! A request to `notify`, put together from the arguments and from a line of a file.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Result, bail};
use chathooks_protocol::internal::Json;
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};

use crate::platforms::{self, Platform};
use crate::target::Target;

/// A JSON object whose values keep their spelling. None of them is null.
#[derive(Clone, Default, Serialize)]
pub(super) struct Members(BTreeMap<String, Box<RawValue>>);

/// A request that may still lack members, and that has not been checked.
#[derive(Clone, Default, Serialize)]
pub(super) struct Draft {
    pub(super) to: Members,
    /// All the others.
    #[serde(flatten)]
    pub(super) members: Members,
}

/// The app to use on each platform where a request names none.
pub(super) struct UsualApps<'a> {
    target: &'a Target,
    known: HashMap<&'static str, String>,
}

impl Members {
    /// `None` if `json` is not an object.
    pub(super) fn parse(json: &str) -> Option<Self> {
        let mut members: BTreeMap<_, Box<RawValue>> = serde_json::from_str(json).ok()?;
        members.retain(|_, value| value.get() != "null");
        Some(Self(members))
    }

    /// `None` changes nothing.
    pub(super) fn set(&mut self, name: &str, value: Option<impl Serialize>) {
        // Text, numbers, times and JSON always serialise.
        if let Some(json) = value.and_then(|value| to_raw_value(&value).ok()) {
            self.0.insert(name.to_owned(), json);
        }
    }

    pub(super) fn remove(&mut self, name: &str) -> Option<Box<RawValue>> {
        self.0.remove(name)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// A string's content, or any other value as it is written.
    pub(super) fn text(&self, name: &str) -> Option<String> {
        let json = self.0.get(name)?.get();
        if json.starts_with('"') { Json::reparse(json).text() } else { Some(json.to_owned()) }
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// Adds those of `defaults` that it does not have.
    pub(super) fn fill_from(&mut self, defaults: &Self) {
        for (name, value) in &defaults.0 {
            self.0.entry(name.clone()).or_insert_with(|| value.clone());
        }
    }
}

impl Draft {
    /// Adds the app if there is only one to choose, and spells the platform as `notify` does.
    pub(super) async fn complete_destination(&mut self, apps: &mut UsualApps<'_>) -> Result<()> {
        let Some(platform) = self.platform() else { return Ok(()) };
        self.to.set("platform", Some(platform.name));
        if !self.to.has("app") {
            self.to.set("app", Some(apps.on(platform).await?));
        }
        Ok(())
    }

    /// Turns a `user` alone into the conversation that `chathooks chat` has as that user. A batch does
    /// not do this, so that a file which passes under `dev` also passes on a stack.
    pub(super) fn address_as_chat_does(&mut self) -> Result<()> {
        if self.to.names().eq(["app", "platform", "user"])
            && let Some(platform) = self.platform()
            && let (Some(app), Some(user)) = (self.to.text("app"), self.to.text("user"))
        {
            let to = (platform.destination)(&app, &(platform.simulated_address)(&user));
            self.to = Members::parse(&serde_json::to_string(&to)?).unwrap_or_default();
        }
        Ok(())
    }

    fn platform(&self) -> Option<&'static Platform> {
        platforms::named(&self.to.text("platform")?)
    }

    /// The same with what it lacks outside `to` taken from `defaults`.
    pub(super) fn with_defaults(&self, defaults: &Members) -> Self {
        let mut defaults = defaults.clone();
        // Either of these takes the place of both.
        if self.members.has("replies") || self.members.has("data") {
            defaults.remove("replies");
            defaults.remove("data");
        }
        let mut draft = self.clone();
        draft.members.fill_from(&defaults);
        draft
    }

    pub(super) fn to_json(&self) -> String {
        // Names and JSON always serialise.
        serde_json::to_string(self).unwrap_or_default()
    }
}

impl<'a> UsualApps<'a> {
    pub(super) fn of(target: &'a Target) -> Self {
        Self { target, known: HashMap::new() }
    }

    /// A stack's only app, or on `dev` the one that `chat` signs for.
    async fn on(&mut self, platform: &Platform) -> Result<String> {
        if let Some(app) = self.known.get(platform.name) {
            return Ok(app.clone());
        }
        let Target { keys, stack, flag, .. } = self.target;
        let secrets = keys.secrets(platform).await?;
        let app = match platform.bot_proof.held(&secrets)[..] {
            [(app, _)] => app,
            [(app, _), ..] if stack.is_none() => app,
            _ => bail!("name the app with --app; `chathooks secrets list{flag}` shows them"),
        };
        self.known.insert(platform.name, app.to_owned());
        Ok(app.to_owned())
    }
}
