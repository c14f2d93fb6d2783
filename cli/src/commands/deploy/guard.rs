//! What a stack that exists must be before `deploy` may change it.

use anyhow::{Result, bail};

use super::settings::Settings;
use crate::project::{CONFIG, Project, RELEASE_OUTPUT, STACK_PARAMETER, Stacks, Template};
use crate::stack::Stack;

pub(super) fn check_bot_stack(stack: &Stack, stacks: &Stacks) -> Result<()> {
    let name = &stack.name;
    if Stacks::is_unclaimed(stack) {
        bail!(
            "there is a stack {name} that this project did not deploy; choose another stack_name in {CONFIG}. \
             If it is this bot's, deploy it once more with SAM itself, which gives it the project's tag"
        );
    }
    if !stacks.owns(stack) {
        bail!("the stack {name} is another project's; choose another stack_name in {CONFIG}");
    }
    Ok(())
}

/// A stack of no project is taken over, but only if the project names it.
pub(super) fn check_chathooks_stack(
    stack: &Stack,
    project: &Project,
    stacks: &Stacks,
    settings: &Settings<'_>,
) -> Result<()> {
    if stacks.owns(stack) {
        return Ok(());
    }
    let name = &stack.name;
    let fix = format!(
        "name another with \"{STACK_PARAMETER}=NAME\" in the parameter_overrides of {CONFIG}"
    );
    if !Stacks::is_unclaimed(stack) {
        bail!("the stack {name} is another project's; {fix}");
    }
    if stack.output("SpillQueueUrl").is_err() || stack.output("SsmPrefix").is_err() {
        bail!("the stack {name} is not a chathooks stack; {fix}");
    }
    if !project.config.overrides.contains_key(STACK_PARAMETER) {
        bail!(
            "there is a stack {name} that this project did not deploy; {fix}, or name this one there to take it over"
        );
    }
    settings.check_keeps(stack)
}

/// Older functions may not read what newer ones have stored.
pub(super) fn check_release(stack: &Stack, template: &Template) -> Result<()> {
    let release = stack.output(RELEASE_OUTPUT).ok().and_then(|text| text.parse::<u32>().ok());
    if release > template.release() {
        bail!(
            "the stack {} was deployed by a newer chathooks, and this one would downgrade it; install the newer one",
            stack.name
        );
    }
    Ok(())
}

/// Refuses the states in which CloudFormation takes no change set.
pub(super) fn check_status(stack: &Stack, flag: &str) -> Result<()> {
    let Stack { name, status, .. } = stack;
    let fix = match status.as_str() {
        "ROLLBACK_COMPLETE" | "ROLLBACK_FAILED" | "DELETE_FAILED" => {
            format!("run `sam delete --stack-name {name}{flag}`")
        }
        "UPDATE_ROLLBACK_FAILED" => {
            format!("run `aws cloudformation continue-update-rollback --stack-name {name}{flag}`")
        }
        busy if busy.ends_with("_IN_PROGRESS") => "wait until that has ended".to_owned(),
        _ => return Ok(()),
    };
    bail!("the stack {name} is in the state {status}; {fix}, and deploy again")
}
