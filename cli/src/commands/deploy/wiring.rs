//! The parameters that say which functions the chathooks stack calls, and how they change safely.
//!
//! The chathooks stack is deployed before the project's. If it would then call a function that is
//! not there yet, it first gets interim settings, and is updated again after the project's stack.

use anyhow::{Context, Result, bail};
use chathooks_cloud::settings::NEWEST_INBOX_FORMAT;

use super::inventory::{Inventory, unqualified};
use super::settings::{BOT_FUNCTION, BOT_URL, ENABLE_INBOX, Settings, has_bridge, has_inbox};
use crate::output::note;
use crate::platforms::{self, Platform};
use crate::project::{Function, LONGEST_CHATHOOKS_STACK, Resources, STACK_PARAMETER, Texts};
use crate::stack::Stack;

const INBOX_FORMAT: &str = "InboxFormat";

/// Sets each parameter that a role implies and that `parameter_overrides` does not have.
pub(super) fn add_roles(settings: &mut Settings<'_>, resources: &Resources) -> Result<()> {
    if settings.value(BOT_URL).is_empty() {
        add_role(settings, BOT_FUNCTION, resources.bot())?;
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
            "{} has the role bot, so the bridge will read the inbox, but the template still reads \
             it too; remove the SQS event and the imports",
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
            note(&format!("{parameter} in parameter_overrides goes before the role of {id}."));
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
    for platform in &platforms::ALL {
        change.plan_responder(platform, &mut interim)?;
    }
    Ok(Some(interim).filter(|interim| !interim.is_same_as(wanted)))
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

    /// The function to call while the project's stack is deployed, which may be none.
    fn meanwhile(&self, parameter: &str) -> &str {
        let (current, wanted) = (self.current(parameter), self.wanted.value(parameter));
        if !self.inventory.makes(wanted) {
            return wanted;
        }
        if unqualified(current) == unqualified(wanted) {
            return match self.inventory.is_deployed(wanted) {
                true if current == wanted => wanted,
                // The old alias is about to go, or the new one is not there yet.
                true => unqualified(wanted),
                false => "",
            };
        }
        if self.inventory.removes(current) { "" } else { current }
    }

    fn plan_bot(&self, interim: &mut Settings<'_>) -> Result<()> {
        if has_inbox(self.current) && !self.wanted.has_inbox() {
            self.check_removal_is_meant()?;
            note(
                "The project has no bot now, so its inbox, reminders and dead letters will be deleted.",
            );
            // The project's functions may call `notify`, or import the inbox, until they are updated.
            if self.wanted.project.template.has_resources() {
                self.keep_inbox_alone(interim);
            }
            return Ok(());
        }
        let stack = self.wanted.value(STACK_PARAMETER);
        if !has_inbox(self.current)
            && self.wanted.has_inbox()
            && stack.len() > LONGEST_CHATHOOKS_STACK
        {
            note(&format!(
                "The name {stack} has over {LONGEST_CHATHOOKS_STACK} characters. If CloudFormation \
                 refuses a queue's or a schedule group's name as too long, shorten stack_name."
            ));
        }

        let function = self.meanwhile(BOT_FUNCTION);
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

    /// With no bridge, messages wait in the inbox and use no try.
    fn keep_inbox_alone(&self, interim: &mut Settings<'_>) {
        interim.set(ENABLE_INBOX, "true");
        // A Rust bot that still reads the inbox understands only the format that it had.
        if has_inbox(self.current) && !has_bridge(self.current) {
            interim.set(INBOX_FORMAT, self.current.get(INBOX_FORMAT).map_or("1", String::as_str));
        } else {
            interim.set(INBOX_FORMAT, &NEWEST_INBOX_FORMAT.to_string());
        }
    }

    /// A bot whose function is still in the template has more likely lost a line by mistake.
    fn check_removal_is_meant(&self) -> Result<()> {
        let function = self.current(BOT_FUNCTION);
        if self.inventory.makes(function) && !self.wanted.is_given(BOT_FUNCTION) {
            bail!(
                "nothing would reach the bot {function}, and its inbox would be deleted; give it \
                 `ChathooksRole: bot` in its Metadata. To switch it off, add '{BOT_FUNCTION}=\"\"' to parameter_overrides"
            );
        }
        if self.wanted.project.template.imports_inbox() {
            bail!(
                "nothing would reach the bot, which reads the inbox itself; add \"{ENABLE_INBOX}=true\" to parameter_overrides"
            );
        }
        Ok(())
    }

    fn plan_responder(&self, platform: &Platform, interim: &mut Settings<'_>) -> Result<()> {
        let Some(parameter) = platform.reply_parameter else { return Ok(()) };
        let (current, wanted) = (self.current(parameter), self.wanted.value(parameter));
        let function = self.meanwhile(parameter);
        interim.set(parameter, function);
        if current.is_empty() || wanted.is_empty() || !function.is_empty() {
            return Ok(());
        }

        let on_failure = parameter.replace("ReplyFunction", "OnFailure");
        if self.wanted.value(&on_failure) == "refuse" && self.inventory.removes(current) {
            bail!(
                "while {wanted} replaces {current}, every message would be allowed, though {on_failure} \
                 is refuse; keep the old function in the template, without its role, for one deploy"
            );
        }
        note(&format!("Until {wanted} is deployed, {} gets the default answers.", platform.name));
        Ok(())
    }
}
