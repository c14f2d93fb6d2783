//! Keeps local secrets out of what SAM uploads.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::config::Options;
use super::document::items;
use super::resources::Resources;
use super::root::{DATA_FOLDER, ENV_FILE};
use crate::output::note;

/// With these, SAM uploads only what the build makes of the folder.
const COMPILING_METHODS: [&str; 4] = ["esbuild", "go1.x", "makefile", "rust-cargolambda"];

/// Refuses a folder that SAM uploads if it holds any project's data, or the `.env` in `root`.
pub(super) fn check(resources: &Resources, root: &Path, build: &Options) -> Result<()> {
    let excluded = build.get("exclude").map(items).unwrap_or_default();
    let env_file = root.join(ENV_FILE).canonicalize().ok();
    let mut seen = BTreeSet::new();
    for source in &resources.sources {
        let is_built = !source.skips_build && !excluded.iter().any(|id| *id == *source.id);
        if is_built && COMPILING_METHODS.iter().any(|method| source.is_built_with(method)) {
            continue;
        }
        if let Some(secrets) = find_secrets(&source.folder, env_file.as_deref(), &mut seen)? {
            bail!(
                "SAM would upload {}, including the secrets in its {}; move the code to a folder that has no secrets",
                source.folder.display(),
                secrets.strip_prefix(&source.folder).unwrap_or(&secrets).display()
            );
        }
    }
    Ok(())
}

/// It follows links, as SAM does.
fn find_secrets(
    top: &Path,
    env_file: Option<&Path>,
    seen: &mut BTreeSet<PathBuf>,
) -> Result<Option<PathBuf>> {
    let mut waiting = vec![top.to_owned()];
    while let Some(path) = waiting.pop() {
        // SAM cannot upload a link that leads nowhere either.
        let Ok(real) = path.canonicalize() else { continue };
        let is_data = |path: &Path| path.file_name().is_some_and(|name| name == DATA_FOLDER);
        if is_data(&path) || real.ancestors().any(is_data) || Some(real.as_path()) == env_file {
            return Ok(Some(path));
        }
        // One beside the code may be meant for Lambda.
        if path.ends_with(ENV_FILE) && real.is_file() {
            note(&format!(
                "{} is uploaded with the code. Keep local secrets in the {ENV_FILE} at the project's root.",
                path.display()
            ));
        }
        if real.is_dir() && seen.insert(real) {
            let unreadable = || format!("cannot look for secrets in {}", path.display());
            for entry in path.read_dir().with_context(unreadable)? {
                waiting.push(entry.with_context(unreadable)?.path());
            }
        }
    }
    Ok(None)
}
