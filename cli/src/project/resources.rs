//! What a project's template makes in one environment.

use std::path::Path;

use anyhow::{Context, Result, bail};
use serde_json::Value;

use super::document::{has_text, members};
use super::function::Function;
use super::pairs::Texts;
use super::properties::SAM_FUNCTION;
use super::role::Role;
use super::scope::Scope;
use super::source::Source;
use super::template::{ROLE_KEY, Template};
use crate::platforms::Platform;

/// A nested template may include itself.
const MAX_NESTING: usize = 10;

#[derive(Debug, Default)]
pub(crate) struct Resources {
    /// Those whose `Condition` is false are left out.
    pub(crate) functions: Vec<Function>,
    /// All the code that SAM builds or uploads, that of layers and nested templates too.
    pub(super) sources: Vec<Source>,
    /// What could not be read, and is therefore missing above.
    pub(crate) problems: Vec<anyhow::Error>,
}

impl Resources {
    /// `base` is the folder that the template's paths start from.
    pub(super) fn read(scope: &Scope<'_>, base: &Path) -> Self {
        let mut resources = Self::default();
        for (id, resource) in members(scope.template.section("Resources")) {
            if let Err(error) = resources.add(id, resource, scope, base) {
                resources.problems.push(error.context(format!("cannot read the resource {id}")));
            }
        }
        resources
    }

    fn add(&mut self, id: &str, resource: &Value, scope: &Scope<'_>, base: &Path) -> Result<()> {
        self.add_sources(id, resource, scope, base, 0)?;
        let has_role = Role::read(&resource["Metadata"])?.is_some();
        if !has_role
            && resource["Type"] != SAM_FUNCTION
            && resource["Type"] != "AWS::Lambda::Function"
        {
            return Ok(());
        }
        match resource["Condition"].as_str().map(|condition| scope.holds(condition)) {
            Some(Ok(false)) => return Ok(()),
            Some(Err(unknown)) if has_role => return Err(unknown).context("its Condition"),
            _ => {}
        }
        let function = Function::read(id, resource, scope, base)?;
        self.check_role_is_free(&function)?;
        self.functions.push(function);
        Ok(())
    }

    /// SAM uploads a resource's code even if its `Condition` is false.
    fn add_sources(
        &mut self,
        id: &str,
        resource: &Value,
        scope: &Scope<'_>,
        base: &Path,
        nesting: usize,
    ) -> Result<()> {
        check_is_written_out(id, resource)?;
        self.sources.extend(Source::of(id, resource, scope, base)?);

        let location = match resource["Type"].as_str().unwrap_or_default() {
            "AWS::Serverless::Application" => &resource["Properties"]["Location"],
            "AWS::CloudFormation::Stack" => &resource["Properties"]["TemplateURL"],
            _ => return Ok(()),
        };
        let Some(path) = location.as_str().filter(|path| !path.contains("://")) else {
            return Ok(());
        };
        if nesting > MAX_NESTING {
            bail!("{path} includes itself");
        }
        let file = base.join(path);
        let nested = Template::read(&file).context(path.to_owned())?;
        if !nested.roles().is_empty() {
            bail!("{path} has a {ROLE_KEY}; move that function to the project's own template");
        }
        let scope = Scope::new(&nested, Texts::new(), "");
        for (id, resource) in members(nested.section("Resources")) {
            let base = file.parent().unwrap_or(base);
            self.add_sources(id, resource, &scope, base, nesting + 1)?;
        }
        Ok(())
    }

    fn check_role_is_free(&self, function: &Function) -> Result<()> {
        if let (Some(Role::Bot), Some(other)) = (&function.role, self.bot()) {
            bail!("{} is already the bot, and a project can have only one bot", other.id);
        }
        for platform in function.responds_on() {
            if let Some(other) = self.responder(platform) {
                bail!(
                    "{} is already the responder for {}; give each responder its own ChathooksPlatforms",
                    other.id,
                    platform.name
                );
            }
        }
        Ok(())
    }

    pub(crate) fn bot(&self) -> Option<&Function> {
        self.functions.iter().find(|it| matches!(it.role, Some(Role::Bot)))
    }

    pub(crate) fn responder(&self, platform: &Platform) -> Option<&Function> {
        self.functions
            .iter()
            .find(|it| it.responds_on().iter().any(|own| own.name == platform.name))
    }

    pub(crate) fn consumers(&self) -> impl Iterator<Item = &Function> {
        self.functions.iter().filter(|it| matches!(it.role, Some(Role::Consumer)))
    }
}

/// A loop or an included file could hold a handler, or upload any folder.
fn check_is_written_out(id: &str, resource: &Value) -> Result<()> {
    let endings = ["::Function", "::LayerVersion", "::Application", "::Stack"];
    let may_hold_code = has_text(resource, &|text| endings.iter().any(|it| text.ends_with(it)));
    if id.starts_with("Fn::ForEach") && may_hold_code {
        bail!(
            "chathooks does not expand a loop that creates functions; define each function separately"
        );
    }
    let is_included = |it: &Value| !it["Fn::Transform"].is_null();
    if id == "Fn::Transform"
        || is_included(resource)
        || (may_hold_code && is_included(&resource["Properties"]))
    {
        bail!("chathooks does not expand Fn::Transform; define the resource directly");
    }
    Ok(())
}
