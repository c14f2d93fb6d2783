//! The call of esbuild that SAM's `BuildMethod: esbuild` would make. `bundle.mjs` makes it.

use std::path::Path;

use serde_json::{Map, Value, json};

use super::script::{Placement, Script};

pub(super) const TYPESCRIPT_ENDINGS: [&str; 4] = ["ts", "mts", "cts", "tsx"];
/// SAM sets these itself, or they are not esbuild's.
const IGNORED: [&str; 5] = ["bundle", "entry-points", "outdir", "platform", "use-npm-ci"];

/// `None` if the script runs as it is. The bundle goes under `data_folder`.
pub(super) fn plan(
    script: &Script,
    placement: &Placement<'_>,
    data_folder: &Path,
) -> Option<Value> {
    let source = placement.function.and_then(|function| function.source.as_ref());
    let source = source.filter(|source| source.is_built_with("esbuild"));
    let ending = script.file.extension()?.to_str()?;
    let is_bundled = source.is_some() || TYPESCRIPT_ENDINGS.contains(&ending);
    if !is_bundled || ending == "py" {
        return None;
    }
    let properties = source.and_then(|source| source.build_properties.as_object());
    let mut arguments = vec!["--bundle".to_owned(), "--platform=node".to_owned()];
    arguments.extend(options(properties.unwrap_or(&Map::new())));
    Some(json!({"arguments": arguments, "folder": data_folder.join("bundles")}))
}

fn options(properties: &Map<String, Value>) -> Vec<String> {
    let mut options = Map::new();
    options.insert("format".to_owned(), "cjs".into());
    options.insert("minify".to_owned(), true.into());
    options.insert("target".to_owned(), "es2020".into());
    options.extend(properties.iter().map(|(name, value)| (kebab_case(name), value.clone())));
    options.retain(|name, _| !IGNORED.contains(&name.as_str()));

    let mut arguments = Vec::new();
    for (name, value) in options {
        match value {
            Value::Bool(true) => arguments.push(format!("--{name}")),
            Value::String(text) => arguments.push(format!("--{name}={text}")),
            Value::Array(list) => {
                let items = list.iter().filter_map(Value::as_str);
                arguments.extend(items.map(|item| format!("--{name}:{item}")));
            }
            _ => {}
        }
    }
    arguments
}

fn kebab_case(pascal_case: &str) -> String {
    let mut name = String::new();
    for character in pascal_case.chars() {
        if character.is_ascii_uppercase() && !name.is_empty() {
            name.push('-');
        }
        name.push(character.to_ascii_lowercase());
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn build_properties_become_the_options_that_sam_passes() {
        assert_eq!(options(&Map::new()), ["--format=cjs", "--minify", "--target=es2020"]);
        let properties = json!({
            "EntryPoints": ["bot.ts"], "External": ["a", "b"], "Format": "esm", "Minify": false,
            "OutExtension": [".js=.mjs"], "Sourcemap": true, "UseNpmCi": true,
        });
        assert_eq!(
            options(properties.as_object().unwrap()).join(" "),
            "--external:a --external:b --format=esm --out-extension:.js=.mjs --sourcemap --target=es2020"
        );
    }
}
