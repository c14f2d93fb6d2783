//! SSM's Parameter Store.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{Code, Reply, text};

const PAGE: usize = 10;

/// The parameters behind the service. Each is a `SecureString`.
pub trait Parameters {
    /// Every parameter's value, by its name.
    fn values(&self) -> BTreeMap<String, String>;

    /// Creates or replaces a parameter. `key` is its own KMS key, if it has one.
    fn put(&mut self, _name: &str, _value: &str, _key: Option<&str>) -> Result<(), Code> {
        Err("AccessDeniedException".into())
    }

    /// Deletes a parameter that exists.
    fn delete(&mut self, _name: &str) -> Result<(), Code> {
        Err("AccessDeniedException".into())
    }

    /// A parameter's own KMS key, if it has one.
    fn key(&self, _name: &str) -> Option<String> {
        None
    }
}

/// Answers one call.
pub fn call(parameters: &mut impl Parameters, operation: &str, input: &Value) -> Reply {
    Reply::of(match operation {
        "GetParametersByPath" => Ok(page(parameters, input)),
        "DescribeParameters" => Ok(describe(parameters, input)),
        "PutParameter" => put(parameters, input),
        "DeleteParameter" => delete(parameters, text(input, "Name")),
        _ => return Reply::unknown_operation(),
    })
}

fn page(parameters: &impl Parameters, input: &Value) -> Value {
    let folder = format!("{}/", text(input, "Path"));
    let is_listed = |path: &str| input["Recursive"] == true || !path.contains('/');
    let mut all = parameters.values();
    all.retain(|name, _| name.strip_prefix(&folder).is_some_and(is_listed));

    let start = text(input, "NextToken").parse().unwrap_or(0_usize);
    let end = start.saturating_add(PAGE);
    let page = all.iter().skip(start).take(PAGE).map(|(name, value)| {
        let value = if input["WithDecryption"] == true { value } else { "encrypted" };
        json!({"Name": name, "Type": "SecureString", "Value": value})
    });
    json!({
        "Parameters": page.collect::<Value>(),
        "NextToken": (end < all.len()).then(|| end.to_string()),
    })
}

/// As on AWS, a page may be empty though more follows.
fn describe(parameters: &impl Parameters, input: &Value) -> Value {
    if input["NextToken"].is_null() {
        return json!({"Parameters": [], "NextToken": "past-an-empty-page"});
    }
    let name = input["ParameterFilters"][0]["Values"][0].as_str().unwrap_or_default();
    let found = parameters.key(name).map(|key| json!({"KeyId": key}));
    json!({"Parameters": Vec::from_iter(found)})
}

fn put(parameters: &mut impl Parameters, input: &Value) -> Result<Value, Code> {
    if input["Type"] != "SecureString" {
        return Err("UnsupportedParameterType".into());
    }
    parameters.put(text(input, "Name"), text(input, "Value"), input["KeyId"].as_str())?;
    Ok(json!({}))
}

fn delete(parameters: &mut impl Parameters, name: &str) -> Result<Value, Code> {
    if !parameters.values().contains_key(name) {
        return Err("ParameterNotFound".into());
    }
    parameters.delete(name)?;
    Ok(json!({}))
}
