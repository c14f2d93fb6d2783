//! CloudFormation and Lambda as `deploy` sees them, changed by a `sam` that only keeps its arguments.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use chathooks_protocol::Request;
use chathooks_tests::template;
use serde_json::Value;

pub(super) type Texts = BTreeMap<String, String>;
pub(super) type Shared = Arc<Mutex<Account>>;

#[derive(Clone, Default)]
pub(super) struct Stack {
    pub(super) status: &'static str,
    pub(super) tags: Texts,
    pub(super) parameters: Texts,
    pub(super) outputs: Texts,
    /// The names of its functions, by logical id.
    pub(super) functions: Texts,
}

#[derive(Default)]
pub(super) struct Account {
    pub(super) stacks: BTreeMap<String, Stack>,
    /// Those of no stack.
    pub(super) functions: BTreeSet<&'static str>,
    /// The access key of each request.
    pub(super) keys: BTreeSet<String>,
    /// Each stack as each deploy has left it.
    pub(super) history: Vec<(String, Stack)>,
    /// Where `sam` writes a line for each call, with a tab between the arguments.
    pub(super) calls: PathBuf,
}

pub(super) fn texts<const N: usize>(pairs: [(&str, &str); N]) -> Texts {
    pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).into()
}

impl Stack {
    /// A chathooks stack with every parameter at its default.
    pub(super) fn chathooks() -> Self {
        let outputs = texts([
            ("TableName", "table"),
            ("EventBusName", "bus"),
            ("SsmPrefix", "/shop"),
            ("SpillQueueUrl", "spill"),
            ("NotifyFunctionName", "its-notify"),
            ("DlgUrl", "http://127.0.0.1:9/dlg"),
        ]);
        let parameters = template::defaults();
        Self { status: "CREATE_COMPLETE", parameters, outputs, ..Self::default() }
    }

    fn described(&self, name: &str) -> String {
        let mut xml =
            format!("<StackName>{name}</StackName><StackStatus>{}</StackStatus>", self.status);
        for (list, prefix, pairs) in [
            ("Tags", "", &self.tags),
            ("Parameters", "Parameter", &self.parameters),
            ("Outputs", "Output", &self.outputs),
        ] {
            xml += &format!("<{list}>");
            for (key, value) in pairs {
                xml += &format!("<member><{prefix}Key>{key}</{prefix}Key>");
                xml += &format!("<{prefix}Value>{value}</{prefix}Value></member>");
            }
            xml += &format!("</{list}>");
        }
        format!("<member>{xml}</member>")
    }

    fn resources(&self) -> String {
        let member = |(id, name)| {
            format!(
                "<member><LogicalResourceId>{id}</LogicalResourceId><PhysicalResourceId>{name}\
                 </PhysicalResourceId><ResourceType>AWS::Lambda::Function</ResourceType></member>"
            )
        };
        self.functions.iter().map(member).collect()
    }
}

impl Account {
    /// Applies the parameters and tags of each `sam deploy` that is new.
    fn catch_up(&mut self) {
        let calls = std::fs::read_to_string(&self.calls).unwrap_or_default();
        let deploys = calls.lines().filter_map(|call| call.strip_prefix("deploy\t--stack-name\t"));
        for call in deploys.skip(self.history.len()) {
            let name = call.split('\t').next().unwrap();
            let new =
                if name.ends_with("chathooks") { Stack::chathooks() } else { Stack::default() };
            let stack = self.stacks.entry(name.to_owned()).or_insert(new);
            let overrides = call.split("--parameter-overrides").nth(1).unwrap_or_default();
            for (name, value) in overrides.split('\t').filter_map(|pair| pair.split_once('=')) {
                stack.parameters.insert(name.to_owned(), value.trim_matches('"').to_owned());
            }
            let config = call.split('\t').skip_while(|word| *word != "--config-file").nth(1);
            let config: Value = std::fs::read_to_string(config.unwrap()).unwrap().parse().unwrap();
            let tags = config["default"]["deploy"]["parameters"]["tags"].as_array().unwrap().iter();
            let tags = tags.filter_map(|tag| tag.as_str()?.split_once('='));
            stack.tags = tags.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
            self.history.push((name.to_owned(), stack.clone()));
        }
    }
}

pub(super) fn router(account: Shared) -> Router {
    Router::new()
        .route("/", post(cloudformation))
        .route("/2015-03-31/functions/{name}/configuration", get(function))
        .with_state(account)
}

async fn cloudformation(
    State(account): State<Shared>,
    headers: HeaderMap,
    form: String,
) -> (StatusCode, String) {
    let mut account = account.lock().unwrap();
    account.catch_up();
    let credential = headers["authorization"].to_str().unwrap().split(['=', '/']).nth(1);
    account.keys.insert(credential.unwrap().to_owned());

    let form = Request::default().with_query_string(&form);
    let is_asked = |name: &str| form.param("StackName").is_none_or(|asked| asked == name);
    let stacks: Vec<_> = account.stacks.iter().filter(|(name, _)| is_asked(name)).collect();
    if stacks.is_empty() && form.param("StackName").is_some() {
        let refusal = "<ErrorResponse><Error><Code>ValidationError</Code></Error></ErrorResponse>";
        return (StatusCode::BAD_REQUEST, refusal.to_owned());
    }
    let action = form.param("Action").unwrap();
    let (list, members): (_, String) = match action {
        "DescribeStacks" => {
            ("Stacks", stacks.iter().map(|(name, it)| it.described(name)).collect())
        }
        "DescribeStackResources" => ("StackResources", stacks[0].1.resources()),
        other => panic!("{other} has no fake"),
    };
    let result = format!("<{action}Result><{list}>{members}</{list}></{action}Result>");
    (StatusCode::OK, format!("<{action}Response>{result}</{action}Response>"))
}

async fn function(State(account): State<Shared>, Path(name): Path<String>) -> impl IntoResponse {
    let account = account.lock().unwrap();
    let mut of_stacks = account.stacks.values().flat_map(|stack| stack.functions.values());
    if account.functions.contains(name.as_str()) || of_stacks.any(|own| *own == name) {
        return (StatusCode::OK, "{}");
    }
    (StatusCode::NOT_FOUND, r#"{"__type": "ResourceNotFoundException"}"#)
}
