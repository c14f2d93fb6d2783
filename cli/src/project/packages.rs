//! The packages that a Python or Node function lists. SAM installs only those of the manifest in
//! its `CodeUri`, while under `dev` it can import whatever the machine has.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, bail};
use serde_json::Value;

use super::document::{self, items, members};
use super::function::Function;
use super::resources::Resources;

const REQUIREMENTS: &str = "requirements.txt";
const PYPROJECT: &str = "pyproject.toml";
const PIPFILE: &str = "Pipfile";
const PACKAGE_JSON: &str = "package.json";

struct Language {
    runtime: &'static str,
    /// The one that SAM reads.
    manifest: &'static str,
    /// Those that other tools install from.
    other_manifests: &'static [&'static str],
    /// How the names start of the packages that Lambda's runtime has.
    provided: &'static [&'static str],
    /// Where packages go that only the developer needs.
    for_tools: &'static str,
}

const LANGUAGES: [Language; 2] = [
    Language {
        runtime: "python",
        manifest: REQUIREMENTS,
        other_manifests: &[PYPROJECT, PIPFILE],
        provided: &["boto3", "botocore"],
        for_tools: "requirements-dev.txt or a dependency group",
    },
    Language {
        runtime: "nodejs",
        manifest: PACKAGE_JSON,
        other_manifests: &[],
        provided: &["@aws-sdk/"],
        for_tools: "devDependencies",
    },
];

/// Whether there is anything to compile or install. `sam build` demands Lambda's exact version of
/// Python, so it is not run for nothing.
pub(super) fn need_build(resources: &Resources) -> Result<bool> {
    for source in &resources.sources {
        let requirements = lines(&source.folder.join(REQUIREMENTS))?;
        let dependencies = listed(&source.folder.join(PACKAGE_JSON))?;
        if source.build_method.is_some() || !requirements.is_empty() || !dependencies.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Refuses packages that are listed near a function's code, but not where SAM looks.
pub(super) fn check(resources: &Resources, root: &Path) -> Result<()> {
    for language in &LANGUAGES {
        let mut installed = BTreeSet::new();
        for source in &resources.sources {
            installed.extend(listed(&source.folder.join(language.manifest))?);
        }
        for function in resources.functions.iter().filter(|it| it.runs(language.runtime)) {
            check_function(function, language, &installed, root)?;
        }
    }
    Ok(())
}

fn check_function(
    function: &Function,
    language: &Language,
    installed: &BTreeSet<String>,
    root: &Path,
) -> Result<()> {
    let Some(source) = &function.source else { return Ok(()) };
    let shown = |path: &Path| path.strip_prefix(root).unwrap_or(path).display().to_string();
    let is_there = |package: &String| {
        installed.contains(package)
            || language.provided.iter().any(|start| package.starts_with(start))
            || source.folder.join(package.replace('-', "_")).is_dir()
    };

    let module = function.handler.as_deref().unwrap_or_default().replace('.', "/");
    let innermost = source.folder.join(module);
    for folder in innermost.ancestors().filter(|it| it.starts_with(root) && it.is_dir()) {
        for manifest in language.other_manifests.iter().chain([&language.manifest]) {
            let file = folder.join(manifest);
            if let Some(package) = listed(&file)?.into_iter().find(|it| !is_there(it)) {
                bail!(
                    "{} lists {package}, but {} would not have it on Lambda, because SAM installs only from {}; \
                     move the package there, or to {} if no function imports it",
                    shown(&file),
                    function.id,
                    shown(&source.folder.join(language.manifest)),
                    language.for_tools
                );
            }
        }
    }
    Ok(())
}

/// The names of the packages in a manifest. One that does not exist has none.
fn listed(file: &Path) -> Result<BTreeSet<String>> {
    let names = match file.file_name().and_then(|name| name.to_str()) {
        Some(PACKAGE_JSON) => {
            let manifest = read(file, |text| Ok(serde_json::from_str::<Value>(text)?))?;
            let lists = ["dependencies", "optionalDependencies"].map(|list| &manifest[list]);
            lists.into_iter().flat_map(members).map(|(name, _)| name.to_owned()).collect()
        }
        Some(PYPROJECT) => {
            let manifest = read(file, document::parse_toml)?;
            let standard = items(&manifest["project"]["dependencies"]).iter();
            let poetry = members(&manifest["tool"]["poetry"]["dependencies"]);
            let poetry = poetry.map(|(name, _)| name).filter(|name| *name != "python");
            standard.filter_map(Value::as_str).chain(poetry).filter_map(python_name).collect()
        }
        Some(PIPFILE) => {
            let manifest = read(file, document::parse_toml)?;
            members(&manifest["packages"]).filter_map(|(name, _)| python_name(name)).collect()
        }
        _ => requirements(file)?,
    };
    Ok(names)
}

/// It follows `-r`, as pip does.
fn requirements(file: &Path) -> Result<BTreeSet<String>> {
    let mut names = BTreeSet::new();
    let mut seen = BTreeSet::new();
    let mut waiting = vec![file.to_owned()];
    while let Some(file) = waiting.pop() {
        if !file.canonicalize().is_ok_and(|real| seen.insert(real)) {
            continue;
        }
        for line in lines(&file)? {
            let mut words = line.split_whitespace();
            match (words.next(), words.next(), file.parent()) {
                (Some("-r" | "--requirement"), Some(other), Some(folder)) => {
                    waiting.push(folder.join(other));
                }
                _ => names.extend(python_name(&line)),
            }
        }
    }
    Ok(names)
}

/// The lines of a `requirements.txt` that are not comments.
fn lines(file: &Path) -> Result<Vec<String>> {
    read(file, |text| {
        let lines = text
            .split(['\n', '\r'])
            .map(str::trim)
            .filter(|it| !it.is_empty() && !it.starts_with('#'));
        Ok(lines.map(str::to_owned).collect())
    })
}

fn read<T: Default>(file: &Path, parse: impl Fn(&str) -> Result<T>) -> Result<T> {
    if !file.is_file() {
        return Ok(T::default());
    }
    let parsed = document::read_text(file).and_then(|text| parse(&text.unwrap_or_default()));
    parsed.with_context(|| format!("cannot read {}", file.display()))
}

/// The package that a requirement names, as pip compares names. `None` for an option.
fn python_name(requirement: &str) -> Option<String> {
    let is_in_name = |it: char| it.is_ascii_alphanumeric() || "-_.".contains(it);
    let name = requirement.split(|it| !is_in_name(it)).next()?;
    let is_name = name.starts_with(|first: char| first.is_ascii_alphanumeric());
    is_name.then(|| name.to_lowercase().replace(['_', '.'], "-"))
}
