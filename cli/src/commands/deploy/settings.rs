//! The project's one list of settings, and what each stack is given of it.

use std::collections::BTreeMap;

use anyhow::{Result, bail};

use crate::project::{CONFIG, Project, STACK_PARAMETER, Stacks, Template, quote};
use crate::stack::{Stack, shown};

const ARCHITECTURE: &str = "Architecture";
const SSM_PREFIX: &str = "SsmPrefix";
const BOT_FUNCTION: &str = "BotFunction";
/// SSM takes no name that starts with one of these, in any letter case.
const RESERVED_PREFIXES: [&str; 2] = ["/aws", "/ssm"];

/// The value of every parameter of both stacks. One that both declare has one value.
pub(super) struct Settings<'a> {
    values: BTreeMap<String, String>,
    /// What the project's `parameter_overrides` say.
    overrides: &'a BTreeMap<String, String>,
}

/// A parameter that SAM is told of.
pub(super) struct Parameter {
    pub(super) name: String,
    pub(super) value: String,
    pub(super) is_hidden: bool,
}

impl<'a> Settings<'a> {
    /// `built_for` is the architecture of functions that came ready-built.
    pub(super) fn new(
        project: &'a Project,
        stacks: &Stacks,
        chathooks: &Template,
        built_for: Option<&str>,
    ) -> Result<Self> {
        check_names(project, chathooks)?;

        let mut values = chathooks.defaults();
        values.insert(SSM_PREFIX.to_owned(), format!("/{}", stacks.bot));
        if let Some(architecture) = built_for {
            values.insert(ARCHITECTURE.to_owned(), architecture.to_owned());
        }
        values.extend(project.template.defaults());
        values.extend(project.config.overrides.clone());
        values.insert(STACK_PARAMETER.to_owned(), stacks.chathooks.clone());
        let settings = Self { values, overrides: &project.config.overrides };

        let wanted = settings.value(ARCHITECTURE);
        if let Some(built_for) = built_for
            && built_for != wanted
        {
            bail!(
                "the project's {ARCHITECTURE} is {wanted}, but this wheel's functions are for {built_for}; \
                 install a wheel that was built for {wanted}, or set \"{ARCHITECTURE}={built_for}\" in {CONFIG}"
            );
        }
        let prefix = settings.value(SSM_PREFIX);
        if RESERVED_PREFIXES.iter().any(|reserved| prefix.to_lowercase().starts_with(reserved)) {
            bail!(
                "SSM would take no secret under {prefix}; add \"{SSM_PREFIX}=/bots{prefix}\" to parameter_overrides in {CONFIG}"
            );
        }
        Ok(settings)
    }

    /// All that a build of chathooks' functions depends on.
    pub(super) fn architecture_parameter(&self) -> Parameter {
        let value = self.value(ARCHITECTURE).to_owned();
        Parameter { name: ARCHITECTURE.to_owned(), value, is_hidden: false }
    }

    fn value(&self, name: &str) -> &str {
        self.values.get(name).map_or("", String::as_str)
    }

    /// Refuses a chathooks stack with no inbox, which would also delete one that it has.
    pub(super) fn check_has_bot(&self) -> Result<()> {
        let has_bridge = !self.value(BOT_FUNCTION).is_empty() || !self.value("BotUrl").is_empty();
        if !has_bridge && self.value("EnableInbox") != "true" {
            bail!(
                "nothing would reach the bot; in {CONFIG}, add \"{BOT_FUNCTION}=NAME\" to parameter_overrides, \
                 or for a Rust bot \"EnableInbox=true\""
            );
        }
        Ok(())
    }

    /// Refuses to take over a stack while that would undo a setting that it was given elsewhere.
    pub(super) fn check_keeps(&self, stack: &Stack) -> Result<()> {
        let mut undone = Vec::new();
        for (name, value) in &stack.parameters {
            if !self.overrides.contains_key(name) && self.value(name) != value {
                let pair = format!("{name}={}", quote(&shown(value)));
                undone.push(format!("{pair:?}"));
            }
        }
        if !undone.is_empty() {
            bail!(
                "the stack {} has settings that this project lacks, and a deploy would undo them; \
                 add {} to parameter_overrides in {CONFIG}",
                stack.name,
                undone.join(", ")
            );
        }
        Ok(())
    }

    /// Whether the deploy aims the bridge of `stack` at a function that it did not ask before.
    pub(super) fn has_new_bot_function(&self, stack: &Stack) -> bool {
        let name = self.value(BOT_FUNCTION);
        !name.is_empty() && stack.parameters.get(BOT_FUNCTION).is_none_or(|old| old != name)
    }

    /// SAM keeps what a stack has unless told otherwise, so one that is back at its default is named too.
    pub(super) fn parameters(&self, template: &Template, stack: Option<&Stack>) -> Vec<Parameter> {
        let defaults = template.defaults();
        let mut parameters = Vec::new();
        for name in template.parameter_names() {
            let Some(value) = self.values.get(name) else { continue };
            let present = stack.and_then(|stack| stack.parameters.get(name));
            if defaults.get(name) != Some(value) || present.is_some_and(|it| it != value) {
                parameters.push(Parameter {
                    name: name.to_owned(),
                    value: value.clone(),
                    is_hidden: template.is_hidden(name),
                });
            }
        }
        parameters
    }
}

/// SAM passes over a name that it does not know without a word.
fn check_names(project: &Project, chathooks: &Template) -> Result<()> {
    let mut known = vec![STACK_PARAMETER];
    known.extend(chathooks.parameter_names());
    known.extend(project.template.parameter_names());
    for name in project.config.overrides.keys() {
        if !known.contains(&name.as_str()) {
            let distance =
                |it: &&str| strsim::levenshtein(&it.to_lowercase(), &name.to_lowercase());
            let nearest = known.into_iter().min_by_key(distance).unwrap_or_default();
            bail!(
                "{CONFIG} sets {name}, which is a parameter of neither stack; correct it or take it out. The nearest is {nearest}"
            );
        }
    }
    Ok(())
}
