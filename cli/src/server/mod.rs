//! The local server behind `chathooks dev`: the real receivers and the real bot engine on loopback,
//! over stand-ins for AWS and the platforms.

mod address;
mod bot;
mod callee;
mod cloud;
mod console;
mod folder;
mod forward;
mod guard;
mod inspector;
mod journal;
mod program;
mod project_settings;
mod webhooks;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use chathooks_bridge::BotUrl;
use chathooks_cloud::aws::Aws;
use chathooks_cloud::lambda::{DEV_BOT_PREFIX, DEV_ENDPOINT_VARIABLE, DEV_NOTIFY};
use chathooks_cloud::settings::{NOTIFY_VARIABLE, Settings};
use chathooks_cloud::table::Store;
use chathooks_protocol::Secrets;
use reqwest::Url;

pub(crate) use self::address::{Address, find_running};
pub(crate) use self::bot::transcript::{Status, Turn};
use self::bot::{Bot, Source};
use self::callee::Callee;
pub(crate) use self::cloud::NO_CONSUMER;
use self::cloud::{Cloud, Parameters};
use self::console::{BotBanner, Console};
use self::folder::Folder;
use self::forward::Forwarder;
use self::inspector::Inspector;
use self::journal::Journal;
use self::program::{Launch, Program};
use self::project_settings::bot_timeout;
pub(crate) use self::project_settings::{BOT_TIMEOUTS, inbox_settings};
use self::webhooks::Receivers;
use crate::keys::Keys;
use crate::output::{Output, note};
use crate::platforms::{Platform, Proof};
use crate::project::Project;
use crate::web::{self, Endpoint};

/// The local table's name, which `.env.watch` repeats.
pub(crate) const TABLE: &str = "chathooks";
const TTL_SWEEP: Duration = Duration::from_secs(600);

/// Where a user's own code is.
#[derive(Debug, Clone)]
pub(crate) enum Code {
    Url(Url),
    Command(String),
}

pub(crate) struct Options {
    pub(crate) port: u16,
    pub(crate) consumer: Option<Code>,
    pub(crate) responder: Option<Code>,
    pub(crate) bot: Option<Code>,
    /// In seconds. It goes before the project's.
    pub(crate) bot_timeout: Option<u64>,
    /// A stack's secrets, to accept beside the folder's own.
    pub(crate) borrowed: Vec<(&'static Platform, Secrets)>,
}

/// What the parts of the server are built from.
struct Site {
    project: Project,
    folder: Folder,
    address: Address,
    aws: Aws,
    settings: Settings,
    console: Console,
    programs: Vec<Arc<Program>>,
}

/// Serves until it is told to stop.
pub(crate) async fn run(options: Options, out: Output) -> Result<()> {
    let project = Project::find()?;
    let folder = Folder::claim(&project.root)?;
    if let Err(error) = project.check_uploads() {
        note(&error.to_string());
    }
    let (address, webhook_listener, inspector_listener) = Address::bind(options.port).await?;
    let mut settings = Settings::new(TABLE);
    settings.reply_function = options.responder.as_ref().map(|_| "reply".to_owned());
    if options.bot.is_some() {
        settings.inbox_queue_url = Some(address.inbox());
        settings.inbox = inbox_settings(&project)?;
        settings.notify_function = Some(DEV_NOTIFY.to_owned());
    }

    let mut parameters =
        Parameters::open(folder.secrets(), &settings.ssm_prefix, address.inspector())?;
    for (platform, secrets) in &options.borrowed {
        parameters.borrow(platform, secrets);
    }
    let apps = parameters.apps(Proof::Secret);
    let tokens = parameters.apps(Proof::Token);

    let aws = Aws::local(&address.aws())?;
    let console = Console::new(out);
    let mut site = Site { project, folder, address, aws, settings, console, programs: Vec::new() };
    let consumer = options.consumer.map(|code| site.callee("consumer", code)).transpose()?;
    let responder = options.responder.map(|code| site.callee("responder", code)).transpose()?;
    let bot = options.bot.map(|code| site.bot(code, options.bot_timeout, &mut parameters));
    let bot = bot.transpose()?;
    let Site { folder, address, aws, settings, programs, .. } = site;

    let journal = Arc::new(Journal::default());
    let receivers = Arc::new(Receivers::start(&aws, &settings, Arc::clone(&journal), console)?);
    let cloud = Arc::new(Cloud {
        database: folder.open_database()?,
        parameters: parameters.into(),
        forwarder: consumer.map(|consumer| Forwarder::start(consumer, console)),
        responder: responder.clone(),
        bot: bot.clone(),
        receivers: Arc::clone(&receivers),
    });

    let keys = Keys::new(aws.ssm(), &settings.ssm_prefix, "");
    let inspector = Inspector {
        instance: address.instance.clone(),
        journal,
        receivers: Arc::clone(&receivers),
        keys,
        bot: bot.clone(),
        responder,
    };
    let private = inspector::router(inspector)
        .merge(cloud::router(Arc::clone(&cloud)))
        .merge(bot.as_deref().map(Bot::stand_ins).unwrap_or_default());
    let private = axum::serve(inspector_listener, guard::same_origin_only(private)).into_future();
    let public = async {
        let store = Store::new(aws.dynamodb(web::BRISK), &settings);
        store.create_table().await.context("cannot create the local table")?;
        address.announce(&folder)?;
        console.banner(
            &address,
            &folder.path,
            &apps,
            &tokens,
            bot.as_ref().map(|bot| &bot.banner),
        )?;
        for program in programs {
            tokio::spawn(program.watch());
        }
        if let Some(bot) = bot {
            tokio::spawn(Arc::clone(&bot).poll());
            tokio::spawn(async move { bot.notifier.fire_schedules().await });
        }
        anyhow::Ok(axum::serve(webhook_listener, webhooks::router(receivers)).await?)
    };
    tokio::select! {
        result = private => Ok(result?),
        result = public => result,
        result = sweep_expired(cloud.database.clone()) => result,
        result = told_to_stop() => Ok(result?),
    }
}

impl Site {
    fn launch(&self, role: &'static str, command: &str) -> Result<Launch> {
        let mut launch = Launch::new(role, command, &self.project, &self.folder)?;
        launch.set(DEV_ENDPOINT_VARIABLE, self.address.aws());
        Ok(launch)
    }

