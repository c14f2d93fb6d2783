//! The reply functions that a stack names, and the handlers of the project that it belongs to.

use anyhow::{Result, bail};
use aws_sdk_cloudformation::types::TemplateStage;
use aws_sdk_lambda::Client;
use chathooks_cloud::aws::AwsError;
use serde_json::Value;

use super::check::{Check, Warning, unchecked};
use super::functions::{configuration, exists, invoke};
use crate::platforms;
use crate::project::{Stacks, Template};
use crate::stack::{LAMBDA_FUNCTION, Stack, unqualified};
use crate::target::Target;

/// With these errors, Lambda says that it never reached the handler.
const NOT_STARTED: [&str; 10] = [
    "Runtime.BuiltInModuleConflict",
    "Runtime.CallbackHandlerDeprecated",
    "Runtime.HandlerNotFound",
    "Runtime.ImportModuleError",
    "Runtime.InvalidEntrypoint",
    "Runtime.MalformedHandlerName",
    "Runtime.UserCodeSyntaxError",
    "Runtime.ExitError",
    "Runtime.Unknown",
    "Sandbox.Timedout",
];

/// In the stack trace of code that raised while Python or Node imported it.
const IMPORT_FRAMES: [&str; 3] = ["<module>", "ModuleJob.run", "Module._compile"];

struct Handler {
    /// Its logical id.
    id: String,
    /// Its name in Lambda.
    function: String,
    role: String,
}

pub(super) async fn check(target: &Target, stack: &Stack) -> Vec<Check> {
    let lambda = Client::new(&stack.config);
    let mut checks = Vec::new();
    for (platform, _) in &target.urls {
        if let Some(parameter) = platform.reply_parameter
            && let Some(name) = stack.setting(parameter)
        {
            let result = exists(&lambda, name, parameter).await;
            checks.push(Check::new(format!("{} reply function", platform.name), result));
        }
    }
    match handlers(stack).await {
        Ok(handlers) => {
            for handler in handlers {
                let result = handler.check(&lambda, stack).await;
                checks.push(Check::new(format!("handler {}", handler.id), result));
            }
        }
        Err(error) => checks.push(Check::new("handlers", Err(error))),
    }
    checks
}

/// The deployed functions that have a role. One without was not written to be invoked by `doctor`.
async fn handlers(chathooks: &Stack) -> Result<Vec<Handler>> {
    let Some(name) = Stacks::deployed_with(chathooks) else { return Ok(Vec::new()) };
    let found = Stack::find(name, &chathooks.config).await;
    let found = found.map_err(|error| Warning(format!("not checked: {error}")))?;
    let Some(stack) = found else { return Ok(Vec::new()) };

    let formation = aws_sdk_cloudformation::Client::new(&stack.config);
    let request = formation.get_template().stack_name(name).template_stage(TemplateStage::Original);
    let written = request.send().await.map_err(|error| {
        unchecked(&AwsError::new("CloudFormation", &error), "cloudformation:GetTemplate")
    })?;
    let mut roles = Template::parse(written.template_body().unwrap_or_default())?.roles();
    let resources = stack.resources().await;
    let resources =
        resources.map_err(|error| unchecked(&error, "cloudformation:DescribeStackResources"))?;

    let mut handlers = Vec::new();
    for resource in resources.into_iter().filter(|resource| resource.kind == LAMBDA_FUNCTION) {
        if let Some(role) = roles.remove(&resource.name) {
            handlers.push(Handler { id: resource.name, function: resource.id, role });
        }
    }
    Ok(handlers)
}

impl Handler {
    async fn check(&self, lambda: &Client, chathooks: &Stack) -> Result<String> {
        let found = starts(lambda, &self.function).await?;
        self.check_is_called(chathooks)?;
        Ok(found)
    }

    /// The last step of a deploy makes the chathooks stack call a new bot or responder.
    fn check_is_called(&self, chathooks: &Stack) -> Result<()> {
        let is_named = |value: &String| unqualified(value) == self.function;
        if self.role == "consumer" || chathooks.parameters.values().any(is_named) {
            return Ok(());
        }
        let problem = format!(
            "starts, but {} does not call it; run `chathooks deploy` again, or remove its role",
            chathooks.name
        );
        // A setting may name another function on purpose, and the inbox has a check of its own.
        let mut reply_parameters = platforms::ALL.iter().filter_map(|it| it.reply_parameter);
        let is_set = |name| chathooks.setting(name).is_some();
        if self.role == "bot" || reply_parameters.any(is_set) {
            bail!(Warning(problem));
        }
        bail!(problem)
    }
}

/// Lambda starts a function only to invoke it. `null` is no event, so a handler has nothing to act on.
async fn starts(lambda: &Client, function: &str) -> Result<String> {
    if matches!(configuration(lambda, function).await, Ok(None)) {
        bail!(
            "{function} was deleted outside its stack; change its FunctionName, and deploy again"
        );
    }
    let Err(raised) = invoke(lambda, function, &Value::Null).await? else {
        return Ok("starts".to_owned());
    };
    let kind = raised["errorType"].as_str().unwrap_or("an error");
    let message = raised["errorMessage"].as_str().unwrap_or_default();
    if NOT_STARTED.contains(&kind) {
        bail!("does not start ({kind}: {message}); read the log of {function}");
    }
    // Python names the request only once it has reached the handler.
    if raised["requestId"].as_str().is_some_and(|id| !id.is_empty()) {
        return Ok("starts".to_owned());
    }
    // The code's own error may quote a secret, so its message is not shown.
    let problem = format!(
        "raised {kind} when started with the event `null`; read the log of {function}. \
         If the handler itself raised that, make it return immediately for `null`"
    );
    let has_any = |text: &str, words: &[&str]| words.iter().any(|word| text.contains(word));
    if has_any(message, &["NoneType", "null"]) && !has_any(&raised.to_string(), &IMPORT_FRAMES) {
        bail!(Warning(problem));
    }
    bail!(problem)
}
