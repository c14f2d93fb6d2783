//! The project's functions before and after the deploy, and those outside it that are to be called.

use anyhow::{Context, Result, bail};

use super::settings::{BOT_FUNCTION, Settings};
use crate::account::Account;
use crate::platforms;
use crate::project::{Function, Project, Resources, STACK_PARAMETER, Stacks};
use crate::stack::{LAMBDA_FUNCTION, Resource, Stack, function_configuration, unqualified};

pub(super) struct Inventory<'a> {
    project: &'a Project,
    resources: &'a Resources,
    /// The functions that the project's stack has now.
    deployed: Vec<Resource>,
}

/// The parameters with which a chathooks stack names a function to call.
pub(super) fn function_parameters() -> impl Iterator<Item = &'static str> {
    platforms::ALL.iter().filter_map(|platform| platform.reply_parameter).chain([BOT_FUNCTION])
}

impl<'a> Inventory<'a> {
    pub(super) async fn take(
        project: &'a Project,
        resources: &'a Resources,
        stack: Option<&Stack>,
    ) -> Result<Self> {
        let mut deployed = Vec::new();
        if let Some(stack) = stack {
            deployed = stack.resources().await.with_context(|| {
                format!("cannot list {}; allow cloudformation:DescribeStackResources", stack.name)
            })?;
        }
        deployed.retain(|resource| resource.kind == LAMBDA_FUNCTION);
        Ok(Self { project, resources, deployed })
    }

    /// Whether the project's stack has this function now.
    pub(super) fn is_deployed(&self, name: &str) -> bool {
        self.deployed.iter().any(|resource| resource.id == unqualified(name))
    }

    /// Whether the project's stack will have this function after the deploy.
    pub(super) fn makes(&self, name: &str) -> bool {
        self.maker_of(name).is_some()
    }

    pub(super) fn makes_without_role(&self, name: &str) -> bool {
        self.maker_of(name).is_some_and(|function| function.role.is_none())
    }

    /// Whether the deploy deletes this function.
    pub(super) fn removes(&self, name: &str) -> bool {
        self.is_deployed(name) && !self.makes(name)
    }

    fn maker_of(&self, name: &str) -> Option<&Function> {
        let name = unqualified(name);
        self.resources.functions.iter().find(|function| match &function.name {
            Some(own) => own == name,
            // CloudFormation has made its name up, and keeps that.
            None => self.deployed.iter().any(|it| it.name == function.id && it.id == name),
        })
    }

    /// Refuses a project whose functions would not be the ones that its chathooks stack reaches.
    pub(super) async fn check(
        &self,
        settings: &Settings<'_>,
        stacks: &Stacks,
        account: &Account,
    ) -> Result<()> {
        for function in &self.resources.functions {
            self.check_name_is_free(function, stacks, account).await?;
        }
        for parameter in function_parameters() {
            self.check_will_exist(parameter, settings.value(parameter), account).await?;
        }
        self.resources.consumers().try_for_each(|consumer| check_bus(consumer, stacks))
    }

    async fn check_name_is_free(
        &self,
        function: &Function,
        stacks: &Stacks,
        account: &Account,
    ) -> Result<()> {
        let Some(name) = &function.name else { return Ok(()) };
        let id = &function.id;
        let has_name = |other: &&Function| other.name.as_ref() == Some(name);
        let with_role = self.resources.functions.iter().filter(|it| it.role.is_some());
        if let Some(other) = with_role.filter(has_name).find(|other| other.id != *id) {
            bail!(
                "{id} and {} are both named {name}; give each a FunctionName of its own",
                other.id
            );
        }
        // CloudFormation creates the new resource before it deletes the old one.
        if let Some(old) = self.deployed.iter().find(|it| it.id == *name && it.name != *id)
            && !self.resources.functions.iter().filter(has_name).any(|it| it.id == old.name)
        {
            bail!(
                "the function {name} is deployed as {}, and its logical id cannot change to {id}; \
                 restore its logical id, \
                 or change its FunctionName too",
                old.name
            );
        }
        if !self.is_deployed(name) && exists(name, account).await? {
            bail!(
                "the function {name} exists already, and is not part of the stack {}. \
                 To give each environment its own function, give {} `FunctionName: !Sub ${{AWS::StackName}}-NAME` \
                 and a ChathooksRole, and remove {name} from parameter_overrides",
                stacks.project,
                function.id
            );
        }
        Ok(())
    }

    async fn check_will_exist(&self, parameter: &str, name: &str, account: &Account) -> Result<()> {
        let has_alias = |function: &Function| {
            name == unqualified(name)
                || function.invoked_as().as_deref() == Some(name)
                || self.project.template.has_resource_of("AWS::Lambda::Alias")
        };
        if name.is_empty() || self.maker_of(name).is_some_and(has_alias) {
            return Ok(());
        }
        let fix = format!("correct or remove {parameter} in {}", self.project.config.file);
        if self.removes(name) {
            bail!("{parameter} names {name}, which this deploy would delete; {fix}");
        }
        if !exists(name, account).await? {
            bail!(
                "{parameter} names {name}, but the template does not define that function and it does \
                 not exist in {}; {fix}",
                account.region
            );
        }
        Ok(())
    }
}

async fn exists(name: &str, account: &Account) -> Result<bool> {
    let lambda = aws_sdk_lambda::Client::new(&account.config);
    let found = function_configuration(&lambda, name).await.with_context(|| {
        format!(
            "cannot tell whether the function {name} exists; allow lambda:GetFunctionConfiguration"
        )
    })?;
    Ok(found.is_some())
}

/// On another bus a consumer would get no events, or those of another environment.
fn check_bus(consumer: &Function, stacks: &Stacks) -> Result<()> {
    if let Some(rule) = consumer.rules.first()
        && !consumer.rules.iter().any(|rule| rule.may_be_on(&stacks.chathooks))
    {
        bail!(
            "the rule {} of {} is not on the bus {}; give it `EventBusName: !Ref {STACK_PARAMETER}`",
            rule.id,
            consumer.id,
            stacks.chathooks
        );
    }
    Ok(())
}
