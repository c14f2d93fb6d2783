//! Finding a project's folder from any folder inside it, as git does.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

pub(crate) const DATA_FOLDER: &str = ".chathooks";
pub(crate) const ENV_FILE: &str = ".env";
/// SAM reads the first of each list that exists.
pub(crate) const CONFIG_FILES: [&str; 3] = ["samconfig.toml", "samconfig.yaml", "samconfig.yml"];
pub(crate) const TEMPLATE_FILES: [&str; 3] = ["template.yaml", "template.yml", "template.json"];

/// The nearest folder that has `dev`'s data or SAM's files, or else the current one.
pub(crate) fn root() -> Result<PathBuf> {
    let current = std::env::current_dir().context("cannot find the current folder")?;
    let mut folders = current.ancestors().take_while(|it| *it == current || is_own(it));
    Ok(folders.find(|folder| is_root(folder)).unwrap_or(&current).to_owned())
}

fn is_root(folder: &Path) -> bool {
    // A bot may have a template of some other kind among its sources.
    let is_for_aws =
        |file| std::fs::read_to_string(folder.join(file)).is_ok_and(|text| text.contains("AWS::"));
    folder.join(DATA_FOLDER).is_dir()
        || CONFIG_FILES.iter().any(|file| folder.join(file).is_file())
        || TEMPLATE_FILES.into_iter().any(is_for_aws)
}

/// Anyone could have put a project in a folder such as `/tmp`, and would then be given secrets.
#[cfg(unix)]
fn is_own(folder: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    const WRITABLE_BY_ALL: u32 = 0o002;
    let user = rustix::process::geteuid().as_raw();
    folder.metadata().is_ok_and(|it| it.uid() == user && it.mode() & WRITABLE_BY_ALL == 0)
}

#[cfg(not(unix))]
fn is_own(_folder: &Path) -> bool {
    true
}
