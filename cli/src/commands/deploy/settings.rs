//! The environment's one list of settings, and what each stack is given of it.

use std::collections::BTreeSet;

use anyhow::{Result, bail};

use crate::output::note;
use crate::project::{NOTIFY_PARAMETER, SSM_PREFIX_PARAMETER, STACK_PARAMETER, TABLE_PARAMETER};
use crate::project::{Project, Template, Texts, as_line};
use crate::stack::{Stack, shown};

pub(super) const BOT_FUNCTION: &str = "BotFunction";
pub(super) const BOT_URL: &str = "BotUrl";
pub(super) const ENABLE_INBOX: &str = "EnableInbox";
const ARCHITECTURE: &str = "Architecture";
/// SSM takes no name that starts with one of these, in any letter case.
const RESERVED_PREFIXES: [&str; 2] = ["/aws", "/ssm"];
/// What CloudFormation shows of a `NoEcho` parameter.
const MASK: &str = "****";

/// The value of every parameter of both stacks. One that both declare has one value.
#[derive(Clone)]
pub(super) struct Settings<'a> {
    pub(super) project: &'a Project,
    /// The template of the chathooks stack.
    pub(super) chathooks: &'a Template,
    values: Texts,
    /// The `NoEcho` parameters that are given no value, and so keep the one that they have.
    kept: BTreeSet<&'a str>,
}

/// A parameter that SAM is told of.
pub(super) struct Parameter {
    pub(super) name: String,
    pub(super) value: String,
    pub(super) is_hidden: bool,
}

/// Whether a chathooks stack with these parameters has an inbox.
pub(super) fn has_inbox(parameters: &Texts) -> bool {
    has_bridge(parameters) || parameters.get(ENABLE_INBOX).is_some_and(|flag| flag == "true")
}

pub(super) fn has_bridge(parameters: &Texts) -> bool {
    [BOT_FUNCTION, BOT_URL]
        .iter()
        .any(|name| parameters.get(*name).is_some_and(|it| !it.is_empty()))
}

impl<'a> Settings<'a> {
    /// `built_for` is the architecture of functions that came ready-built.
    pub(super) fn new(
        project: &'a Project,
        chathooks: &'a Template,
        built_for: Option<&str>,
    ) -> Result<Self> {
        check_names(project, chathooks)?;

        let mut values = chathooks.defaults();
        if let Some(architecture) = built_for {
            values.insert(ARCHITECTURE.to_owned(), architecture.to_owned());
        }
        values.extend(project.parameters());
        let settings = Self { project, chathooks, values, kept: BTreeSet::new() };

        let file = project.config.file;
        let wanted = settings.value(ARCHITECTURE);
        if let Some(built_for) = built_for
            && built_for != wanted
        {
            bail!(
                "the project's {ARCHITECTURE} is {wanted}, but this wheel's functions are for {built_for}; \
                 install a wheel that was built for {wanted}, or set \"{ARCHITECTURE}={built_for}\" in {file}"
            );
        }
        let prefix = settings.value(SSM_PREFIX_PARAMETER);
        if RESERVED_PREFIXES.iter().any(|reserved| prefix.to_lowercase().starts_with(reserved)) {
            bail!(
                "SSM does not allow secrets under {prefix}; add \"{SSM_PREFIX_PARAMETER}=/bots{prefix}\" \
                 to parameter_overrides in {file}"
            );
        }
        Ok(settings)
    }

    /// A secret is not written in the project's files, so its absence there does not reset it.
    pub(super) fn keep_hidden(&mut self, own: Option<&Stack>, chathooks: Option<&Stack>) {
        let template = &self.project.template;
        for name in template.parameter_names() {
            let deployed = own.and_then(|stack| stack.parameters.get(name));
            let is_hidden = template.is_hidden(name) || deployed.is_some_and(|it| it == MASK);
            if is_hidden && self.is_given(name) && self.chathooks.defaults().contains_key(name) {
                note(&format!(
                    "{name} is NoEcho only in your template, so SAM will show its value when it deploys the chathooks stack."
                ));
            }
            if !is_hidden || self.is_given(name) {
                continue;
            }
            self.kept.insert(name);
            if let Some(value) = chathooks.and_then(|stack| stack.parameters.get(name)) {
                self.values.insert(name.to_owned(), value.clone());
            } else if deployed.is_some() {
                self.values.remove(name);
            }
        }
    }

