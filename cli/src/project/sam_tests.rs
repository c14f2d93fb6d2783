//! Our reader against the SAM CLI's own code, which `tests/sam/read.sh` installs and runs.

use std::fs;
use std::process::{Command, Stdio};

use serde_json::{Map, Value, json};

use super::yaml::{self, Dialect};
use super::*;

/// What SAM's `reader` makes of each case. A case that it refuses gives null.
fn sam(reader: &str, cases: &[Value]) -> Vec<Value> {
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/sam/read.sh"));
    let mut child =
        command.arg(reader).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    serde_json::to_writer(child.stdin.take().unwrap(), cases).unwrap();
    let output = child.wait_with_output().unwrap();
    let results: Vec<Value> = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(results.len(), cases.len());
    results
}

fn assert_agrees(reader: &str, cases: &[Value], ours: impl Fn(&Value) -> Value) {
    for (case, theirs) in cases.iter().zip(sam(reader, cases)) {
        assert_eq!(ours(case), theirs, "{case}");
    }
}

/// Every text of up to four of the characters that SAM treats specially.
fn awkward_values() -> Vec<String> {
    let mut values = vec![String::new()];
    let mut next = 0;
    while values[next].len() < 4 {
        values.extend(
            "a\\\"' =,\n".chars().map(|it| format!("{}{it}", values[next])).collect::<Vec<_>>(),
        );
        next += 1;
    }
    values.extend(["ParameterKey=B,ParameterValue=c", r"^\d+$", "é 👋", "-x"].map(str::to_owned));
    values
}

