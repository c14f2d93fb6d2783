//! A consumer's `EventBridgeRule`, as far as its `source` and `detail-type`.

use chathooks_cloud::bus::Publication;
use serde_json::Value;

use crate::output::note;
use crate::project::{Function, Project, Rule, STACK_PARAMETER};

/// The events that one rule takes. The default takes all.
#[derive(Debug, Default)]
pub(super) struct Filter {
    source: Option<Vec<Matcher>>,
    detail_type: Option<Vec<Matcher>>,
}

#[derive(Debug)]
enum Matcher {
    Equals(String),
    EqualsIgnoringCase(String),
    Prefix(String),
    Suffix(String),
    AnythingBut(Vec<Matcher>),
}

impl Filter {
    /// One for each of the function's rules. It says what of them it leaves out.
    pub(super) fn of(function: &Function, project: &Project) -> Vec<Self> {
        let id = &function.id;
        if function.rules.is_empty() {
            note(&format!(
                "{id} has no EventBridgeRule that is enabled. Under dev it gets every event, but \
                 on AWS something must subscribe it to the bus."
            ));
            return vec![Self::default()];
        }
        let ours = project.parameters().remove(STACK_PARAMETER);
        let mut filters = Vec::new();
        for rule in &function.rules {
            let (filter, left_out) = Self::read(rule);
            if !left_out.is_empty() {
                let left_out = left_out.join(", ");
                note(&format!(
                    "dev does not apply these parts of {id}'s rule {}: {left_out}.",
                    rule.id
                ));
            }
            if ours.as_ref().is_some_and(|bus| !rule.may_be_on(bus)) {
                note(&format!(
                    "On AWS, {id}'s rule {} is on another bus; give it `EventBusName: !Ref {STACK_PARAMETER}`.",
                    rule.id
                ));
            }
            filters.push(filter);
        }
        filters
    }

    /// Gives the names of the parts that it cannot apply too.
    fn read(rule: &Rule) -> (Self, Vec<&str>) {
        let mut filter = Self::default();
        let mut left_out = Vec::new();
        for (name, pattern) in &rule.pattern {
            match (name.as_str(), pattern.as_ref().ok().and_then(Matcher::read_list)) {
                ("source", Some(matchers)) => filter.source = Some(matchers),
                ("detail-type", Some(matchers)) => filter.detail_type = Some(matchers),
                (name, _) => left_out.push(name),
            }
        }
        if rule.changes_input {
            left_out.push("its input");
        }
        (filter, left_out)
    }

    pub(super) fn takes(&self, event: &Publication) -> bool {
        let takes = |matchers: &Option<Vec<Matcher>>, text: &str| {
            matchers.as_ref().is_none_or(|matchers| matchers.iter().any(|it| it.matches(text)))
        };
        takes(&self.source, &event.source) && takes(&self.detail_type, &event.detail_type)
    }
}

impl Matcher {
    fn read_list(pattern: &Value) -> Option<Vec<Self>> {
        match pattern {
            Value::Array(list) => list.iter().map(Self::read).collect(),
            single => Some(vec![Self::read(single)?]),
        }
    }

    fn read(pattern: &Value) -> Option<Self> {
        if let Value::String(text) = pattern {
            return Some(Self::Equals(text.clone()));
        }
        let (operator, operand) = pattern.as_object()?.iter().next()?;
        let text = || operand.as_str().map(str::to_owned);
        match operator.as_str() {
            "equals-ignore-case" => text().map(Self::EqualsIgnoringCase),
            "prefix" => text().map(Self::Prefix),
            "suffix" => text().map(Self::Suffix),
            "anything-but" => Self::read_list(operand).map(Self::AnythingBut),
            _ => None,
        }
    }

    fn matches(&self, text: &str) -> bool {
        match self {
            Self::Equals(own) => text == own,
            Self::EqualsIgnoringCase(own) => text.to_lowercase() == own.to_lowercase(),
            Self::Prefix(own) => text.starts_with(own),
            Self::Suffix(own) => text.ends_with(own),
            Self::AnythingBut(others) => !others.iter().any(|other| other.matches(text)),
        }
    }
}