    /// The values that are known before anything is deployed.
    pub(super) fn known(&self) -> Texts {
        let mut known = self.values.clone();
        known.retain(|name, _| name != NOTIFY_PARAMETER && name != TABLE_PARAMETER);
        known
    }

    /// Adds what the project's functions get from the chathooks stack, once that is deployed.
    pub(super) fn add_outputs(&mut self, chathooks: &Stack) -> Result<()> {
        let notify = if self.has_inbox() { chathooks.output("NotifyFunctionName")? } else { "" };
        self.set(NOTIFY_PARAMETER, notify);
        self.set(TABLE_PARAMETER, chathooks.output("TableName")?);
        Ok(())
    }

    /// All that a build of chathooks' functions depends on.
    pub(super) fn architecture_parameter(&self) -> Parameter {
        let value = self.value(ARCHITECTURE).to_owned();
        Parameter { name: ARCHITECTURE.to_owned(), value, is_hidden: false }
    }

    pub(super) fn value(&self, name: &str) -> &str {
        self.values.get(name).map_or("", String::as_str)
    }

    pub(super) fn set(&mut self, name: &str, value: &str) {
        self.kept.remove(name);
        self.values.insert(name.to_owned(), value.to_owned());
    }

    /// Whether `parameter_overrides` has it.
    pub(super) fn is_given(&self, name: &str) -> bool {
        self.project.config.overrides.contains_key(name)
    }

    pub(super) fn has_inbox(&self) -> bool {
        has_inbox(&self.values)
    }

    pub(super) fn has_bridge(&self) -> bool {
        has_bridge(&self.values)
    }

    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        self.values == other.values
    }

    /// Refuses to take over a stack while that would undo a setting that it was given elsewhere.
    pub(super) fn check_keeps(&self, stack: &Stack) -> Result<()> {
        let defaults = self.chathooks.defaults();
        let mut undone = Vec::new();
        for (name, value) in &stack.parameters {
            // An empty default is no setting, so a role may fill it.
            let is_unset = value.is_empty() && defaults.get(name) == Some(value);
            if !self.is_given(name) && !is_unset && self.value(name) != value {
                let line = as_line(name, &shown(value)).unwrap_or(format!("{name}=…"));
                undone.push(format!("{line:?}"));
            }
        }
        if !undone.is_empty() {
            bail!(
                "the stack {} has settings that this project lacks, and a deploy would undo them; \
                 add {} to parameter_overrides in {}",
                stack.name,
                undone.join(", "),
                self.project.config.file
            );
        }
        Ok(())
    }

    /// SAM keeps what a stack has unless told otherwise, so one that is back at its default is named too.
    pub(super) fn parameters(&self, template: &Template, stack: Option<&Stack>) -> Vec<Parameter> {
        let defaults = template.defaults();
        let mut parameters = Vec::new();
        for name in template.parameter_names() {
            let Some(value) = self.values.get(name) else { continue };
            let present = stack.and_then(|stack| stack.parameters.get(name));
            if self.kept.contains(name) && present.is_some() {
                continue;
            }
            if defaults.get(name) != Some(value) || present.is_some_and(|it| it != value) {
                parameters.push(Parameter {
                    name: name.to_owned(),
                    value: value.clone(),
                    is_hidden: self.project.template.is_hidden(name),
                });
            }
        }
        parameters
    }
}

/// SAM silently ignores a name that it does not know.
fn check_names(project: &Project, chathooks: &Template) -> Result<()> {
    let file = project.config.file;
    let mut known = vec![STACK_PARAMETER];
    known.extend(chathooks.parameter_names());
    known.extend(project.template.parameter_names());
    for name in project.config.overrides.keys() {
        if name == NOTIFY_PARAMETER || name == TABLE_PARAMETER {
            bail!("{file} sets {name}, which `deploy` takes from the chathooks stack; remove it");
        }
        if !known.contains(&name.as_str()) {
            let distance =
                |it: &&str| strsim::levenshtein(&it.to_lowercase(), &name.to_lowercase());
            let nearest = known.into_iter().min_by_key(distance).unwrap_or_default();
            bail!(
                "{file} sets {name}, which is a parameter of neither stack; correct it or remove it. The \
                 closest name is {nearest}"
            );
        }
    }
    Ok(())
}
