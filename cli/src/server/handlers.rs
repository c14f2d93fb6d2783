//! The user's code that `dev` runs: the project's functions that have a role, unless a flag replaces them.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use chathooks_bridge::BotUrl;
use chathooks_cloud::aws::Aws;
use chathooks_cloud::lambda::{DEV_BOT_PREFIX, DEV_NOTIFY};
use chathooks_cloud::settings::{NOTIFY_VARIABLE, Settings, TABLE_VARIABLE};
use reqwest::Url;

use super::bot::{Bot, Source};
use super::callee::{Callee, Responders};
use super::cloud::Parameters;
use super::console::{BotBanner, Console, HandlerBanner};
use super::folder::TABLE;
use super::forward::Forwarder;
use super::program::{Launch, Program, Site};
use super::project_settings::bot_timeout;
use super::rule::Filter;
use crate::output::note;
use crate::platforms;
use crate::project::Function;
use crate::web::{self, Endpoint};

/// Where a flag says that a user's code is.
#[derive(Debug, Clone)]
pub(crate) enum Code {
    Url(Url),
    Command(String),
}

/// Makes the handlers, and collects what the server needs to know of them.
pub(super) struct Handlers<'a> {
    site: &'a Site<'a>,
    console: Console,
    pub(super) programs: Vec<Arc<Program>>,
    /// The responders and the consumers.
    pub(super) banners: Vec<HandlerBanner>,
}

/// A bot that is not connected to its inbox yet.
pub(super) enum BotCode {
    Url(Url),
    Program(Box<Launch>),
}

impl<'a> Handlers<'a> {
    pub(super) fn new(site: &'a Site<'a>, console: Console) -> Self {
        Self { site, console, programs: Vec::new(), banners: Vec::new() }
    }

    pub(super) fn find_bot(&self, flag: Option<Code>) -> Result<Option<BotCode>> {
        let launch = match flag {
            Some(Code::Url(url)) => return Ok(Some(BotCode::Url(url))),
            Some(Code::Command(command)) => Some(Launch::of_command("bot", &command, self.site)?),
            None => self.site.resources.bot().and_then(|function| self.launch("bot", function)),
        };
        Ok(launch.map(|launch| BotCode::Program(Box::new(launch))))
    }

    pub(super) fn bot(
        &mut self,
        code: BotCode,
        timeout_flag: Option<u64>,
        aws: &Aws,
        settings: &Settings,
        parameters: &mut Parameters,
    ) -> Result<Arc<Bot>> {
        let timeout = bot_timeout(timeout_flag, self.site.project, self.site.resources)?;
        let settings = Settings { ssm_prefix: DEV_BOT_PREFIX.to_owned(), ..settings.clone() };
        let (source, banner) = match code {
            BotCode::Url(url) => {
                parameters.make_bridge_secret()?;
                let secret = parameters.development_bridge_secret();
                let banner = BotBanner { name: shown(&url), secret, timeout };
                let url = BotUrl::new(aws, &settings, url).map_err(|error| anyhow!(error))?;
                (Source::Url(Arc::new(url)), banner)
            }
            BotCode::Program(mut launch) => {
                launch.set(NOTIFY_VARIABLE, DEV_NOTIFY);
                let banner = BotBanner { name: launch.name.clone(), secret: None, timeout };
                (Source::Program(self.program(*launch)), banner)
            }
        };
        Ok(Arc::new(Bot::new(source, banner, aws, &settings, self.site.folder, self.console)?))
    }

    pub(super) fn responders(&mut self, flag: Option<Code>) -> Result<Responders> {
        let mut responders = Responders::new();
        if let Some(code) = flag {
            let (_, callee) = self.flagged("responder", code)?;
            responders.extend(platforms::ALL.iter().map(|it| (it.name, callee.clone())));
            return Ok(responders);
        }
        for function in &self.site.resources.functions {
            let platforms = function.responds_on();
            if !platforms.is_empty()
                && let Some(launch) = self.launch("responder", function)
            {
                let callee =
                    self.callee(launch, Some(platforms.iter().map(|it| it.name).collect()));
                responders.extend(platforms.iter().map(|it| (it.name, callee.clone())));
            }
        }
        Ok(responders)
    }

    pub(super) fn consumers(&mut self, flag: Option<Code>) -> Result<Vec<Forwarder>> {
        if let Some(code) = flag {
            let (name, callee) = self.flagged("consumer", code)?;
            return Ok(vec![Forwarder::start(name, callee, vec![Filter::default()], self.console)]);
        }
        let mut forwarders = Vec::new();
        for function in self.site.resources.consumers() {
            if let Some(launch) = self.launch("consumer", function) {
                let filters = Filter::of(function, self.site.project);
                let name = launch.name.clone();
                forwarders.push(Forwarder::start(
                    name,
                    self.callee(launch, None),
                    filters,
                    self.console,
                ));
            }
        }
        Ok(forwarders)
    }

    /// A responder or a consumer that a flag names, with its name. It gets the local table and `notify`.
    fn flagged(&mut self, role: &'static str, code: Code) -> Result<(String, Callee)> {
        match code {
            Code::Url(url) => {
                self.banners.push(HandlerBanner { role, name: shown(&url), platforms: None });
                Ok((shown(&url), Callee::Url(Endpoint::new(url, web::BRISK)?)))
            }
            Code::Command(command) => {
                let mut launch = Launch::of_command(role, &command, self.site)?;
                launch.set(TABLE_VARIABLE, TABLE);
                launch.set(NOTIFY_VARIABLE, DEV_NOTIFY);
                launch.seal_if_opaque(self.site);
                Ok((launch.name.clone(), self.callee(launch, None)))
            }
        }
    }

    /// `None`, after saying why, if `dev` cannot run the function.
    fn launch(&self, role: &'static str, function: &Function) -> Option<Launch> {
        let launch = Launch::of_function(role, function, self.site);
        let say_why = |error: &anyhow::Error| {
            let id = &function.id;
            note(&format!("{id} is not run, because {error:#}; give its command with --{role}."));
        };
        launch.inspect_err(say_why).ok()
    }

    fn callee(&mut self, launch: Launch, platforms: Option<Vec<&'static str>>) -> Callee {
        self.banners.push(HandlerBanner {
            role: launch.role,
            name: launch.name.clone(),
            platforms,
        });
        Callee::Program(self.program(launch))
    }

    fn program(&mut self, launch: Launch) -> Arc<Program> {
        let program = Program::new(launch, self.console);
        self.programs.push(Arc::clone(&program));
        program
    }
}

/// Its query may hold a token.
fn shown(url: &Url) -> String {
    url.origin().ascii_serialization() + url.path()
}
