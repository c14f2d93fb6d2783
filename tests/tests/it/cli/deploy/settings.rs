//! Which parameters and options each stack is given.

use super::*;

#[tokio::test]
async fn a_setting_reaches_each_stack_that_has_it_and_one_taken_out_is_undone() {
    let project = Project::released("old-rust").await;
    project.add_stacks(&[("AlarmEmail", "ops@example.com")], &[]);
    project.set("RetentionDays=7");
    project.set(r#"SkipTypes="a, b""#);
    project.change("shop", |it| it.parameters = texts([("BotTimeout", "90")]));
    assert_eq!(
        project.deployed("").await,
        [
            r#"shop-chathooks: AlarmEmail="" BotAlsoHears=joins EnableInbox=true InboxFormat=2 RetentionDays=7 SkipTypes="a, b" SsmPrefix=/shop"#,
            "shop: BotAlsoHears=joins BotTimeout=60 RetentionDays=7",
        ]
    );
    let calls = project.calls();
    let subcommands: Vec<_> = calls.lines().filter_map(|call| call.split(' ').next()).collect();
    assert_eq!(subcommands, ["build", "build", "deploy", "deploy"]);
}

#[tokio::test]
async fn a_hidden_parameter_keeps_its_value_unless_it_is_given_one_and_is_never_printed() {
    for flag in ["true", "'true'", "yes", "false"] {
        let project = Project::live().await;
        let declared = format!("Parameters:\n  Key: {{Type: String, NoEcho: {flag}, Default: ''}}");
        project.edit(TEMPLATE, "Parameters:", &declared);
        project.change("shop", |it| it.parameters = texts([("Key", "****")]));
        assert!(!project.deployed("").await[1].contains("Key="), "{flag}");

        project.set("Key=hunter2");
        let (_, printed) = project.deploy("").await;
        assert_eq!(printed.contains("Key=****"), flag != "false", "{printed}");
        assert_eq!(printed.contains("hunter2"), flag == "false", "{printed}");
        assert!(project.calls().contains("Key=hunter2"));
    }
}

#[tokio::test]
async fn a_parameter_of_ours_that_the_project_hides_is_kept_too() {
    let project = Project::live().await;
    let declared = "Parameters:\n  AlarmEmail: {Type: String, NoEcho: true, Default: ''}";
    project.edit(TEMPLATE, "Parameters:", declared);
    project.change(OURS, |it| it.parameters.extend(texts([("AlarmEmail", "ops@example.com")])));
    assert!(!project.deployed("").await[0].contains("AlarmEmail"));
}

#[tokio::test]
async fn each_stack_has_an_s3_prefix_of_its_own() {
    let project = Project::live().await;
    project.deployed("").await;
    assert_eq!([OURS, "shop"].map(|it| project.options(it)["s3_prefix"].take()), [OURS, "shop"]);
    project.edit(CONFIG, "resolve_s3", "s3_prefix = 'team/'\nresolve_s3");
    project.deployed("").await;
    assert_eq!(project.options(OURS)["s3_prefix"], "team/shop-chathooks");
    project.edit(CONFIG, "team/", "team");
    project.deployed("").await;
    assert_eq!(project.options(OURS)["s3_prefix"], "team-shop-chathooks");
}

#[tokio::test]
async fn the_projects_region_is_used_unless_chathooks_cannot_work_there() {
    let project = Project::live().await;
    project.edit(CONFIG, "resolve_s3", "region = 'eu-west-1'\nresolve_s3");
    let (_, printed) = project.deploy("").await;
    assert!(printed.contains("connect PLATFORM APP --region eu-west-1"), "{printed}");
    assert!(project.calls().lines().all(|call| call.contains("--region eu-west-1")));
    for region in ["cn-north-1", "us-gov-west-1"] {
        project.refuses_with(&format!("--region {region}"), "in China and GovCloud").await;
    }
}

#[tokio::test]
async fn a_named_profile_goes_before_the_keys_in_the_environment() {
    let project = Project::live().await;
    project.write("../keys", "[prod]\naws_access_key_id = prods\naws_secret_access_key = dummy\n");
    let keys_of = async |command: &mut Command| {
        project.account.lock().unwrap().keys.clear();
        command.env("AWS_SHARED_CREDENTIALS_FILE", project.path("../keys")).output().await.unwrap();
        Vec::from_iter(project.account.lock().unwrap().keys.clone())
    };
    assert_eq!(keys_of(&mut project.command("")).await, ["dummy"]);
    assert_eq!(keys_of(&mut project.command("--profile prod")).await, ["prods"]);
    assert!(project.calls().lines().all(|call| call.contains("--profile prod")));
    let mut other = project.shell.command("events list --stack none --profile prod");
    assert_eq!(keys_of(&mut other).await, ["prods"]);

    project.refuses_with("--profile typo", "there is no AWS profile typo").await;
    project.edit(CONFIG, "resolve_s3", "profile = 'prod'\nresolve_s3");
    assert_eq!(keys_of(&mut project.command("")).await, ["prods"]);
}
