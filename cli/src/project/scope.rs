//! Works out a template's `Ref`, `Fn::Sub` and the like, as far as that needs no AWS.

use std::cell::Cell;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Map, Value};

use super::document::{items, members, scalar};
use super::pairs::Texts;
use super::template::Template;

/// Conditions may name each other in a circle.
const MAX_CONDITION_DEPTH: usize = 50;

/// What a value depends on that only AWS knows, such as `!GetAtt` or the name of a resource.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Unknown(String);

type Known<T> = Result<T, Unknown>;

/// A template with the values of its parameters.
pub(super) struct Scope<'a> {
    pub(super) template: &'a Template,
    /// Pseudo parameters such as `AWS::Region` too.
    parameters: Texts,
    condition_depth: Cell<usize>,
}

impl<'a> Scope<'a> {
    pub(super) fn new(template: &'a Template, mut parameters: Texts, region: &str) -> Self {
        let (partition, suffix) = match region {
            _ if region.starts_with("cn-") => ("aws-cn", "amazonaws.com.cn"),
            _ if region.starts_with("us-gov-") => ("aws-us-gov", "amazonaws.com"),
            _ => ("aws", "amazonaws.com"),
        };
        let pseudo =
            [("AWS::Region", region), ("AWS::Partition", partition), ("AWS::URLSuffix", suffix)];
        parameters.extend(pseudo.map(|(name, value)| (name.to_owned(), value.to_owned())));
        Self { template, parameters, condition_depth: Cell::new(0) }
    }

    /// The value as text, or `None` if it is left out.
    pub(super) fn text(&self, value: &Value) -> Known<Option<String>> {
        match self.resolve(value)? {
            Value::Null => Ok(None),
            resolved => Ok(Some(as_text(&resolved)?)),
        }
    }

    /// The value with every function in it worked out. `AWS::NoValue` becomes null.
    pub(super) fn resolve(&self, value: &Value) -> Known<Value> {
        let value = self.choose(value)?;
        if let Some((function, argument)) = call(value) {
            return self.call(function, argument);
        }
        match value {
            Value::String(text) if text.contains("{{resolve:") => {
                Err(Unknown("a dynamic reference".to_owned()))
            }
            Value::Array(list) => {
                let mut resolved =
                    list.iter().map(|item| self.resolve(item)).collect::<Known<Vec<_>>>()?;
                resolved.retain(|item| !item.is_null());
                Ok(resolved.into())
            }
            Value::Object(mapping) => {
                let mut resolved = Map::new();
                for (name, member) in mapping {
                    resolved.insert(name.clone(), self.resolve(member)?);
                }
                Ok(resolved.into())
            }
            other => Ok(other.clone()),
        }
    }

