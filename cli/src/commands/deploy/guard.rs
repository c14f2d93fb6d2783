//! What a stack that exists must be before `deploy` may change it.

use anyhow::{Result, bail};

use super::settings::Settings;
use crate::project::{
    CONFIG, Project, RELEASE_OUTPUT, STACK_PARAMETER, Stacks, TEMPLATE, Template,
};
use crate::stack::Stack;

pub(super) fn check_bot_stack(stack: &Stack, stacks: &Stacks) -> Result<()> {
    let name = &stack.name;
    let fix = rename(stacks);
    if Stacks::is_unclaimed(stack) {
        bail!(
            "there is a stack {name} that this project did not deploy; {fix}. \
             If it is this bot's, deploy it once more with SAM itself, which gives it the project's tag"
        );
    }
    if !stacks.owns(stack) {
        bail!("the stack {name} is another project's; {fix}");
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
    let is_named = project.config.overrides.contains_key(STACK_PARAMETER);
    let fix =
        if is_named { format!("correct {STACK_PARAMETER} in {CONFIG}") } else { rename(stacks) };
    if !Stacks::is_unclaimed(stack) {
        bail!("the stack {name} is another project's; {fix}");
    }
    if stack.output("SpillQueueUrl").is_err() || stack.output("SsmPrefix").is_err() {
        bail!("the stack {name} is not a chathooks stack; {fix}");
    }
    if !is_named {
        bail!(
            "there is a stack {name} that this project did not deploy; {fix}, \
             or add \"{STACK_PARAMETER}={name}\" to parameter_overrides to take it over"
        );
    }
    settings.check_keeps(stack)
}

/// The function and the secrets are named after the project too, so they would clash as well.
fn rename(stacks: &Stacks) -> String {
    format!("replace the name {} throughout {CONFIG} and {TEMPLATE}", stacks.bot)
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
