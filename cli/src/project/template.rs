//! A SAM template, as it is written.

use std::path::Path;

use anyhow::{Context, Result, bail};
use serde_json::Value;

use super::document::{has_text, members, read_text, scalar};
use super::pairs::Texts;
use super::yaml::{self, Dialect};

/// The output that counts the releases, so that an older CLI leaves a newer stack alone.
pub(crate) const RELEASE_OUTPUT: &str = "Release";
/// The key of a function's `Metadata` that makes it a handler.
pub(super) const ROLE_KEY: &str = "ChathooksRole";

const SECTIONS: [&str; 13] = [
    "AWSTemplateFormatVersion",
    "Conditions",
    "Constants",
    "Description",
    "Globals",
    "Hooks",
    "Mappings",
    "Metadata",
    "Outputs",
    "Parameters",
    "Resources",
    "Rules",
    "Transform",
];

#[derive(Debug, Default)]
pub(crate) struct Template(Value);

impl Template {
    pub(super) fn read(file: &Path) -> Result<Self> {
        let text = read_text(file)?.context("there is no such file")?;
        Self::parse(&text)
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        let document = yaml::parse(text, Dialect::Template)?;
        if !document.is_object() && !document.is_null() {
            bail!("it is not a mapping with Resources");
        }
        Ok(Self(document))
    }

    /// Refuses a slip that would otherwise look as if handlers had been removed.
    pub(super) fn check_sections(&self) -> Result<()> {
        if let Some((name, _)) = members(&self.0).find(|(name, _)| !SECTIONS.contains(name)) {
            bail!("it has the unknown section {name}; correct its spelling or its indentation");
        }
        if !self.0.get("Resources").is_some_and(|it| it.is_object() || it.is_null()) {
            bail!("it has no Resources; for a project with no handler, write `Resources: {{}}`");
        }
        Ok(())
    }

    /// One of its top-level sections, such as `Conditions`.
    pub(super) fn section(&self, name: &str) -> &Value {
        &self.0[name]
    }

    pub(crate) fn parameter_names(&self) -> impl Iterator<Item = &str> {
        members(&self.0["Parameters"]).map(|(name, _)| name)
    }

    /// Whether the parameter's value must not be shown.
    pub(crate) fn is_hidden(&self, parameter: &str) -> bool {
        let no_echo = scalar(&self.0["Parameters"][parameter]["NoEcho"]);
        no_echo.is_some_and(|flag| flag.eq_ignore_ascii_case("true"))
    }

    pub(crate) fn defaults(&self) -> Texts {
        let mut defaults = Texts::new();
        for (name, declared) in members(&self.0["Parameters"]) {
            if let Some(value) = scalar(&declared["Default"]) {
                defaults.insert(name.to_owned(), value);
            }
        }
        defaults
    }

    /// `None` unless it is chathooks' own template.
    pub(crate) fn release(&self) -> Option<u32> {
        scalar(&self.0["Outputs"][RELEASE_OUTPUT]["Value"])?.parse().ok()
    }

    pub(crate) fn has_resources(&self) -> bool {
        members(&self.0["Resources"]).next().is_some()
    }

    pub(crate) fn has_resource_of(&self, kind: &str) -> bool {
        members(&self.0["Resources"]).any(|(_, resource)| resource["Type"] == kind)
    }

    /// The role of each function that has one, by its logical id.
    pub(crate) fn roles(&self) -> Texts {
        let mut roles = Texts::new();
        for (id, resource) in members(&self.0["Resources"]) {
            if let Some(role) = scalar(&resource["Metadata"][ROLE_KEY]) {
                roles.insert(id.to_owned(), role);
            }
        }
        roles
    }

    /// Whether it is the stack of a Rust bot that reads the inbox itself.
    pub(crate) fn imports_inbox(&self) -> bool {
        has_text(&self.0["Resources"], &|text| text.ends_with("-InboxQueueArn"))
    }
}
