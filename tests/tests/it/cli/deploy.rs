//! What `deploy` tells SAM, and when it refuses to. `tests/wheel` runs it with the real SAM.

#![cfg(unix)]

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::post;
use chathooks_protocol::Request;
use chathooks_test_lambda::Server;
use chathooks_tests::cli::Shell;
use chathooks_tests::template;

const OURS: &str = "shop-chathooks";
const TAG: &str = "chathooks-project";

#[derive(Clone, Default)]
struct Stack {
    status: &'static str,
    tags: BTreeMap<String, String>,
    parameters: BTreeMap<String, String>,
    outputs: BTreeMap<String, String>,
}

type Stacks = Arc<Mutex<HashMap<&'static str, Stack>>>;

/// The project `shop` with both its stacks deployed, and a `sam` that only keeps its arguments.
struct Project {
    shell: Shell,
    stacks: Stacks,
    _formation: Server,
}

fn texts<const N: usize>(pairs: [(&str, &str); N]) -> BTreeMap<String, String> {
    pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).into()
}

async fn describe(State(stacks): State<Stacks>, form: String) -> (StatusCode, String) {
    let form = Request::default().with_query_string(&form);
    let Some(stack) = stacks.lock().unwrap().get(form.param("StackName").unwrap()).cloned() else {
        let refusal = "<ErrorResponse><Error><Code>ValidationError</Code></Error></ErrorResponse>";
        return (StatusCode::BAD_REQUEST, refusal.to_owned());
    };
    let mut xml = format!("<StackStatus>{}</StackStatus>", stack.status);
    for (list, prefix, pairs) in [
        ("Tags", "", stack.tags),
        ("Parameters", "Parameter", stack.parameters),
        ("Outputs", "Output", stack.outputs),
    ] {
        xml += &format!("<{list}>");
        for (key, value) in pairs {
            xml += &format!("<member><{prefix}Key>{key}</{prefix}Key>");
            xml += &format!("<{prefix}Value>{value}</{prefix}Value></member>");
        }
        xml += &format!("</{list}>");
    }
    let result = format!(
        "<DescribeStacksResult><Stacks><member>{xml}</member></Stacks></DescribeStacksResult>"
    );
    (StatusCode::OK, format!("<DescribeStacksResponse>{result}</DescribeStacksResponse>"))
}

impl Project {
    async fn new(language: &str) -> Self {
        let stacks = Stacks::default();
        let router = Router::new().route("/", post(describe)).with_state(stacks.clone());
        let formation = Server::start(router).await;
        let shell = Shell::with_aws(&formation.url);
        shell.ok(&format!("new shop --lang {language}")).await;
        shell.write("sam", "#!/bin/sh\necho \"$*\" >>../calls\n");
        let executable = fs::Permissions::from_mode(0o755);
        fs::set_permissions(shell.folder.path().join("sam"), executable).unwrap();
        let project = Self { shell: shell.cd("shop"), stacks, _formation: formation };

        let config = project.read("shop/samconfig.toml");
        let id = &config.split_once(&format!("{TAG}=")).unwrap().1[..32];
        let bot = Stack { status: "CREATE_COMPLETE", tags: texts([(TAG, id)]), ..Stack::default() };
        let mut ours = bot.clone();
        ours.parameters = template::defaults();
        ours.outputs = texts([
            ("TableName", "table"),
            ("EventBusName", "bus"),
            ("SsmPrefix", "/shop"),
            ("SpillQueueUrl", "spill"),
            ("DlgUrl", "http://127.0.0.1:9/dlg"),
        ]);
        *project.stacks.lock().unwrap() = [("shop", bot), (OURS, ours)].into();
        project
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.shell.folder.path().join(file)).unwrap_or_default()
    }

    fn edit(&self, file: &str, old: &str, new: &str) {
        let path = format!("shop/{file}");
        assert!(self.read(&path).contains(old), "{file} has no {old}");
        self.shell.write(&path, &self.read(&path).replacen(old, new, 1));
    }

    fn set(&self, pair: &str) {
        let list = "parameter_overrides = [";
        self.edit("samconfig.toml", list, &format!("{list}'{pair}', "));
    }

    fn change(&self, name: &str, change: impl FnOnce(&mut Stack)) {
        change(self.stacks.lock().unwrap().get_mut(name).unwrap());
    }

    /// Whether it succeeded, and all that it printed.
    async fn deploy(&self) -> (bool, String) {
        let mut command = self.shell.command("deploy --yes");
        let output = command.env("PATH", self.shell.folder.path()).output().await.unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        (output.status.success(), printed)
    }

    /// Each stack that SAM was told to deploy, in order, with its parameters.
    async fn deployed(&self) -> Vec<String> {
        self.shell.write("calls", "");
        let (has_succeeded, printed) = self.deploy().await;
        assert!(has_succeeded && printed.contains("http://127.0.0.1:9/dlg"), "{printed}");
        let mut deployed = Vec::new();
        for call in self.read("calls").lines() {
            if let Some(call) = call.strip_prefix("deploy --stack-name ") {
                let stack = call.split(' ').next().unwrap();
                let parameters = call.split("--parameter-overrides").nth(1).unwrap_or_default();
                deployed.push(format!("{stack}:{parameters}"));
            }
        }
        deployed
    }

    async fn refuses(&self, advice: &str) {
        let (has_succeeded, printed) = self.deploy().await;
        assert!(!has_succeeded && printed.contains(advice), "{printed}");
        assert_eq!(self.read("calls"), "", "{advice}");
    }
}

