//! A chathooks stack never calls a function that does not exist.

use super::*;

const BOT: (&str, &str) = ("BotFunction", "shop-bot");
const RESPONDER: (&str, &str) = ("TencentReplyFunction", "shop-responder");
const FUNCTIONS: [(&str, &str); 2] = [("Bot", "shop-bot"), ("Responder", "shop-responder")];

/// What each deploy leaves: of ours, whom it calls; of the project's, the `notify` that it has.
async fn steps(project: &Project) -> Vec<String> {
    project.deployed("").await;
    let mut steps = Vec::new();
    for (name, stack) in &project.account.lock().unwrap().history {
        let parameters = &stack.parameters;
        let called =
            parameters.iter().filter(|(it, _)| it.ends_with("Function") || *it == "BotUrl");
        let mut words: Vec<_> = called.map(|(_, value)| value.clone()).collect();
        if parameters.get("EnableInbox").is_some_and(|flag| flag == "true") {
            words.push(format!("inbox {}", parameters["InboxFormat"]));
        }
        if parameters.get("FreeWaiting").is_some_and(|flag| flag == "false") {
            words.push("five receives".to_owned());
        }
        words.retain(|word| !word.is_empty());
        steps.push(format!("{}({})", if name == OURS { "ours" } else { "own" }, words.join(", ")));
    }
    steps
}

#[tokio::test]
async fn a_new_function_is_called_only_once_it_is_deployed() {
    let project = Project::new("--lang python --with bot,responder").await;
    let both = "ours(shop-bot, shop-responder)";
    assert_eq!(steps(&project).await, ["ours(inbox 2)", "own(its-notify)", both]);
    project.add_stacks(&[RESPONDER], &FUNCTIONS[1..]);
    assert_eq!(steps(&project).await, ["ours(shop-responder, inbox 2)", "own(its-notify)", both]);
    project.add_stacks(&[BOT, RESPONDER], &FUNCTIONS);
    assert_eq!(steps(&project).await, [both, "own(its-notify)"]);
    project.add_stacks(&[("BotUrl", "https://a"), RESPONDER], &FUNCTIONS[1..]);
    assert_eq!(steps(&project).await, ["ours(https://a, shop-responder)", "own(its-notify)", both]);
}

#[tokio::test]
async fn the_backstop_is_raised_only_once_no_engine_of_an_earlier_release_reads_the_inbox() {
    let project = Project::new("--lang python").await;
    project.add_stacks(&[BOT], &FUNCTIONS[..1]);
    project.change(OURS, |it| drop(it.parameters.remove("FreeWaiting")));
    let expected = ["ours(shop-bot, five receives)", "own(its-notify)", "ours(shop-bot)"];
    assert_eq!(steps(&project).await, expected);

    // The project's own function reads the inbox until its stack is emptied.
    let by_url = Project::new("--with none").await;
    by_url.set("BotUrl=https://a");
    by_url.add_stacks(&[("EnableInbox", "true")], &[]);
    let expected = ["ours(https://a, five receives)", "own(its-notify)", "ours(https://a)"];
    assert_eq!(steps(&by_url).await, expected);
}

#[tokio::test]
async fn a_function_is_deleted_only_once_nothing_calls_it() {
    let project = Project::new("--lang python --with consumer").await;
    project.add_stacks(&[BOT, RESPONDER], &FUNCTIONS);
    project.change("shop", |it| it.parameters = texts([("ChathooksNotifyFunction", "its-notify")]));
    assert_eq!(steps(&project).await, ["ours(inbox 2)", "own()", "ours()"]);

    let none = Project::new("--with none").await;
    assert_eq!(steps(&none).await, ["ours()"]);
    none.add_stacks(&[RESPONDER], &FUNCTIONS[1..]);
    assert_eq!(steps(&none).await, ["ours()", "own()"]);
    assert!(none.calls().contains("empty.yaml"));
    // A bot that reads the inbox imports it until its stack is emptied.
    none.add_stacks(&[("EnableInbox", "true")], &[]);
    assert_eq!(steps(&none).await, ["ours(inbox 1)", "own()", "ours()"]);
}

