//! As much of a SAM template as `dev` and `deploy` need. What only AWS can work out is left out.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_norway::Value;

/// The output that counts the releases, so that an older CLI leaves a newer stack alone.
pub(crate) const RELEASE_OUTPUT: &str = "Release";

type Texts = BTreeMap<String, String>;

#[derive(Debug, Default)]
pub(crate) struct Template(Value);

/// An `AWS::Serverless::Function` whose code is a folder here.
#[derive(Debug)]
pub(crate) struct Function {
    /// Its `CodeUri`, in full.
    pub(crate) code: PathBuf,
    /// Such as `bot.handler`.
    pub(crate) handler: Option<String>,
    /// Such as `python3.13`.
    pub(crate) runtime: Option<String>,
    pub(crate) timeout_seconds: Option<u64>,
    pub(crate) variables: Texts,
}

impl Function {
    /// Whether SAM uploads its folder as it is, and not a binary built from it.
    pub(crate) fn is_script(&self) -> bool {
        self.runtime.as_ref().is_some_and(|runtime| !runtime.starts_with("provided"))
    }
}

impl Template {
    pub(crate) fn parse(yaml: &str) -> Result<Self> {
        Ok(Self(serde_norway::from_str(yaml)?))
    }

    pub(crate) fn parameter_names(&self) -> impl Iterator<Item = &str> {
        members(&self.0["Parameters"]).map(|(name, _)| name)
    }

    /// Whether the parameter's value must not be shown.
    pub(crate) fn is_hidden(&self, parameter: &str) -> bool {
        let no_echo = text(&self.0["Parameters"][parameter]["NoEcho"], &Texts::new());
        no_echo.is_some_and(|flag| flag.eq_ignore_ascii_case("true"))
    }

    /// `None` unless it is chathooks' own template.
    pub(crate) fn release(&self) -> Option<u32> {
        text(&self.0["Outputs"][RELEASE_OUTPUT]["Value"], &Texts::new())?.parse().ok()
    }

    pub(super) fn has_build_method(&self) -> bool {
        members(&self.0["Resources"]).any(|(_, it)| !it["Metadata"]["BuildMethod"].is_null())
    }

    pub(crate) fn defaults(&self) -> Texts {
        let mut defaults = Texts::new();
        for (name, declared) in members(&self.0["Parameters"]) {
            if let Some(value) = text(&declared["Default"], &Texts::new()) {
                defaults.insert(name.to_owned(), value);
            }
        }
        defaults
    }

    pub(super) fn functions(&self, root: &Path, parameters: &Texts) -> Vec<Function> {
        members(&self.0["Resources"])
            .filter(|(_, resource)| resource["Type"] == "AWS::Serverless::Function")
            .filter_map(|(_, resource)| self.function(&resource["Properties"], root, parameters))
            .collect()
    }

    fn function(&self, own: &Value, root: &Path, parameters: &Texts) -> Option<Function> {
        let global = &self.0["Globals"]["Function"];
        let property =
            |name: &str| text(&own[name], parameters).or_else(|| text(&global[name], parameters));
        let mut variables = Texts::new();
        for properties in [global, own] {
            for (name, value) in members(&properties["Environment"]["Variables"]) {
                if let Some(value) = text(value, parameters) {
                    variables.insert(name.to_owned(), value);
                }
            }
        }
        Some(Function {
            code: root.join(property("CodeUri").unwrap_or_default()).canonicalize().ok()?,
            handler: property("Handler"),
            runtime: property("Runtime"),
            timeout_seconds: property("Timeout").and_then(|seconds| seconds.parse().ok()),
            variables,
        })
    }
}

fn members(mapping: &Value) -> impl Iterator<Item = (&str, &Value)> {
    let entries = mapping.as_mapping().into_iter().flatten();
    entries.filter_map(|(name, value)| Some((name.as_str()?, value)))
}

/// A value that is written out, or is a `Ref` to a parameter.
fn text(value: &Value, parameters: &Texts) -> Option<String> {
    let parameter = |name: &Value| parameters.get(name.as_str()?).cloned();
    let found = match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        Value::Bool(flag) => Some(flag.to_string()),
        Value::Tagged(tagged) if tagged.tag == "Ref" => parameter(&tagged.value),
        Value::Mapping(_) => parameter(&value["Ref"]),
        _ => None,
    };
    found.filter(|text| !text.contains("{{resolve:"))
}
