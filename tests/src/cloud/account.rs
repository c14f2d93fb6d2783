//! What the CLI asks about a stack: CloudFormation, Lambda's settings and the failure bucket.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use serde_json::{Value, json};

use super::{Reply, Shared, World, error};

/// A resource of the stack.
#[derive(Debug, Clone)]
pub enum Resource {
    /// A function, with its answer to anything. One with an `errorType` is an error.
    Function(Value),
    /// An event source mapping, with its state and its last result.
    Mapping(&'static str, &'static str),
}

pub(super) fn router() -> Router<Arc<Shared>> {
    let settings = async |State(shared): State<Arc<Shared>>| {
        let limit = shared.world.lock().unwrap().concurrency;
        json!({"AccountLimit": {"ConcurrentExecutions": limit}}).to_string()
    };
    let objects = async |State(shared): State<Arc<Shared>>| {
        let world = shared.world.lock().unwrap();
        let keys = world.objects.iter().map(|key| format!("<Contents><Key>{key}</Key></Contents>"));
        format!("<ListBucketResult>{}</ListBucketResult>", keys.collect::<String>())
    };
    let readers = async |State(shared): State<Arc<Shared>>| {
        json!({"EventSourceMappings": shared.world.lock().unwrap().inbox_readers}).to_string()
    };
    Router::new()
        .route("/2016-08-19/account-settings", get(settings))
        .route("/2015-03-31/event-source-mappings/{name}", get(resource))
        .route("/2015-03-31/functions/{name}/invocations", post(resource))
        .route("/2015-03-31/event-source-mappings", get(readers))
        .route("/failures/", get(objects))
}

async fn resource(State(shared): State<Arc<Shared>>, Path(name): Path<String>) -> Response {
    match shared.world.lock().unwrap().resources.get(&name) {
        Some(Resource::Function(answer)) if answer["errorType"].is_string() => {
            ([("x-amz-function-error", "Unhandled")], answer.to_string()).into_response()
        }
        Some(Resource::Function(answer)) => answer.to_string().into_response(),
        Some(Resource::Mapping(state, result)) => {
            json!({"State": state, "LastProcessingResult": result}).to_string().into_response()
        }
        None => error("ResourceNotFoundException").into_response(),
    }
}

pub(super) fn cloudformation(world: &World, form: &str) -> Reply {
    let has = |wanted| form.split('&').any(|pair| pair == wanted);
    if !has("StackName=chathooks") {
        let refusal = "<ErrorResponse><Error><Code>ValidationError</Code></Error></ErrorResponse>";
        return (StatusCode::BAD_REQUEST, refusal.to_owned());
    }
    let tag = |name: &str, content: &str| format!("<{name}>{content}</{name}>");
    let (action, result) = if has("Action=DescribeStacks") {
        let outputs = world.outputs.iter().map(|(key, value)| {
            tag("member", &(tag("OutputKey", key) + &tag("OutputValue", value)))
        });
        let stack = tag("member", &tag("Outputs", &outputs.collect::<String>()));
        ("DescribeStacks", tag("Stacks", &stack))
    } else {
        let resources = world.resources.iter().map(|(name, resource)| {
            let kind = match resource {
                Resource::Function(_) => "AWS::Lambda::Function",
                Resource::Mapping(..) => "AWS::Lambda::EventSourceMapping",
            };
            let ids = tag("LogicalResourceId", name) + &tag("PhysicalResourceId", name);
            tag("member", &(ids + &tag("ResourceType", kind)))
        });
        ("DescribeStackResources", tag("StackResources", &resources.collect::<String>()))
    };
    (StatusCode::OK, tag(&format!("{action}Response"), &tag(&format!("{action}Result"), &result)))
}
