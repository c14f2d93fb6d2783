//! `chathooks new`.

mod crates;
mod language;
mod role;
mod scaffold;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail};
use serde_json::json;

use self::crates::Crates;
use self::language::Language;
use self::role::Role;
use self::scaffold::Scaffold;
use crate::output::Output;
use crate::project::LONGEST_PROJECT_STACK;

const NONE: &str = "none";

/// Create a project with a bot, a responder or a consumer
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  chathooks new my-bot --lang python
  chathooks new filter --lang typescript --with responder,consumer
  chathooks new hooks --with none
  chathooks new my-bot --lang rust --crates ../chathooks")]
pub(crate) struct Args {
    /// The project's name, which is used for its folder and its stack
    name: String,
    /// The language of the handlers
    #[arg(long, ignore_case = true)]
    lang: Option<Language>,
    /// The handlers to create, separated by commas
    #[arg(
        long,
        value_name = "ROLES",
        default_value = "bot",
        value_delimiter = ',',
        ignore_case = true,
        value_parser = ["bot", "responder", "consumer", NONE]
    )]
    with: Vec<String>,
    /// For Rust: the folder or git URL to take the chathooks crates from [default: this CLI's own
    /// crates]
    #[arg(long, value_name = "PATH|URL")]
    crates: Option<String>,
}

impl Args {
    pub(crate) fn run(self, out: Output) -> Result<()> {
        let name = self.name.as_str();
        check_name(name)?;
        let roles = self.roles()?;
        let language = self.lang.filter(|_| !roles.is_empty());
        let crates = match language {
            Some(Language::Rust) => Some(Crates::find(self.crates.as_deref())?),
            _ if self.crates.is_some() => bail!("--crates can only be used with --lang rust"),
            _ => None,
        };
        let dependencies = crates.as_ref().map(|it| it.dependencies(&roles)).unwrap_or_default();
        let scaffold = Scaffold { name, language, roles: &roles, dependencies };

        let folder = Path::new(name);
        fs::create_dir(folder).with_context(|| {
            format!("cannot create the folder {name}; choose a name that does not exist here yet")
        })?;
        if let Some(crates) = crates {
            crates.copy_to(folder)?;
        }
        for (path, content) in scaffold.files() {
            let file = folder.join(path);
            fs::create_dir_all(file.parent().unwrap_or(folder))?;
            fs::write(file, content)?;
        }

        let next = format!(
            "Created {name}. To run it:

  cd {name}
  {}

Then, in another terminal in that folder:

  {}

To deploy it, run `chathooks deploy` there.",
            scaffold.run_commands().join("\n  "),
            scaffold.try_commands().join("\n  ")
        );
        out.either(json!({"folder": name}), next)
    }

    fn roles(&self) -> Result<Vec<Role>> {
        let has = |name: &str| self.with.iter().any(|word| word.eq_ignore_ascii_case(name));
        let roles: Vec<_> = Role::ALL.into_iter().filter(|role| has(role.name())).collect();
        if has(NONE) && !roles.is_empty() {
            bail!("--with takes either {NONE} or some handlers, but not both");
        }
        if self.lang.is_none() && !roles.is_empty() {
            bail!("pass --lang with python, node, typescript or rust");
        }
        Ok(roles)
    }
}

fn check_name(name: &str) -> Result<()> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-';
    if !name.starts_with(|it: char| it.is_ascii_alphabetic()) || !name.bytes().all(is_allowed) {
        bail!(
            "the name is also used for a stack, so it must start with a letter and contain only letters, digits and `-`"
        );
    }
    if name.len() > LONGEST_PROJECT_STACK {
        bail!(
            "the name may have at most {LONGEST_PROJECT_STACK} characters, because AWS derives the names \
             of queues and schedule groups from it, and their length is limited"
        );
    }
    if name.eq_ignore_ascii_case("chathooks") {
        bail!(
            "deploying a stack of that name would replace the chathooks stack; choose another name"
        );
    }
    Ok(())
}