#[tokio::test]
async fn a_setting_reaches_each_stack_that_has_it_and_one_taken_out_is_undone() {
    let project = Project::new("rust").await;
    project.set("RetentionDays=7");
    project.set(r#"SkipTypes="a, b""#);
    project.change(OURS, |it| it.parameters.extend(texts([("AlarmEmail", "ops@example.com")])));
    project.change("shop", |it| it.parameters = texts([("BotTimeout", "90")]));
    assert_eq!(
        project.deployed().await,
        [
            r#"shop-chathooks: SsmPrefix=/shop RetentionDays=7 SkipTypes="a, b" EnableInbox=true InboxFormat=2 BotAlsoHears=joins AlarmEmail="""#,
            "shop: BotAlsoHears=joins BotTimeout=60 RetentionDays=7",
        ]
    );
    let calls = project.read("calls");
    let subcommands: Vec<_> = calls.lines().filter_map(|call| call.split(' ').next()).collect();
    assert_eq!(subcommands, ["build", "build", "deploy", "deploy"]);
}

#[tokio::test]
async fn a_live_bridge_is_aimed_at_a_new_function_only_after_that_is_deployed() {
    let project = Project::new("python").await;
    let ours = "shop-chathooks: SsmPrefix=/shop BotFunction=shop BotAlsoHears=joins";
    assert_eq!(project.deployed().await, ["shop:", ours]);
    project.change(OURS, |it| it.parameters.extend(texts([("BotFunction", "shop")])));
    assert_eq!(project.deployed().await, [ours, "shop:"]);
}

#[tokio::test]
async fn a_script_is_built_only_if_it_has_packages() {
    let project = Project::new("python").await;
    for (has_packages, template) in
        [(false, "template.yaml"), (true, ".aws-sam/build/template.yaml")]
    {
        if has_packages {
            project.shell.write("shop/src/requirements.txt", "requests");
        }
        project.deployed().await;
        let calls = project.read("calls");
        assert_eq!(calls.contains("build --template-file template.yaml"), has_packages);
        assert!(calls.contains(&format!("--stack-name shop --template-file {template} ")));
    }
}

#[tokio::test]
async fn the_projects_region_is_used_and_its_hidden_parameter_is_not_printed() {
    let project = Project::new("node").await;
    project.edit("samconfig.toml", "resolve_s3", "region = 'eu-west-1'\nresolve_s3");
    project.edit(
        "template.yaml",
        "Parameters:",
        "Parameters:\n  Key: {Type: String, NoEcho: true}",
    );
    project.set("Key=hunter2");
    let (_, printed) = project.deploy().await;
    assert!(printed.contains("$ sam deploy --stack-name shop ") && printed.contains("Key=****"));
    assert!(printed.contains("connect PLATFORM APP --region eu-west-1"), "{printed}");
    assert!(!printed.contains("hunter2") && project.read("calls").contains("Key=hunter2"));
    assert_eq!(project.read("calls").matches("--region eu-west-1").count(), 2);
}

#[tokio::test]
async fn a_stack_that_is_not_the_projects_or_not_ready_is_left_alone() {
    type Change = fn(&mut Stack);
    let cases: [(&str, Change, &str); 9] = [
        (
            OURS,
            |it| it.tags = texts([(TAG, "other")]),
            "is another project's; replace the name shop",
        ),
        (OURS, |it| it.tags.clear(), "to take it over"),
        (OURS, |it| *it = Stack::default(), "is not a chathooks stack"),
        (OURS, |it| it.outputs.extend(texts([("Release", "999")])), "by a newer chathooks"),
        (OURS, |it| it.status = "ROLLBACK_COMPLETE", "sam delete --stack-name shop-chathooks"),
        (OURS, |it| it.status = "UPDATE_ROLLBACK_FAILED", "continue-update-rollback"),
        ("shop", |it| it.status = "UPDATE_IN_PROGRESS", "wait until that has ended"),
        (
            "shop",
            |it| it.tags = texts([(TAG, "other")]),
            "is another project's; replace the name shop",
        ),
        ("shop", |it| it.tags.clear(), "that this project did not deploy"),
    ];
    for (stack, change, advice) in cases {
        let project = Project::new("python").await;
        project.change(stack, change);
        project.refuses(advice).await;
    }
}

#[tokio::test]
async fn a_named_stack_is_taken_over_once_the_project_has_its_settings() {
    let project = Project::new("python").await;
    let mut named = project.stacks.lock().unwrap().remove(OURS).unwrap();
    named.tags.clear();
    named.parameters.extend(texts([("SkipTypes", "a, b"), ("BotUrl", "https://a.example/key")]));
    project.stacks.lock().unwrap().insert("chathooks", named);
    project.set("ChathooksStack=chathooks");
    project
        .refuses(
            r#"add "BotUrl=https://a.example/…", "SkipTypes=\"a, b\"", "SsmPrefix=/chathooks" to"#,
        )
        .await;

    project.set(r#"SkipTypes="a, b" BotUrl="" SsmPrefix=/chathooks"#);
    assert_eq!(
        project.deployed().await[1],
        r#"chathooks: SkipTypes="a, b" BotFunction=shop BotUrl="" BotAlsoHears=joins"#
    );
}

#[tokio::test]
async fn a_mistake_in_the_project_is_named_before_sam_runs() {
    let config = "samconfig.toml";
    for (file, old, new, advice) in [
        (config, "BotAlsoHears=", "botalsohear=", "The nearest is BotAlsoHears"),
        (config, "Hears=joins", "Hears=joins, teams", "write parameter_overrides as"),
        (config, "version = 0.1", "version = ", "samconfig.toml: line 1"),
        (config, "tags = ", "# tags = ", r#"add `tags = ["chathooks-project="#),
        (config, r#""BotFunction=shop", "#, "", "nothing would reach the bot"),
        (config, r#""shop""#, r#""AWS-shop""#, "SsmPrefix=/bots/AWS-shop"),
        (config, "BotAlsoHears=joins", "ChathooksStack=shop", "not the bot's own"),
        (config, "stack_name", "# stack_name", "`chathooks new` makes one"),
        ("template.yaml", "Resources:", "Resources: [", "cannot read the project's template.yaml"),
        ("template.yaml", "CodeUri: src", "CodeUri: .", "and the secrets in its .chathooks"),
    ] {
        let project = Project::new("python").await;
        fs::create_dir(project.shell.folder.path().join("shop/.chathooks")).unwrap();
        project.edit(file, old, new);
        project.refuses(advice).await;
    }
}

#[tokio::test]
async fn what_is_missing_on_the_machine_is_named() {
    let project = Project::new("python").await;
    let mut without_region = project.shell.command("deploy");
    without_region.env_remove("AWS_REGION").env_remove("AWS_DEFAULT_REGION");
    let said = String::from_utf8(without_region.output().await.unwrap().stderr).unwrap();
    assert!(said.contains("pass --region"), "{said}");

    project.shell.fails("deploy --stack chathooks", "ChathooksStack=NAME").await;
    fs::remove_file(project.shell.folder.path().join("sam")).unwrap();
    project.refuses("pip install aws-sam-cli").await;
}
