//! What is built and uploaded.

use super::*;

/// The project has a Python bot, `dev`'s data, and these resources too.
async fn with_resources(resources: &str) -> Project {
    let project = Project::live().await;
    project.write(".chathooks/secrets.json", "{}");
    let common = "Mappings: {A: {b: &inner {CodeUri: .}, c: &common {<<: *inner}}}";
    project.edit(TEMPLATE, "Resources:", &format!("{common}\nResources:\n  {resources}"));
    project
}

#[tokio::test]
async fn local_secrets_are_never_uploaded() {
    let function = "F: {Type: AWS::Serverless::Function, Properties: ";
    for resource in [
        format!("{function}{{Runtime: python3.13, CodeUri: .}}}}"),
        format!("{function}{{<<: *common}}}}"),
        format!("{function}{{Runtime: provided.al2023, CodeUri: src/..}}}}"),
        format!("{function}{{CodeUri: ..}}}}"),
        format!("{function}{{Handler: a.b}}}}"),
        format!("{function}{{CodeUri: linked}}}}"),
        format!("{function}{{CodeUri: .}}, Condition: Never}}"),
        format!("{function}{{CodeUri: .}}, Metadata: {{BuildMethod: esbuild, SkipBuild: true}}}}"),
        "F: {Type: AWS::Lambda::Function, Properties: {Code: .}}".to_owned(),
        "L: {Type: AWS::Serverless::LayerVersion, Properties: {ContentUri: .}}".to_owned(),
        "N: {Type: AWS::Serverless::Application, Properties: {Location: nested/t.yaml}}".to_owned(),
    ] {
        let project = with_resources(&resource).await;
        project.edit(TEMPLATE, "Conditions:", "Conditions:\n  Never: !Equals [a, b]");
        project.write("nested/t.yaml", &format!("Resources: {{{function}{{CodeUri: ..}}}}}}"));
        fs::create_dir(project.path("linked")).unwrap();
        std::os::unix::fs::symlink("..", project.path("linked/up")).unwrap();
        project.refuses(".chathooks; move the code").await;
    }

    let project = Project::live().await;
    project.write(".env", "KEY=hunter2");
    project.write("src/.env", "");
    assert!(project.deploy("").await.1.contains("src/.env is uploaded with the code"));
    project.edit(TEMPLATE, "CodeUri: src", "CodeUri: .");
    project.refuses("the secrets in its .env").await;
}

#[tokio::test]
async fn a_folder_that_is_not_uploaded_may_hold_them() {
    for more in [
        "Properties: {CodeUri: .}, Metadata: {BuildMethod: rust-cargolambda}",
        "Properties: {InlineCode: pass}",
        "Properties: {CodeUri: 's3://bucket/key'}",
    ] {
        let project =
            with_resources(&format!("F: {{Type: AWS::Serverless::Function, {more}}}")).await;
        project.deployed("").await;
    }
}

#[tokio::test]
async fn a_script_is_built_only_if_it_has_packages_and_they_must_be_where_sam_looks() {
    let dependencies = r#"{"dependencies": {"requests": "1"}}"#;
    for (language, manifest, content, misplaced) in [
        (
            "python",
            "requirements.txt",
            "requests",
            ("requirements.txt", "boto3\nRequests>=2 # why"),
        ),
        (
            "python",
            "requirements.txt",
            "requests",
            ("pyproject.toml", "project.dependencies = ['requests']"),
        ),
        ("python", "requirements.txt", "-r ../requirements.txt", ("requirements.txt", "requests")),
        ("python", "requirements.txt", "requests", ("Pipfile", "packages.requests = '*'")),
        ("node", "package.json", dependencies, ("package.json", dependencies)),
    ] {
        let project = Project::new(&format!("--lang {language}")).await;
        project.write("package.json", r#"{"devDependencies": {"eslint": "10"}}"#);
        project.deployed("").await;
        assert!(project.calls().contains("--stack-name shop --template-file template.yaml "));

        project.write(misplaced.0, misplaced.1);
        project
            .refuses(&format!("{} lists requests, but Bot would not have it", misplaced.0))
            .await;
        project.write(&format!("src/{manifest}"), content);
        project.deployed("").await;
        assert!(project.calls().contains("shop --template-file .aws-sam/build/template.yaml "));
    }
}

#[tokio::test]
async fn the_files_may_have_any_name_that_sam_takes() {
    let project = Project::live().await;
    let id = project.account.lock().unwrap().stacks["shop"].tags[TAG].clone();
    fs::rename(project.path(TEMPLATE), project.path("template.yml")).unwrap();
    fs::remove_file(project.path(CONFIG)).unwrap();
    let overrides = "parameter_overrides: 'ParameterKey=BotTimeout,ParameterValue=90'";
    let options = format!("stack_name: shop, tags: '{TAG}=\"{id}\" team=\"a b\"', {overrides}");
    project.write("samconfig.yaml", &format!("default: {{deploy: {{parameters: {{{options}}}}}}}"));
    assert!(project.deployed("").await[1].starts_with("shop: BotTimeout=90 "));
    assert!(project.calls().contains("--stack-name shop --template-file template.yml "));
}
