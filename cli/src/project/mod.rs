//! The project that a command is run in, as SAM reads its files.

mod code;
mod config;
mod document;
mod dotenv;
mod function;
mod packages;
mod pairs;
mod properties;
mod resources;
mod role;
mod root;
mod rule;
#[cfg(test)]
mod sam_tests;
mod scope;
mod source;
mod stacks;
mod template;
mod uploads;
mod yaml;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use self::config::DEFAULT_ENVIRONMENT;
pub(crate) use self::config::{Config, Options};
pub(crate) use self::dotenv::read_env_file;
pub(crate) use self::function::Function;
pub(crate) use self::pairs::{Texts, as_line, quote};
pub(crate) use self::resources::Resources;
pub(crate) use self::root::{CONFIG_FILES, DATA_FOLDER, ENV_FILE, TEMPLATE_FILES, root};
pub(crate) use self::rule::Rule;
use self::scope::Scope;
pub(crate) use self::source::Source;
pub(crate) use self::stacks::{LONGEST_CHATHOOKS_STACK, LONGEST_PROJECT_STACK};
pub(crate) use self::stacks::{STACK_PARAMETER, Stacks, new_id};
pub(crate) use self::template::{RELEASE_OUTPUT, Template};
use crate::output::note;

pub(crate) const SSM_PREFIX_PARAMETER: &str = "SsmPrefix";
/// A project's template may declare these two to get the names of the chathooks stack's `notify`
/// and table. Unlike an import, that lets the bot be added or removed.
pub(crate) const NOTIFY_PARAMETER: &str = "ChathooksNotifyFunction";
pub(crate) const TABLE_PARAMETER: &str = "ChathooksTable";

/// One environment of a project. A folder that is no project has no parameters and no resources.
#[derive(Debug)]
pub(crate) struct Project {
    pub(crate) root: PathBuf,
    pub(crate) config: Config,
    pub(crate) template: Template,
    /// From the root. `None` if there is no template.
    pub(crate) template_file: Option<PathBuf>,
}

impl Project {
    /// The one that the current folder is in. `dev` needs none of its files, so one that cannot be
    /// read is only remarked on, unless an environment was asked for.
    pub(crate) fn find(environment: Option<&str>) -> Result<Self> {
        Self::read(root()?, environment, |error| {
            if environment.is_some() {
                return Err(error);
            }
            note(&format!("{error:#}; continuing without that file"));
            Ok(())
        })
    }

    /// The same, but a file that cannot be read is an error.
    pub(crate) fn find_strictly(environment: Option<&str>) -> Result<Self> {
        Self::read(root()?, environment, Err)
    }

    fn read(
        root: PathBuf,
        environment: Option<&str>,
        on_unreadable: impl Fn(anyhow::Error) -> Result<()>,
    ) -> Result<Self> {
        let first_of =
            |names: [&'static str; 3]| names.into_iter().find(|it| root.join(it).exists());
        let unreadable = |file: &str| format!("cannot read the project's {file}");

        let mut config = Config::default();
        if let Some(file) = first_of(CONFIG_FILES) {
            match Config::read(&root, file, environment.unwrap_or(DEFAULT_ENVIRONMENT)) {
                Ok(read) => config = read,
                Err(error) => on_unreadable(error.context(unreadable(file)))?,
            }
        } else if environment.is_some() {
            bail!("--env selects a section of a project's {}, and there is none here", config.file);
        }

        let mut template = Template::default();
        let template_file = config.template_file().or(first_of(TEMPLATE_FILES));
        if let Some(file) = template_file {
            match Template::read(&root.join(file)) {
                Ok(read) => template = read,
                Err(error) => on_unreadable(error.context(unreadable(file)))?,
            }
        }
        let template_file = template_file.map(PathBuf::from);
        Ok(Self { root, config, template, template_file })
    }

    /// What the project's own files say or imply. As in SAM, `parameter_overrides` go before the
    /// template's defaults.
    pub(crate) fn parameters(&self) -> Texts {
        let mut parameters = self.template.defaults();
        if let Some(stack) = self.config.option("stack_name") {
            let prefix = parameters.entry(SSM_PREFIX_PARAMETER.to_owned()).or_default();
            if prefix.is_empty() {
                *prefix = format!("/{stack}");
            }
        }
        parameters.extend(self.config.overrides.clone());
        if let Some(stack) = stacks::chathooks_stack(&self.config) {
            parameters.insert(STACK_PARAMETER.to_owned(), stack);
        }
        parameters
    }

    /// What the template makes with these `parameters`.
    pub(crate) fn resources(&self, mut parameters: Texts, region: &str) -> Resources {
        if let Some(stack) = self.config.option("stack_name") {
            parameters.insert("AWS::StackName".to_owned(), stack.to_owned());
        }
        let template_folder = self.template_file.as_deref().and_then(Path::parent);
        let base_dir = self.config.build.get("base_dir").and_then(|it| it.as_str()).map(Path::new);
        let base = self.root.join(base_dir.or(template_folder).unwrap_or(Path::new("")));
        Resources::read(&Scope::new(&self.template, parameters, region), &base)
    }

    /// Whether `sam build` has anything to do.
    pub(crate) fn needs_build(&self, resources: &Resources) -> Result<bool> {
        let moves_files =
            ["base_dir", "manifest"].iter().any(|it| self.config.build.contains_key(*it));
        Ok(moves_files || packages::need_build(resources)?)
    }

    /// Refuses to upload local secrets, to deploy a damaged template, and to leave out packages that
    /// the code may import.
    pub(crate) fn check(&self, resources: &Resources) -> Result<()> {
        let root = self.root.canonicalize().context("cannot find the project's folder")?;
        uploads::check(resources, &root, &self.config.build)?;
        if let Some(file) = &self.template_file {
            let checked = self.template.check_sections();
            checked.with_context(|| format!("cannot use the project's {}", file.display()))?;
        }
        code::check(resources, self.needs_build(resources)?)?;
        // That option tells SAM where the manifest is.
        if self.config.build.contains_key("manifest") {
            return Ok(());
        }
        packages::check(resources, &root)
    }
}
