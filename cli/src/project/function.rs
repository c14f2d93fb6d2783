//! One of a project's Lambda functions.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use serde_json::Value;

use super::document::{items, members, scalar};
use super::role::Role;
use super::scope::{self, Scope, Unknown};
use crate::platforms::Platform;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(3);
const DEFAULT_MEMORY_SIZE: &str = "128";
pub(super) const SAM_FUNCTION: &str = "AWS::Serverless::Function";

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

/// The code of a function or a layer, and how SAM builds it.
#[derive(Debug, Clone)]
pub(crate) struct Source {
    /// The logical id of its resource.
    pub(super) id: String,
    /// Whether `sam build` is told to leave it as it is.
    pub(super) skips_build: bool,
    /// In full. It may be a zip file, and may not exist.
    pub(crate) folder: PathBuf,
    pub(crate) build_method: Option<String>,
    pub(crate) build_properties: Value,
}

/// An `EventBridgeRule` that is enabled.
#[derive(Debug)]
pub(crate) struct Rule {
    pub(crate) id: String,
    bus: Result<String, Unknown>,
    /// The members of its pattern.
    pub(crate) pattern: BTreeMap<String, Result<Value, Unknown>>,
    pub(crate) changes_input: bool,
}

impl Source {
    /// `None` if the resource has no code, or has it in S3, in an image or in the template.
    pub(super) fn of(
        id: &str,
        resource: &Value,
        scope: &Scope<'_>,
        base: &Path,
    ) -> Result<Option<Self>> {
        let properties = Properties::of(resource, scope);
        let name = match resource["Type"].as_str().unwrap_or_default() {
            SAM_FUNCTION => "CodeUri",
            "AWS::Lambda::Function" => "Code",
            "AWS::Serverless::LayerVersion" => "ContentUri",
            "AWS::Lambda::LayerVersion" => "Content",
            _ => return Ok(None),
        };
        let location = properties.get(name);
        let is_elsewhere =
            ["InlineCode", "ImageUri"].iter().any(|it| !properties.get(it).is_null())
                || properties.get("PackageType") == "Image"
                || (location.is_object() && scope::call(location).is_none());
        if is_elsewhere {
            return Ok(None);
        }
        // Without one, SAM uploads the template's own folder.
        let path = scope.text(location).context(name)?.unwrap_or_default();
        if path.contains("://") {
            return Ok(None);
        }
        let folder = base.join(path);
        Ok(Some(Self {
            id: id.to_owned(),
            skips_build: !resource["Metadata"]["SkipBuild"].is_null(),
            folder: folder.canonicalize().unwrap_or(folder),
            build_method: scalar(&resource["Metadata"]["BuildMethod"]),
            build_properties: resource["Metadata"]["BuildProperties"].clone(),
        }))
    }

    pub(crate) fn is_built_with(&self, method: &str) -> bool {
        self.build_method.as_deref() == Some(method)
    }
}

impl Function {
    /// `base` is the folder that its paths start from.
    pub(super) fn read(id: &str, resource: &Value, scope: &Scope<'_>, base: &Path) -> Result<Self> {
        let properties = Properties::of(resource, scope);
        let mut left_out = Vec::new();
        let mut text = |name: &str| {
            scope.text(properties.get(name)).unwrap_or_else(|unknown| {
                left_out.push(format!("its {name}, as {unknown}"));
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
                function.left_out.push(format!("its variables, as {unknown}"));
            }
            if let Err(error) = function.add_layers(&properties["Layers"], scope, base) {
                function.left_out.push(format!("its layers, as {error:#}"));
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
                _ => self.left_out.push(format!("the layer {layer}, which is no folder here")),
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

    /// Whether its runtime's name starts with `language`, such as `python`.
    pub(crate) fn runs(&self, language: &str) -> bool {
        self.runtime.as_ref().is_some_and(|runtime| runtime.starts_with(language))
    }
}

impl Rule {
    /// The name of its bus, if that is known without AWS. The rule may have the bus's ARN.
    pub(crate) fn bus_name(&self) -> Option<&str> {
        self.bus.as_ref().ok()?.rsplit('/').next()
    }

    /// False only if it is known to be on another bus than the one with this name.
    pub(crate) fn may_be_on(&self, bus: &str) -> bool {
        self.bus_name().is_none_or(|own| own == bus)
    }
}

fn read_rules(events: &Value, scope: &Scope<'_>) -> Vec<Rule> {
    let mut rules = Vec::new();
    for (id, event) in members(events) {
        let properties = &event["Properties"];
        let is_set_to = |name, value: &str| scope.text(&properties[name]) == Ok(Some(value.into()));
        let is_rule = event["Type"] == "EventBridgeRule" || event["Type"] == "CloudWatchEvent";
        if !is_rule || is_set_to("State", "DISABLED") || is_set_to("Enabled", "false") {
            continue;
        }
        let pattern =
            members(scope.choose(&properties["Pattern"]).unwrap_or(&properties["Pattern"]));
        rules.push(Rule {
            id: id.to_owned(),
            bus: scope.text(&properties["EventBusName"]).map(|it| it.unwrap_or("default".into())),
            pattern: pattern.map(|(name, it)| (name.to_owned(), scope.resolve(it))).collect(),
            changes_input: members(properties).any(|(name, _)| name.starts_with("Input")),
        });
    }
    rules
}

/// A resource's own properties, over those of `Globals`.
struct Properties<'a> {
    own: &'a Value,
    global: &'a Value,
}

impl<'a> Properties<'a> {
    fn of(resource: &'a Value, scope: &Scope<'a>) -> Self {
        let globals = &scope.template.section("Globals")["Function"];
        let global = if resource["Type"] == SAM_FUNCTION { globals } else { &Value::Null };
        Self { own: &resource["Properties"], global }
    }

    fn get(&self, name: &str) -> &'a Value {
        self.own.get(name).unwrap_or(&self.global[name])
    }
}
