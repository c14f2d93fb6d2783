//! The parameters that are not at their default. SAM keeps one that is taken out of
//! `parameter_overrides`, so the file alone does not tell.

use anyhow::Result;
use chathooks_cloud::aws::AwsError;

use super::check::unchecked;
use crate::stack::{Stack, shown};

pub(super) async fn not_at_default(stack: &Stack) -> Result<String> {
    let formation = aws_sdk_cloudformation::Client::new(&stack.config);
    let summary = formation.get_template_summary().stack_name(&stack.name).send().await;
    let summary = summary.map_err(|error| {
        unchecked(&AwsError::new("CloudFormation", &error), "cloudformation:GetTemplateSummary")
    })?;

    let mut changed = Vec::new();
    for declared in summary.parameters() {
        let name = declared.parameter_key().unwrap_or_default();
        let default = declared.default_value().unwrap_or_default();
        if let Some(value) = stack.parameters.get(name)
            && value != default
        {
            changed.push(format!("{name}={} (default \"{default}\")", shown(value)));
        }
    }
    if changed.is_empty() {
        return Ok("are all at their default".to_owned());
    }
    Ok(format!("{}; to undo one, set it to its default in parameter_overrides", changed.join(", ")))
}
