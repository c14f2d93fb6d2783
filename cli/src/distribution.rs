//! Where this CLI's stack and crates are: beside it, if it came in a wheel, or in its checkout.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::project::Template;

pub(crate) const TEMPLATE: &str = "template.yaml";

#[derive(Debug)]
pub(crate) struct Distribution {
    /// Laid out as the checkout is, with `template.yaml`, `functions/`, `shared/` and Cargo's files.
    pub(crate) root: PathBuf,
    /// What a wheel's functions were built for. `None` in a checkout, whose functions are sources.
    pub(crate) architecture: Option<String>,
}

impl Distribution {
    pub(crate) fn find() -> Result<Self> {
        let program = std::env::current_exe().and_then(fs::canonicalize);
        let program = program.context("cannot find where chathooks is installed")?;
        // pip puts a wheel's program in `<prefix>/bin`, and its data under the same prefix.
        if let Some(prefix) = program.parent().and_then(Path::parent) {
            let root = prefix.join("share/chathooks");
            if root.is_dir() {
                let architecture = fs::read_to_string(root.join("architecture"));
                let architecture = architecture.with_context(|| damaged(&root))?;
                return Ok(Self { root, architecture: Some(architecture.trim().to_owned()) });
            }
        }
        let cli = Path::new(env!("CARGO_MANIFEST_DIR"));
        Ok(Self { root: cli.parent().unwrap_or(cli).to_owned(), architecture: None })
    }

    pub(crate) fn is_wheel(&self) -> bool {
        self.architecture.is_some()
    }

    pub(crate) fn template(&self) -> Result<Template> {
        let yaml = fs::read_to_string(self.root.join(TEMPLATE));
        let yaml = yaml.with_context(|| damaged(&self.root))?;
        Template::parse(&yaml).with_context(|| damaged(&self.root))
    }
}

fn damaged(root: &Path) -> String {
    format!(
        "cannot read the stack in {}; install chathooks again, from its wheel or from a checkout that stays in place",
        root.display()
    )
}
