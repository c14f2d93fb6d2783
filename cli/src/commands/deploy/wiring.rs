//! The parameters that say which functions the chathooks stack calls, and how they change safely.
//!
//! The chathooks stack is deployed before the project's. If it would then call a function that is
//! not there yet, it first gets interim settings, and is updated again after the project's stack.

use anyhow::{Context, Result, bail};
use chathooks_cloud::settings::NOTICE_INBOX_FORMAT;

use super::inventory::{Inventory, function_parameters};
use super::settings::{BOT_FUNCTION, BOT_URL, ENABLE_INBOX, Settings, has_bridge, has_inbox};
use crate::output::note;
use crate::platforms::{self, Platform};
use crate::project::{Function, LONGEST_CHATHOOKS_STACK, Resources, STACK_PARAMETER, Texts};
use crate::stack::{Stack, unqualified};

const INBOX_FORMAT: &str = "InboxFormat";
const FREE_WAITING: &str = "FreeWaiting";

/// Sets each parameter that a role implies and that `parameter_overrides` does not have.
pub(super) fn add_roles(settings: &mut Settings<'_>, resources: &Resources) -> Result<()> {
    if settings.value(BOT_URL).is_empty() {
        add_role(settings, BOT_FUNCTION, resources.bot())?;
    } else if let Some(bot) = resources.bot() {
        note(&format!("{BOT_URL} takes precedence over the role of {}.", bot.id));
    }
    for platform in &platforms::ALL {
        if let Some(parameter) = platform.reply_parameter {
            add_role(settings, parameter, resources.responder(platform))?;
        }
    }
    if let Some(bot) = resources.bot()
        && settings.project.template.imports_inbox()
    {
        bail!(
            "{} has the role bot, so the bridge will read the inbox, but the template still makes the \
             bot read the inbox too; remove the bot's SQS event and its imports",
            bot.id
        );
    }
    Ok(())
}

fn add_role(
    settings: &mut Settings<'_>,
    parameter: &str,
    function: Option<&Function>,
) -> Result<()> {
    let Some(function) = function else { return Ok(()) };
    let id = &function.id;
    if settings.is_given(parameter) {
        if function.invoked_as().as_deref() != Some(settings.value(parameter)) {
            note(&format!(
                "{parameter} in parameter_overrides takes precedence over the role of {id}."
            ));
        }
        return Ok(());
    }
    let name = function.invoked_as().with_context(|| {
        format!(
            "the name of {id} must be known before it is deployed; give it \
             `FunctionName: !Sub ${{AWS::StackName}}-{}`",
            id.to_lowercase()
        )
    })?;
    settings.set(parameter, &name);
    Ok(())
}

/// The settings for the time until the project's stack is deployed, if the final ones will not do.
pub(super) fn interim<'a>(
    wanted: &Settings<'a>,
    stack: Option<&Stack>,
    inventory: &Inventory<'_>,
) -> Result<Option<Settings<'a>>> {
    let none = Texts::new();
    let change = Change { wanted, current: stack.map_or(&none, |it| &it.parameters), inventory };
    let mut interim = wanted.clone();
    change.plan_bot(&mut interim)?;
    change.plan_backstop(&mut interim);
    for platform in &platforms::ALL {
        change.plan_responder(platform, &mut interim)?;
    }
    Ok(Some(interim).filter(|interim| !interim.is_same_as(wanted)))
}

/// The parameters that name a function now, and are empty in the deploy's `first` step.
pub(super) fn switched_off(first: &Settings<'_>, stack: Option<&Stack>) -> Vec<&'static str> {
    let Some(stack) = stack else { return Vec::new() };
    let is_switched_off =
        |name: &&str| stack.setting(name).is_some() && first.value(name).is_empty();
    function_parameters().filter(is_switched_off).collect()
}

struct Change<'a> {
    wanted: &'a Settings<'a>,
    /// The parameters that the chathooks stack has now.
    current: &'a Texts,
    inventory: &'a Inventory<'a>,
}