#[test]
#[ignore = "installs the SAM CLI, which needs Python 3; .ci/run runs it"]
fn parameter_overrides_are_read_as_sam_reads_them() {
    let cases = json!([
        "",
        [],
        "A=b  C=d,e",
        r#"A="b c" D='e "f"' G="" H=it's I=a\ b J=^\d+$ K="a\"b" L=https://x.example/?a=b#c"#,
        r#""A"="b""#,
        "ParameterKey=A,ParameterValue=b ParameterKey=C,ParameterValue=\"d e\"",
        ["A=b", ["C=d", null], "ParameterKey=A,ParameterValue=later"],
        {"A": "b c", "B": true, "C": 2, "D": 1.5, "E": null, "F": [" x", "", 1], "G": "'q'", "H": r"C:\a\ b\"},
        [{"A": "b"}, "C=d", {"$include": "E=f"}],
        "no pair",
        [7],
    ]);
    let read = |case: &Value| json!(pairs::overrides(case, Path::new("")).ok());
    assert_agrees("overrides", cases.as_array().unwrap(), read);

    // SAM may drop a part of a line where we refuse it, but we never read another value.
    let lines: Vec<_> = awkward_values().iter().map(|it| json!(format!("Z=1 A={it}"))).collect();
    for (line, mut theirs) in lines.iter().zip(sam("overrides", &lines)) {
        let ours = read(line);
        // SAM drops `A=`, which earlier releases read as an empty value.
        for (name, _) in document::members(&ours).filter(|(_, value)| *value == "") {
            theirs.as_object_mut().unwrap().entry(name).or_insert("".into());
        }
        assert!(ours.is_null() || ours == theirs, "{line}: {ours} against {theirs}");
    }
}

#[test]
#[ignore = "installs the SAM CLI, which needs Python 3; .ci/run runs it"]
fn any_value_reaches_sam_unchanged() {
    let values = awkward_values();
    let given =
        |value: &String| as_line("A", value).map_or(json!({"A": quote(value)}), Value::from);
    let cases: Vec<_> = values.iter().map(given).collect();
    for (value, read) in values.iter().zip(sam("overrides", &cases)) {
        assert_eq!(read, json!({"A": value}));
    }
}

#[test]
#[ignore = "installs the SAM CLI, which needs Python 3; .ci/run runs it"]
fn tags_are_read_as_sam_reads_them() {
    let cases = json!([
        "chathooks-project=1",
        "team=Chat and bots",
        "a=b chathooks-project=1",
        r#"chathooks-project="1" "center"="a b""#,
        r#"a="b c" chathooks-project='1'"#,
        r#""a=b  chathooks-project=1""#,
        ["Team Name=a b", "empty=", r#""chathooks-project"="1""#],
    ]);
    assert_agrees("tags", cases.as_array().unwrap(), |case| json!(pairs::tags(case).unwrap()));
}

#[test]
#[ignore = "installs the SAM CLI, which needs Python 3; .ci/run runs it"]
fn yaml_is_read_as_sam_reads_it() {
    let cases = [
        "a: &a {x: 1, y: 1}\nb: &b {<<: *a, y: 2, z: 2}\nc: {z: 3, <<: [*b, {x: 4, w: 4}]}",
        "a: 1\na: 2",
        "a: [yes, No, on, OFF, 'yes', y, True, ~, null, '', 2010-09-09, !!str 1]",
        "a: [010, 08, 0x1F, 0b11, 1_000, -5, +5, 1.10, 1e3, 1.5e3, 1.5e+3, 9:30, 9:99, 1.2.3, .5, ., 0]",
        "a: !Sub |\n  ${B}\nb: !If [C, !Ref D, !Condition E]\nc: !Base64 {Ref: F}\nd: !GetAZs\n",
        "a: !Join [\n  '', [b]\n]\r\n",
        "a: [!If [C, Policy: {Name: !Ref D}, !Ref AWS::NoValue]]",
        "{\n\t\"a\": \"\\ud83d\\udc4b\"\n}",
        include_str!("../../templates/template.yaml"),
    ];
    let read = |case: &Value| yaml::parse(case.as_str().unwrap(), Dialect::Template).unwrap();
    assert_agrees("yaml", &cases.map(Value::from), read);
}

#[test]
#[ignore = "installs the SAM CLI, which needs Python 3; .ci/run runs it"]
fn a_value_is_worked_out_as_sam_works_it_out() {
    let head = "
Parameters: {Stage: {Type: String, Default: test}, Size: {Type: Number, Default: 2}}
Mappings: {Models: {test: {name: small}, us-east-1: {name: near}}}
Conditions:
  IsTest: !Equals [!Ref Stage, test]
  IsLive: !Not [!Condition IsTest]
  Both: !And [!Condition IsTest, !Condition IsLive]
  Either: !Or [!Condition IsTest, !Condition IsLive]
Value: ";
    let values = [
        "!Sub ${AWS::StackName}-${Stage}-${Size}.${AWS::Region}.${AWS::URLSuffix}",
        "!Sub ['${A}:${AWS::Partition}', {A: !Ref Stage}]",
        "!FindInMap [Models, !Ref Stage, name]",
        "{'Fn::FindInMap': [Models, {Ref: 'AWS::Region'}, name]}",
        "!Join [/, [a, !If [Both, b, c], !If [Either, d, e]]]",
        "!Select [1, !Split [',', 'a,b']]",
        "!Base64 text",
    ];
    assert_agrees("intrinsic", &values.map(|value| json!(format!("{head}{value}"))), |case| {
        let template = Template::parse(case.as_str().unwrap()).unwrap();
        let mut parameters = template.defaults();
        parameters.insert("AWS::StackName".to_owned(), "shop".to_owned());
        Scope::new(&template, parameters, "us-east-1").resolve(template.section("Value")).unwrap()
    });
}

const FUNCTIONS: &str = "
Transform: AWS::Serverless-2016-10-31
Parameters: {Model: {Type: String, Default: small}}
Metadata: {Common: &common {CodeUri: code, Runtime: python3.13, Timeout: 9}}
Globals:
  Function:
    Handler: app.handler
    Layers: [!Ref First]
    Environment: {Variables: {A: global, B: global}}
Resources:
  First: {Type: AWS::Serverless::LayerVersion, Properties: {ContentUri: first}}
  Second: {Type: AWS::Serverless::LayerVersion, Properties: {ContentUri: second}}
  Merged:
    Type: AWS::Serverless::Function
    Properties:
      <<: *common
      Layers: [!Ref Second]
      Environment: {Variables: {B: !Sub 'own ${Model}'}}
  Bare: {Type: AWS::Serverless::Function, Properties: {CodeUri: ., Runtime: nodejs24.x}}
";

#[test]
#[ignore = "installs the SAM CLI, which needs Python 3; .ci/run runs it"]
fn a_projects_files_are_found_and_read_as_sam_does() {
    let toml = |more: &str| {
        format!(
            "version = 0.1\n[default.global.parameters]\nstack_name = 'global'\n[default.deploy.parameters]\n{more}"
        )
    };
    let yaml =
        "version: 0.1\nshared: &shared {stack_name: yaml}\ndefault:\n  deploy:\n    parameters:
      <<: *shared\n      parameter_overrides: [{Model: yes, N: 010}, 'file://code/more.yaml']";
    let as_json = yaml::parse(FUNCTIONS, Dialect::Template).unwrap().to_string();
    let projects = [
        vec![("samconfig.toml", toml("stack_name = 'own'")), ("template.yml", FUNCTIONS.into())],
        vec![("samconfig.yaml", yaml.into()), ("template.json", as_json)],
        vec![
            ("samconfig.toml", toml("parameter_overrides = {Model = 'large'}")),
            ("samconfig.yml", yaml.into()),
            ("template.yaml", FUNCTIONS.into()),
            ("template.yml", "not this one".into()),
        ],
        vec![
            ("samconfig.toml", toml("template_file = 'code/t.yaml'")),
            ("code/t.yaml", FUNCTIONS.into()),
        ],
    ];
    let top = tempfile::tempdir().unwrap();
    let mut cases = Vec::new();
    for (number, files) in projects.iter().enumerate() {
        let root = top.path().canonicalize().unwrap().join(number.to_string());
        for folder in ["first", "second", "code/code", "code/first", "code/second"] {
            fs::create_dir_all(root.join(folder)).unwrap();
        }
        fs::write(root.join("code/more.yaml"), "$include: file://last.toml\nM: 1").unwrap();
        fs::write(root.join("code/last.toml"), "L = [1, 2]").unwrap();
        for (name, content) in files {
            fs::write(root.join(name), content).unwrap();
        }
        cases.push(json!(root));
    }

    assert_agrees("project", &cases, |root| {
        let project = Project::read(root.as_str().unwrap().into(), None, Err).unwrap();
        let mut functions = Map::new();
        for it in project.resources(project.parameters(), "us-east-1").functions {
            let variables = it.variables.into_iter().map(|(name, value)| (name, value.unwrap()));
            let function = json!({
                "code": it.source.unwrap().folder,
                "handler": it.handler,
                "runtime": it.runtime,
                "timeout": it.timeout.as_secs(),
                "variables": Texts::from_iter(variables),
                "layers": Vec::from_iter(it.layers.into_iter().map(|layer| layer.folder)),
            });
            functions.insert(it.id, function);
        }
        let config = &project.config;
        json!({"stack": config.option("stack_name"), "overrides": config.overrides, "functions": functions})
    });
}