    fn program(&mut self, launch: Launch) -> Arc<Program> {
        let program = Program::new(launch, self.console);
        self.programs.push(Arc::clone(&program));
        program
    }

    /// A command gets our table, so that it can read installs, and no way to real AWS.
    fn callee(&mut self, role: &'static str, code: Code) -> Result<Callee> {
        let mut launch = match code {
            Code::Url(url) => return Ok(Callee::Url(Endpoint::new(url, web::BRISK)?)),
            Code::Command(command) => self.launch(role, &command)?,
        };
        launch.set("CHATHOOKS_TABLE", TABLE);
        launch.set(NOTIFY_VARIABLE, DEV_NOTIFY);
        launch.set("AWS_ENDPOINT_URL", self.address.aws());
        launch.set("AWS_REGION", "us-east-1");
        launch.set("AWS_ACCESS_KEY_ID", "dummy");
        launch.set("AWS_SECRET_ACCESS_KEY", "dummy");
        launch.set("AWS_EC2_METADATA_DISABLED", "true");
        Ok(Callee::Program(self.program(launch)))
    }

    fn bot(
        &mut self,
        code: Code,
        timeout_flag: Option<u64>,
        parameters: &mut Parameters,
    ) -> Result<Arc<Bot>> {
        let timeout = bot_timeout(timeout_flag, &self.project)?;
        let settings = Settings { ssm_prefix: DEV_BOT_PREFIX.to_owned(), ..self.settings.clone() };
        let banner = match &code {
            Code::Url(url) => {
                parameters.make_bridge_secret()?;
                let name = url.origin().ascii_serialization() + url.path();
                BotBanner { name, secret: parameters.development_bridge_secret(), timeout }
            }
            Code::Command(command) => BotBanner { name: command.clone(), secret: None, timeout },
        };
        let source = match code {
            Code::Url(url) => {
                let url = BotUrl::new(&self.aws, &settings, url).map_err(|error| anyhow!(error))?;
                Source::Url(Arc::new(url))
            }
            Code::Command(command) => Source::Program(self.program(self.launch("bot", &command)?)),
        };
        Ok(Arc::new(Bot::new(source, banner, &self.aws, &settings, &self.folder, self.console)?))
    }
}

/// Returning, unlike dying of the signal, also ends the user's programs.
async fn told_to_stop() -> std::io::Result<()> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let mut terminate = signal(SignalKind::terminate())?;
        tokio::select! {
            result = tokio::signal::ctrl_c() => result,
            _ = terminate.recv() => Ok(()),
        }
    }
    #[cfg(not(unix))]
    tokio::signal::ctrl_c().await
}

async fn sweep_expired(database: dynoxide::Database) -> Result<()> {
    loop {
        let database = database.clone();
        tokio::task::spawn_blocking(move || database.sweep_ttl())
            .await?
            .context("cannot delete expired events")?;
        tokio::time::sleep(TTL_SWEEP).await;
    }
}