#[tokio::test]
async fn a_renamed_function_is_not_called_while_it_is_replaced() {
    let project = Project::new("--lang python --with bot,responder").await;
    let both = "ours(shop-bot, shop-responder)";
    let old = [("BotFunction", "a"), ("TencentReplyFunction", "b")];
    project.add_stacks(&old, &[("Bot", "a"), ("Responder", "b")]);
    assert_eq!(steps(&project).await, ["ours(inbox 2)", "own(its-notify)", both]);

    project.add_stacks(&old, &[("Bot", "a"), ("Responder", "b")]);
    project.set("TencentOnFailure=refuse");
    project.refuses("every message would be allowed").await;
    // Functions outside the project stay, and so are called until the new ones are there.
    project.add_stacks(&old, &[]);
    assert_eq!(steps(&project).await, ["ours(a, b)", "own(its-notify)", both]);

    project.add_stacks(&[BOT, RESPONDER], &[("Bot", "shop-bot"), ("Moderate", "shop-responder")]);
    project.refuses("is deployed as Moderate, and its logical id cannot change to Responder").await;

    project.add_stacks(&[("BotFunction", "shop-bot:old"), RESPONDER], &FUNCTIONS);
    project.edit(TEMPLATE, "Timeout: 5", "AutoPublishAlias: live");
    assert_eq!(
        steps(&project).await,
        [both, "own(its-notify)", "ours(shop-bot, shop-responder:live)"]
    );
}

#[tokio::test]
async fn a_rust_bot_that_reads_the_inbox_moves_behind_the_bridge_and_keeps_the_inbox() {
    let project = Project::new("--lang rust").await;
    project.add_stacks(&[("EnableInbox", "true")], &[("Bot", "shop-Bot-a1")]);
    assert_eq!(steps(&project).await, ["ours(inbox 1)", "own(its-notify)", "ours(shop-bot)"]);

    let unmoved = Project::released("old-rust").await;
    unmoved.edit(TEMPLATE, "BuildMethod", "ChathooksRole: bot\n      BuildMethod");
    unmoved.edit(TEMPLATE, "CodeUri", "FunctionName: shop-bot\n      CodeUri");
    unmoved.refuses("the template still makes the bot read the inbox too").await;
}

#[tokio::test]
async fn a_setting_goes_before_a_role_and_must_name_a_function_that_will_exist() {
    for parameter in
        ["BotFunction", "RingCentralReplyFunction", "TencentReplyFunction", "FlockReplyFunction"]
    {
        for name in ["outside", "shop-bot:typo"] {
            let project = Project::live().await;
            project.set(&format!("{parameter}={name}"));
            project
                .refuses(&format!("{parameter} names {name}, but the template does not define"))
                .await;
            project.account.lock().unwrap().functions.insert(name);
            assert!(project.deployed("").await.concat().contains(&format!("{parameter}={name}")));
        }
    }
    let project = Project::new("--lang python").await;
    project.add_stacks(&[BOT, RESPONDER], &FUNCTIONS);
    project.set("TencentReplyFunction=shop-responder");
    project.refuses("which this deploy would delete").await;
}

#[tokio::test]
async fn a_bot_that_is_still_in_the_template_does_not_lose_its_inbox_by_accident() {
    let python = Project::released("old-python").await;
    python.add_stacks(&[("BotFunction", "shop")], &[("Bot", "shop")]);
    python.edit(CONFIG, r#""BotFunction=shop", "#, "");
    python.refuses("nothing would reach the bot shop").await;
    python.set(r#"BotFunction="""#);
    assert_eq!(steps(&python).await.last().unwrap(), "ours()");

    let rust = Project::released("old-rust").await;
    rust.add_stacks(&[("EnableInbox", "true")], &[]);
    rust.edit(CONFIG, r#""EnableInbox=true", "#, "");
    rust.refuses("nothing would reach the bot").await;
}

#[tokio::test]
async fn a_mistake_in_the_template_does_not_switch_a_responder_off_unnoticed() {
    let project = Project::new("--lang python --with responder").await;
    project.add_stacks(&[("TencentReplyFunction", "old")], &[("Responder", "old")]);
    let fails_at = |word: &str| format!("#!/bin/sh\ncase \"$*\" in {word}*) exit 1;; esac");
    project.shell.write("sam", &fails_at("validate"));
    project.refuses("invalid, so no stack was changed").await;
    project.shell.write("sam", &fails_at("'deploy --stack-name shop '"));
    project.refuses("shop-chathooks has no TencentReplyFunction").await;

    project.add_stacks(&[RESPONDER], &FUNCTIONS[1..]);
    project.edit(TEMPLATE, "    Metadata:", "    Notes:");
    project.refuses("nothing would reach the responder shop-responder").await;
}
