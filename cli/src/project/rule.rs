//! The rules that subscribe a function to an event bus.

use std::collections::BTreeMap;

use serde_json::Value;

use super::document::members;
use super::scope::{Scope, Unknown};

/// An `EventBridgeRule` that is enabled.
#[derive(Debug)]
pub(crate) struct Rule {
    pub(crate) id: String,
    bus: Result<String, Unknown>,
    /// The members of its pattern.
    pub(crate) pattern: BTreeMap<String, Result<Value, Unknown>>,
    pub(crate) changes_input: bool,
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

/// `events` is a function's `Events`.
pub(super) fn read_rules(events: &Value, scope: &Scope<'_>) -> Vec<Rule> {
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
