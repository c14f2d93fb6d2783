//! The bot project that a command is run in, as the files that SAM deploys it with describe it.

mod config;
mod root;
mod stacks;
mod template;

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

pub(crate) use self::config::{Config, quote};
pub(crate) use self::root::{CONFIG, DATA_FOLDER, TEMPLATE, root};
pub(crate) use self::stacks::{STACK_PARAMETER, Stacks, new_id};
pub(crate) use self::template::{Function, RELEASE_OUTPUT, Template};
use crate::output::note;

/// The files that list a function's packages, which `sam build` installs.
const MANIFESTS: [&str; 2] = ["requirements.txt", "package.json"];

/// A folder that is no project has no parameters and no functions.
#[derive(Debug, Default)]
pub(crate) struct Project {
    pub(crate) root: PathBuf,
    pub(crate) config: Config,
    pub(crate) template: Template,
    pub(crate) functions: Vec<Function>,
    parameters: BTreeMap<String, String>,
}

impl Project {
    /// The one that the current folder is in. `dev` needs none of its files, so one that cannot be
    /// read is only remarked on.
    pub(crate) fn find() -> Result<Self> {
        let root = root()?;
        let config = read_or_remark(&root.join(CONFIG), Config::parse);
        let template = read_or_remark(&root.join(TEMPLATE), Template::parse);
        Ok(Self::new(root, config, template))
    }

    /// The same, but a file that cannot be read is an error.
    pub(crate) fn find_strictly() -> Result<Self> {
        let root = root()?;
        let config = read(&root.join(CONFIG), Config::parse);
        let config = config.with_context(|| format!("cannot read the project's {CONFIG}"))?;
        let template = read(&root.join(TEMPLATE), Template::parse);
        let template = template.with_context(|| format!("cannot read the project's {TEMPLATE}"))?;
        Ok(Self::new(root, config, template))
    }

    fn new(root: PathBuf, config: Config, template: Template) -> Self {
        // As in SAM, `parameter_overrides` go before the template's defaults.
        let mut parameters = template.defaults();
        parameters.extend(config.overrides.clone());
        let functions = template.functions(&root, &parameters);
        Self { root, config, template, functions, parameters }
    }

    pub(crate) fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters.get(name).map(String::as_str)
    }

    /// Whether it has anything to compile or install. `sam build` demands Lambda's exact version of
    /// Python, so it is not run for nothing.
    pub(crate) fn needs_build(&self) -> bool {
        let has_packages =
            |function: &Function| MANIFESTS.iter().any(|name| function.code.join(name).exists());
        self.template.has_build_method() || self.functions.iter().any(has_packages)
    }

    /// Refuses local secrets in a folder that SAM uploads.
    pub(crate) fn check_uploads(&self) -> Result<()> {
        for function in self.functions.iter().filter(|function| function.is_script()) {
            if function.code.join(DATA_FOLDER).exists() {
                bail!(
                    "SAM uploads {}, and the secrets in its {DATA_FOLDER} with it; keep the code in a folder that has none",
                    function.code.display()
                );
            }
        }
        Ok(())
    }
}

/// A file that is not there counts as empty.
fn read<T: Default>(file: &Path, parse: fn(&str) -> Result<T>) -> Result<T> {
    match std::fs::read_to_string(file) {
        Ok(text) => parse(text.trim_start_matches('\u{FEFF}')),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(T::default()),
        Err(error) => Err(error.into()),
    }
}

fn read_or_remark<T: Default>(file: &Path, parse: fn(&str) -> Result<T>) -> T {
    read(file, parse).unwrap_or_else(|error| {
        note(&format!("{} is passed over: {error:#}", file.display()));
        T::default()
    })
}
