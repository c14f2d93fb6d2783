//! A project's two stacks, and the tag that tells them from other people's.

use anyhow::{Context, Result, bail};

use super::config::Config;
use super::root::CONFIG;
use super::template::Template;
use crate::stack::Stack;

/// The parameter that names the project's chathooks stack.
pub(crate) const STACK_PARAMETER: &str = "ChathooksStack";
/// Two people may both call a project `shop`, so the name cannot say whose a stack is.
const ID_TAG: &str = "chathooks-project";

#[derive(Debug)]
pub(crate) struct Stacks {
    pub(crate) bot: String,
    pub(crate) chathooks: String,
    id: String,
}

pub(crate) fn new_id() -> String {
    uuid::Uuid::new_v4().simple().to_string()
}

impl Stacks {
    pub(crate) fn of(config: &Config, template: &Template) -> Result<Self> {
        if template.release().is_some() {
            bail!(
                "this is chathooks' own stack and not a project; `sam build && sam deploy` deploys it, and `chathooks new` makes a project"
            );
        }
        let bot = config.stack_name.clone().with_context(|| {
            format!("this folder is in no project, as it has no {CONFIG} with a stack_name; `chathooks new` makes one")
        })?;
        let id = config.tags.get(ID_TAG).cloned().with_context(|| {
            format!(
                "this project has no id to mark its stacks with; in {CONFIG}, add `tags = [\"{ID_TAG}={}\"]` \
                 under [default.deploy.parameters]. To keep a chathooks stack that exists, with its URLs and \
                 its table, also add \"{STACK_PARAMETER}=NAME\" to parameter_overrides",
                new_id()
            )
        })?;
        let chathooks = match config.overrides.get(STACK_PARAMETER) {
            Some(name) => name.clone(),
            None => format!("{bot}-chathooks"),
        };
        if chathooks == bot || !chathooks.starts_with(|it: char| it.is_ascii_alphabetic()) {
            bail!("{STACK_PARAMETER} in {CONFIG} must name a stack, and not the bot's own");
        }
        Ok(Self { bot, chathooks, id })
    }

    pub(crate) fn owns(&self, stack: &Stack) -> bool {
        stack.tags.get(ID_TAG) == Some(&self.id)
    }

    /// Whether it has no project's tag.
    pub(crate) fn is_unclaimed(stack: &Stack) -> bool {
        !stack.tags.contains_key(ID_TAG)
    }
}
