//! One of a project's Lambda functions.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, bail};
use serde_json::Value;

use super::document::{items, members};
use super::properties::{Properties, SAM_FUNCTION};
use super::role::Role;
use super::rule::{Rule, read_rules};
use super::scope::{self, Scope, Unknown};
use super::source::Source;
use crate::platforms::Platform;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(3);
const DEFAULT_MEMORY_SIZE: &str = "128";

#[derive(Debug)]
pub(crate) struct Function {
    /// Its logical id.
    pub(crate) id: String,
    pub(crate) role: Option<Role>,
    /// Its `FunctionName`, if it has one that is known without AWS.
    pub(crate) name: Option<String>,
    /// Its `AutoPublishAlias`.
    pub(crate) alias: Option<String>,
    /// `None` if its code is not on this machine.
    pub(crate) source: Option<Source>,
    /// Such as `bot.handler`.
    pub(crate) handler: Option<String>,
    /// Such as `python3.13`.
    pub(crate) runtime: Option<String>,
    pub(crate) timeout: Duration,
    pub(crate) memory_size: String,
    pub(crate) variables: BTreeMap<String, Result<String, Unknown>>,
    /// The template's own layers.
    pub(crate) layers: Vec<Source>,
    pub(crate) rules: Vec<Rule>,
    /// What it has on Lambda that cannot be known or had here, each as a sentence's subject.
    pub(crate) left_out: Vec<String>,
}

impl Function {
    /// `base` is the folder that its paths start from.
    pub(super) fn read(id: &str, resource: &Value, scope: &Scope<'_>, base: &Path) -> Result<Self> {
        let properties = Properties::of(resource, scope);
        let mut left_out = Vec::new();
        let mut text = |name: &str| {
            scope.text(properties.get(name)).unwrap_or_else(|unknown| {
                left_out.push(format!("its {name}, because {unknown}"));
                None
            })
        };
        let seconds = text("Timeout").and_then(|seconds| seconds.parse().ok());
        let mut function = Self {
            id: id.to_owned(),
            role: Role::read(&resource["Metadata"])?,
            name: text("FunctionName"),
            alias: text("AutoPublishAlias"),
            source: Source::of(id, resource, scope, base)?,
            handler: text("Handler"),
            runtime: text("Runtime"),
            timeout: seconds.map_or(DEFAULT_TIMEOUT, Duration::from_secs),
            memory_size: text("MemorySize").unwrap_or(DEFAULT_MEMORY_SIZE.to_owned()),
            variables: BTreeMap::new(),
            layers: Vec::new(),
            rules: read_rules(&properties.own["Events"], scope),
            left_out,
        };
        if function.role.is_some() && resource["Type"] != SAM_FUNCTION {
            bail!("only an {SAM_FUNCTION} can have a role");
        }
        // A function adds to the global variables and layers.
        for properties in [properties.global, properties.own] {
            if let Err(unknown) = function.add_variables(&properties["Environment"], scope) {
                function.left_out.push(format!("its variables, because {unknown}"));
            }
            if let Err(error) = function.add_layers(&properties["Layers"], scope, base) {
                function.left_out.push(format!("its layers, because {error:#}"));
            }
        }
        Ok(function)
    }

    fn add_variables(&mut self, environment: &Value, scope: &Scope<'_>) -> Result<(), Unknown> {
        let variables = scope.choose(&scope.choose(environment)?["Variables"])?;
        if let Some((function, _)) = scope::call(variables) {
            return Err(Unknown::new(function));
        }
        for (name, value) in members(variables) {
            match scope.text(value).transpose() {
                Some(value) => self.variables.insert(name.to_owned(), value),
                None => self.variables.remove(name),
            };
        }
        Ok(())
    }

    fn add_layers(&mut self, layers: &Value, scope: &Scope<'_>, base: &Path) -> Result<()> {
        for layer in items(scope.choose(layers)?) {
            let layer = scope.choose(layer)?;
            let id = layer["Ref"].as_str().unwrap_or_default();
            match Source::of(id, &scope.template.section("Resources")[id], scope, base)? {
                Some(source) if source.folder.is_dir() => self.layers.push(source),
                _ if layer.is_null() => {}
                _ => self.left_out.push(format!("the layer {layer}, which is not a local folder")),
            }
        }
        Ok(())
    }

    /// The platforms whose responder it is.
    pub(crate) fn responds_on(&self) -> &[&'static Platform] {
        match &self.role {
            Some(Role::Responder(platforms)) => platforms,
            _ => &[],
        }
    }

    /// The name by which a stack invokes it.
    pub(crate) fn invoked_as(&self) -> Option<String> {
        let name = self.name.clone()?;
        Some(self.alias.as_ref().map_or(name.clone(), |alias| format!("{name}:{alias}")))
    }

    /// Its `Handler`, split as Lambda's Python or Node runtime splits it: the module's path without an
    /// ending, and the name in that module if there is one. `None` for any other runtime.
    pub(crate) fn handler_parts(&self) -> Option<(String, Option<&str>)> {
        let handler = self.handler.as_deref()?;
        if self.runs("python") {
            let (module, name) = split_at_dot(handler, handler.rfind('.'));
            return Some((module.replace('.', "/"), name));
        }
        if self.runs("nodejs") {
            let file = handler.rfind('/').unwrap_or(0);
            let dot = handler[file..].find('.').map(|offset| file + offset);
            let (module, name) = split_at_dot(handler, dot);
            return Some((module.to_owned(), name));
        }
        None
    }

    /// Whether its runtime's name starts with `language`, such as `python`.
    pub(crate) fn runs(&self, language: &str) -> bool {
        self.runtime.as_ref().is_some_and(|runtime| runtime.starts_with(language))
    }
}

fn split_at_dot(text: &str, dot: Option<usize>) -> (&str, Option<&str>) {
    match dot {
        Some(dot) => (&text[..dot], Some(&text[dot + 1..])),
        None => (text, None),
    }
}
