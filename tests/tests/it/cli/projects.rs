//! What the commands take from the project that they are run in.

use std::fs;

use chathooks_tests::Peer;
use chathooks_tests::cli::Shell;
use serde_json::json;

#[tokio::test]
async fn commands_find_the_project_and_its_dev_from_any_folder_inside_it() {
    let outside = Shell::default();
    outside.ok("new shop --lang python").await;
    outside.write("shop/src/template.yaml", "Dear {{ name }}");
    fs::create_dir_all(outside.folder.path().join("shop/docs/deep")).unwrap();

    let _dev = outside.cd("shop/src").dev("").await;
    assert!(outside.folder.path().join("shop/.chathooks/secrets.json").exists());
    assert!(!outside.folder.path().join("shop/src/.chathooks").exists());

    outside.cd("shop/docs/deep").ok("send dlg message").await;
    assert_eq!(outside.cd("shop").json("events list").await.len(), 1);
    outside.cd("shop").fails("dev --port 0", "already running").await;
    outside.fails("events list", "is not running").await;
}

#[cfg(unix)]
#[tokio::test]
async fn a_project_in_a_folder_that_anyone_may_write_is_not_adopted() {
    use std::os::unix::fs::PermissionsExt;
    let shared = Shell::default();
    shared.write("samconfig.toml", "");
    fs::create_dir(shared.folder.path().join("mine")).unwrap();
    fs::set_permissions(shared.folder.path(), fs::Permissions::from_mode(0o1777)).unwrap();
    let _dev = shared.cd("mine").dev("").await;
    assert!(shared.folder.path().join("mine/.chathooks").exists());
}

#[tokio::test]
async fn secrets_in_an_uploaded_folder_and_an_unreadable_file_are_remarked_on() {
    let shell = Shell::default();
    shell.ok("new shop --lang python").await;
    fs::create_dir(shell.folder.path().join("shop/src/.chathooks")).unwrap();
    shell.write("shop/samconfig.toml", "[");
    // An empty command stops it once the project is read.
    let ran = shell.cd("shop").fails("dev --port 0 --bot ", "needs a command").await;
    for remark in ["continuing without that file", "SAM would upload"] {
        assert!(ran.err.contains(remark), "{ran:?}");
    }
}

#[tokio::test]
async fn the_bots_time_is_the_flags_or_else_the_projects() {
    let bot = Peer::ok("").await;
    let function =
        "Resources: {Bot: {Type: AWS::Serverless::Function, Properties: {Timeout: 105}}}";
    let parameter = "Parameters: {BotTimeout: {Default: 90}}";
    let config = "[default.deploy.parameters]\nparameter_overrides = 'A=1 BotTimeout=\"200\"'";
    for (template, config, flag, expected) in [
        ("", "", "", 60),
        (function, "", "", 120),
        (parameter, "", "", 90),
        (parameter, config, "", 200),
        (parameter, config, " --bot-timeout 30", 30),
    ] {
        let shell = Shell::default();
        shell.write("template.yaml", template);
        shell.write("samconfig.toml", config);
        let (_dev, banner) = shell.dev(&format!("--bot {}{flag}", bot.url())).await;
        assert_eq!(banner["bot"]["timeout"], json!(expected));
    }

    let shell = Shell::default();
    shell.write("template.yaml", "Parameters: {BotTimeout: {Default: 5}}");
    shell.fails("dev --port 0 --bot true", "must be from 30 to 900").await;
    shell.fails("dev --bot true --bot-timeout 901", "30..=900").await;
}