impl Change<'_> {
    fn current(&self, parameter: &str) -> &str {
        self.current.get(parameter).map_or("", String::as_str)
    }

    /// The function to call while the project's stack is deployed, if there is one to call.
    fn meanwhile(&self, parameter: &str) -> Option<&str> {
        let (current, wanted) = (self.current(parameter), self.wanted.value(parameter));
        if !self.inventory.makes(wanted) {
            return Some(wanted).filter(|name| !name.is_empty());
        }
        if unqualified(current) != unqualified(wanted) {
            return Some(current).filter(|name| !name.is_empty() && !self.inventory.removes(name));
        }
        if !self.inventory.is_deployed(wanted) {
            return None;
        }
        // With a change of alias, the old one is about to go and the new one is not there yet.
        Some(if current == wanted { wanted } else { unqualified(wanted) })
    }

    fn plan_bot(&self, interim: &mut Settings<'_>) -> Result<()> {
        if has_inbox(self.current) && !self.wanted.has_inbox() {
            return self.plan_bot_removal(interim);
        }
        if !has_inbox(self.current) && self.wanted.has_inbox() {
            warn_of_long_name(self.wanted.value(STACK_PARAMETER));
        }
        let function = self.meanwhile(BOT_FUNCTION).unwrap_or_default();
        if function == self.wanted.value(BOT_FUNCTION) {
            return Ok(());
        }
        interim.set(BOT_FUNCTION, function);
        interim.set(BOT_URL, self.current(BOT_URL));
        if function.is_empty() && self.current(BOT_URL).is_empty() {
            self.keep_inbox_alone(interim);
        }
        Ok(())
    }

    /// CloudFormation raises the inbox's `maxReceiveCount` before it replaces the inbox's reader. An
    /// engine of an earlier release would then retry a failing message a thousand times with no pause.
    fn plan_backstop(&self, interim: &mut Settings<'_>) {
        let may_have_old_reader = has_inbox(self.current)
            && (!has_bridge(self.current) || self.current(FREE_WAITING).is_empty());
        if may_have_old_reader && interim.has_bridge() {
            interim.set(FREE_WAITING, "false");
        }
    }

    fn plan_bot_removal(&self, interim: &mut Settings<'_>) -> Result<()> {
        self.check_removal_is_meant(BOT_FUNCTION, "bot")?;
        if self.wanted.project.template.imports_inbox() {
            bail!(
                "nothing would reach the bot, which reads the inbox itself; add \"{ENABLE_INBOX}=true\" to parameter_overrides"
            );
        }
        note(
            "The project has no bot now, so its inbox, reminders and dead letters will be deleted.",
        );
        // The project's functions may call `notify`, or import the inbox, until they are updated.
        self.keep_inbox_alone(interim);
        Ok(())
    }

    /// With no bridge, messages wait in the inbox and use no try.
    fn keep_inbox_alone(&self, interim: &mut Settings<'_>) {
        interim.set(ENABLE_INBOX, "true");
        // A Rust bot that still reads the inbox understands only the format that it had.
        if has_inbox(self.current) && !has_bridge(self.current) {
            interim.set(INBOX_FORMAT, self.current.get(INBOX_FORMAT).map_or("1", String::as_str));
        } else {
            interim.set(INBOX_FORMAT, &NOTICE_INBOX_FORMAT.to_string());
        }
    }

    /// A handler whose function is still in the template has more likely lost a line by mistake.
    fn check_removal_is_meant(&self, parameter: &str, role: &str) -> Result<()> {
        let function = self.current(parameter);
        if self.inventory.makes_without_role(function) && !self.wanted.is_given(parameter) {
            bail!(
                "nothing would reach the {role} {function}; give it `ChathooksRole: {role}` in its Metadata. \
                 To switch it off, delete the function, or add '{parameter}=\"\"' to parameter_overrides"
            );
        }
        Ok(())
    }

    fn plan_responder(&self, platform: &Platform, interim: &mut Settings<'_>) -> Result<()> {
        let Some(parameter) = platform.reply_parameter else { return Ok(()) };
        let (current, wanted) = (self.current(parameter), self.wanted.value(parameter));
        let function = self.meanwhile(parameter);
        interim.set(parameter, function.unwrap_or_default());
        if current.is_empty() || function.is_some() {
            return Ok(());
        }
        if wanted.is_empty() {
            self.check_removal_is_meant(parameter, "responder")?;
            note(&format!(
                "{} will get the default answers instead of those of {current}.",
                platform.name
            ));
            return Ok(());
        }

        let on_failure = parameter.replace("ReplyFunction", "OnFailure");
        if self.wanted.value(&on_failure) == "refuse" && self.inventory.removes(current) {
            bail!(
                "while {wanted} replaces {current}, every message would be allowed, even though {on_failure} \
                 is refuse; keep the old function in the template, without its role, for one deploy"
            );
        }
        note(&format!("Until {wanted} is deployed, {} gets the default answers.", platform.name));
        Ok(())
    }
}

/// `new` refuses such a name, but an environment or an older project may have one.
fn warn_of_long_name(stack: &str) {
    if stack.len() > LONGEST_CHATHOOKS_STACK {
        note(&format!(
            "The name {stack} has over {LONGEST_CHATHOOKS_STACK} characters. If CloudFormation \
             refuses a queue's or a schedule group's name as too long, shorten stack_name."
        ));
    }
}
