//! `new`. The projects themselves are run by `tests/install.sh`.

use std::fs;

use chathooks_tests::cli::Shell;

#[tokio::test]
async fn a_project_has_its_own_name_and_no_blank_is_left() {
    let shell = Shell::default();
    for language in ["rust", "python", "node"] {
        shell.ok(&format!("new {language}-1 --lang {language}")).await;
        let folder = shell.folder.path().join(format!("{language}-1"));
        let read = |file| fs::read_to_string(folder.join(file)).unwrap();
        assert!(read("samconfig.toml").contains(&format!("stack_name = \"{language}-1\"")));
        for text in [read("README.md"), read("template.yaml"), read("samconfig.toml")] {
            assert!(!text.contains("{{") && !text.contains("my-bot"), "{text}");
        }
        assert_eq!(read("template.yaml").contains("Runtime: nodejs"), language == "node");
    }
    shell.ok("new by-git --lang rust --crates https://example.com/chathooks").await;
    let manifest = fs::read_to_string(shell.folder.path().join("by-git/Cargo.toml")).unwrap();
    assert!(manifest.contains(r#"chathooks-bot = { git = "https://example.com/chathooks" }"#));
}

#[tokio::test]
async fn a_refused_project_leaves_the_folder_as_it_was() {
    let shell = Shell::default();
    shell.write("taken", "mine");
    for (words, advice) in [
        ("taken --lang node", "a name that is free"),
        ("../up --lang node", "must start with a letter"),
        ("my_bot --lang node", "letters, digits and `-`"),
        ("chathooks --lang node", "would replace the chathooks stack"),
        ("bot --lang rust --crates nowhere", "pass --crates"),
        ("bot --lang python --crates .", "is for --lang rust"),
    ] {
        shell.fails(&format!("new {words}"), advice).await;
    }
    assert_eq!(fs::read_dir(shell.folder.path()).unwrap().count(), 1);
    assert_eq!(fs::read_to_string(shell.folder.path().join("taken")).unwrap(), "mine");
}
