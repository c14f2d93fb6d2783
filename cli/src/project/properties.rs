//! A resource's properties, with those that a function takes from `Globals`.

use serde_json::Value;

use super::scope::Scope;

pub(super) const SAM_FUNCTION: &str = "AWS::Serverless::Function";

pub(super) struct Properties<'a> {
    pub(super) own: &'a Value,
    pub(super) global: &'a Value,
}

impl<'a> Properties<'a> {
    pub(super) fn of(resource: &'a Value, scope: &Scope<'a>) -> Self {
        let globals = &scope.template.section("Globals")["Function"];
        let global = if resource["Type"] == SAM_FUNCTION { globals } else { &Value::Null };
        Self { own: &resource["Properties"], global }
    }

    pub(super) fn get(&self, name: &str) -> &'a Value {
        self.own.get(name).unwrap_or(&self.global[name])
    }
}
