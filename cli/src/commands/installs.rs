//! `chathooks installs`.

use anyhow::{Context, Result, bail};
use chathooks_protocol::flock::Flock;
use chathooks_protocol::{Install, Platform};
use serde_json::json;

use super::stored::CANNOT_READ;
use crate::output::{Output, Row, or_dash};
use crate::target::Target;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// List installs and uninstalls, latest first
    #[command(after_help = "Example:\n  chathooks installs list --app my-app")]
    List {
        /// Only this app
        #[arg(long)]
        app: Option<String>,
    },
    /// Show one user's installs
    #[command(after_help = "Example:\n  chathooks installs show u:k7m2p9q4w1x8z3c6 --reveal")]
    Show {
        /// The user's id
        user: String,
        /// Only this app
        #[arg(long)]
        app: Option<String>,
        /// Print the user's API token
        #[arg(long)]
        reveal: bool,
    },
}

impl Command {
    pub(crate) async fn run(self, target: &Target, out: Output) -> Result<()> {
        let (app, user, reveal) = match self {
            Self::List { app } => (app, None, false),
            Self::Show { user, app, reveal } => (app, Some(user), reveal),
        };
        let installs = target
            .store
            .installs(Flock::NAME, app.as_deref(), user.as_deref())
            .await
            .context(CANNOT_READ)?;
        if let Some(user) = user
            && installs.is_empty()
        {
            bail!(
                "no install is recorded for {user}; see `chathooks installs list{}`",
                target.flag
            );
        }
        let rows: Vec<_> = installs.into_iter().map(|install| Shown { install, reveal }).collect();
        out.table(&rows, "No installs are recorded.")
    }
}

struct Shown {
    install: Install,
    reveal: bool,
}

impl Shown {
    fn token(&self) -> Option<&str> {
        self.install.token.as_ref().filter(|_| self.reveal).map(|token| token.expose())
    }
}

impl Row for Shown {
    const HEADINGS: &'static [&'static str] = &["APP", "USER", "STATE", "SINCE", "TOKEN"];

    fn cells(&self) -> Vec<String> {
        let Install { app, user, installed, since, token, .. } = &self.install;
        let state = if *installed { "installed" } else { "uninstalled" };
        vec![
            app.clone(),
            user.clone(),
            state.to_owned(),
            since.to_string(),
            or_dash(self.token().or(token.as_ref().map(|_| "(hidden)"))),
        ]
    }

    fn json(&self) -> String {
        let Install { app, user, installed, since, token, .. } = &self.install;
        let mut json = json!({
            "app": app,
            "user": user,
            "installed": installed,
            "since": since,
            "hasToken": token.is_some(),
        });
        if self.reveal {
            json["token"] = self.token().into();
        }
        json.to_string()
    }
}