    /// The branch that an `Fn::If` takes, with nothing inside it worked out.
    pub(super) fn choose<'v>(&self, value: &'v Value) -> Known<&'v Value> {
        match call(value) {
            Some(("Fn::If", argument)) => {
                let holds = self.holds(argument[0].as_str().unwrap_or_default())?;
                self.choose(&argument[if holds { 1 } else { 2 }])
            }
            Some(("Ref", name)) if name == "AWS::NoValue" => Ok(&Value::Null),
            _ => Ok(value),
        }
    }

    /// Whether the named condition is true.
    pub(super) fn holds(&self, condition: &str) -> Known<bool> {
        let depth = self.condition_depth.get();
        let definition = &self.template.section("Conditions")[condition];
        if definition.is_null() || depth > MAX_CONDITION_DEPTH {
            return Err(Unknown(format!("the condition {condition}")));
        }
        self.condition_depth.set(depth + 1);
        let holds = self.is_true(definition);
        self.condition_depth.set(depth);
        holds
    }

    fn is_true(&self, value: &Value) -> Known<bool> {
        Ok(self.text(value)?.is_some_and(|flag| flag == "true"))
    }

    fn call(&self, function: &str, argument: &Value) -> Known<Value> {
        let text = |index: usize| as_text(&self.resolve(&argument[index])?);
        let flags = || items(argument).iter().map(|it| self.is_true(it)).collect::<Known<Vec<_>>>();
        let unknown = || Unknown(function.to_owned());
        Ok(match function {
            "Ref" => self.parameter(argument.as_str().ok_or_else(unknown)?)?,
            "Fn::Sub" => self.resolve(&self.substitute(argument)?.into())?,
            "Fn::FindInMap" => {
                let found = &self.template.section("Mappings")[text(0)?][text(1)?][text(2)?];
                let found = if found.is_null() { &argument[3]["DefaultValue"] } else { found };
                if found.is_null() {
                    return Err(Unknown(format!("a key that the map {} lacks", text(0)?)));
                }
                self.resolve(found)?
            }
            "Fn::Join" => {
                let list = self.resolve(&argument[1])?;
                let words = items(&list).iter().map(as_text).collect::<Known<Vec<_>>>()?;
                self.resolve(&words.join(&text(0)?).into())?
            }
            "Fn::Select" => {
                let index: usize = text(0)?.parse().map_err(|_| unknown())?;
                self.resolve(&argument[1])?.get(index).ok_or_else(unknown)?.clone()
            }
            "Fn::Split" => text(1)?.split(&text(0)?).collect(),
            "Fn::Base64" => BASE64_STANDARD.encode(as_text(&self.resolve(argument)?)?).into(),
            "Condition" => self.holds(argument.as_str().ok_or_else(unknown)?)?.into(),
            "Fn::Equals" => (text(0)? == text(1)?).into(),
            "Fn::Not" => (!self.is_true(&argument[0])?).into(),
            "Fn::And" => (!flags()?.contains(&false)).into(),
            "Fn::Or" => flags()?.contains(&true).into(),
            _ => return Err(unknown()),
        })
    }

    fn parameter(&self, name: &str) -> Known<Value> {
        let kind = self.template.section("Parameters")[name]["Type"].as_str().unwrap_or_default();
        // The value of such a parameter is only the name of one in SSM.
        let value =
            self.parameters.get(name).filter(|_| !kind.starts_with("AWS::SSM::Parameter::V"));
        let value = value.ok_or_else(|| Unknown(name.to_owned()))?;
        if kind == "CommaDelimitedList" || kind.starts_with("List<") {
            return Ok(value.split(',').map(str::trim).collect());
        }
        self.resolve(&value.as_str().into())
    }

    fn substitute(&self, argument: &Value) -> Known<String> {
        let pattern = if argument.is_array() { &argument[0] } else { argument };
        let mut rest = pattern.as_str().ok_or_else(|| Unknown("Fn::Sub".to_owned()))?;
        let mut text = String::new();
        while let Some((before, after)) = rest.split_once("${")
            && let Some((name, after)) = after.split_once('}')
        {
            text += before;
            text += &match (name.strip_prefix('!'), argument[1].get(name)) {
                (Some(literal), _) => format!("${{{literal}}}"),
                (None, Some(own)) => as_text(&self.resolve(own)?)?,
                (None, None) => as_text(&self.parameter(name)?)?,
            };
            rest = after;
        }
        Ok(text + rest)
    }
}

/// The function and its argument, if `value` is such as `{"Fn::Sub": …}`.
pub(super) fn call(value: &Value) -> Option<(&str, &Value)> {
    let mut members = members(value);
    let (name, argument) = members.next()?;
    let is_function = name == "Ref" || name == "Condition" || name.starts_with("Fn::");
    (is_function && members.next().is_none()).then_some((name, argument))
}

fn as_text(value: &Value) -> Known<String> {
    scalar(value).ok_or_else(|| Unknown("a value that is not text".to_owned()))
}

impl Unknown {
    pub(super) fn new(what: impl Into<String>) -> Self {
        Self(what.into())
    }
}

impl std::fmt::Display for Unknown {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "it depends on {}", self.0)
    }
}

impl std::error::Error for Unknown {}
