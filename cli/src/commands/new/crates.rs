//! Where a new Rust project finds our crates.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde_json::json;

use super::role::Role;
use crate::distribution::Distribution;
use crate::output::safe;

/// Where a Rust project keeps its copy of a wheel's crates.
const VENDOR: &str = "vendor/chathooks";

pub(super) enum Crates {
    Git(String),
    Checkout(PathBuf),
    /// These are copied, since they would go with the Python environment that holds them.
    Wheel(PathBuf),
}

impl Crates {
    pub(super) fn find(given: Option<&str>) -> Result<Self> {
        let root = match given {
            Some(url) if url.contains("://") => return Ok(Self::Git(url.to_owned())),
            Some(folder) => PathBuf::from(folder),
            None => match Distribution::find()? {
                wheel if wheel.is_wheel() => return Ok(Self::Wheel(wheel.root)),
                checkout => checkout.root,
            },
        };
        if !root.join("shared/bot").is_dir() {
            bail!(
                "there is no chathooks checkout at {}; pass --crates with its folder or its git URL",
                safe(&root.to_string_lossy())
            );
        }
        Ok(Self::Checkout(root.canonicalize()?))
    }

    /// The lines of `Cargo.toml` that these handlers need.
    pub(super) fn dependencies(&self, roles: &[Role]) -> String {
        let mut lines = Vec::new();
        if roles.contains(&Role::Bot) {
            lines.push(self.dependency("bot"));
        }
        if roles.contains(&Role::Responder) || roles.contains(&Role::Consumer) {
            lines.push(self.dependency("runtime"));
        }
        if roles.contains(&Role::Consumer) {
            lines
                .push(r#"lambda_runtime = { version = "1", default-features = false }"#.to_owned());
        }
        lines.join("\n")
    }

    fn dependency(&self, name: &str) -> String {
        let path = |root: &Path| json!(root.join("shared").join(name).to_string_lossy());
        let source = match self {
            Self::Git(url) => format!("git = {}", json!(url)),
            Self::Checkout(root) => format!("path = {}", path(root)),
            Self::Wheel(_) => format!("path = {}", path(Path::new(VENDOR))),
        };
        format!("chathooks-{name} = {{ {source} }}")
    }

    pub(super) fn copy_to(&self, project: &Path) -> Result<()> {
        let root = match self {
            Self::Git(_) => return Ok(()),
            Self::Checkout(root) => root,
            Self::Wheel(root) => {
                let vendor = project.join(VENDOR);
                copy_folder(&root.join("shared"), &vendor.join("shared"))?;
                fs::copy(root.join("Cargo.toml"), vendor.join("Cargo.toml"))?;
                root
            }
        };
        // The versions that our crates are tested with.
        if root.join("Cargo.lock").exists() {
            fs::copy(root.join("Cargo.lock"), project.join("Cargo.lock"))?;
        }
        Ok(())
    }
}

fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from).with_context(|| format!("cannot read {}", from.display()))? {
        let entry = entry?;
        let copy = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &copy)?;
        } else {
            fs::copy(entry.path(), copy)?;
        }
    }
    Ok(())
}
