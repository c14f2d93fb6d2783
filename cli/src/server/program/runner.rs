//! Our scripts that call the handler in a user's file, as Lambda's own runtimes would.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::project::{Function, Source};
use crate::server::folder::Folder;

macro_rules! embed {
    ($name:literal) => {
        ($name, include_str!(concat!("runners/", $name)))
    };
}

pub(super) static PYTHON: Runner = Runner {
    endings: &["py"],
    interpreter: "python3",
    launchers: &["python", "pypy", "uv"],
    package_file: Some("__init__.py"),
    main: embed!("runner.py"),
    modules: &[embed!("chathooks_local_aws.py")],
    in_built_layer: "",
    in_layer: &["python", "python/lib/{runtime}/site-packages"],
};

pub(super) static NODE: Runner = Runner {
    endings: &["js", "mjs", "cjs", "ts", "mts", "cts", "tsx"],
    interpreter: "node",
    launchers: &["node", "bun"],
    package_file: None,
    main: embed!("runner.mjs"),
    modules: &[
        embed!("bundle.mjs"),
        embed!("libraries.mjs"),
        embed!("local-aws.mjs"),
        embed!("location.mjs"),
    ],
    in_built_layer: "node_modules",
    in_layer: &["nodejs/node_modules"],
};

pub(super) struct Runner {
    /// The endings of the files that it is for.
    pub(super) endings: &'static [&'static str],
    pub(super) interpreter: &'static str,
    /// How the names start of programs that run such a file, and do not just read it.
    launchers: &'static [&'static str],
    /// It marks a folder that is imported from the one above.
    pub(super) package_file: Option<&'static str>,
    /// Its files, each with its name.
    main: (&'static str, &'static str),
    modules: &'static [(&'static str, &'static str)],
    /// Where a layer has its libraries if SAM builds it, and if not.
    in_built_layer: &'static str,
    in_layer: &'static [&'static str],
}

impl Runner {
    pub(super) fn of(file: &Path) -> Option<&'static Self> {
        let ending = file.extension()?.to_str()?;
        [&PYTHON, &NODE].into_iter().find(|runner| runner.endings.contains(&ending))
    }

    /// In `cargo run -- rules.py` the file is only an argument.
    pub(super) fn is_run_by(&self, command: &str) -> bool {
        let is_launcher = |word: &str| {
            let program = word.rsplit(['/', '\\']).next().unwrap_or(word);
            self.launchers.iter().any(|launcher| program.starts_with(launcher))
        };
        command.split_whitespace().count() <= 1 || command.split_whitespace().any(is_launcher)
    }

    /// Writes its files, and returns the file to run.
    pub(super) fn install(&self, folder: &Folder) -> Result<PathBuf> {
        for (name, source) in self.modules {
            folder.put(name, source)?;
        }
        let (name, source) = self.main;
        folder.put(name, source)
    }

    /// The folders of `layer` that `function` imports from.
    pub(super) fn libraries_in(&self, layer: &Source, function: &Function) -> Vec<PathBuf> {
        if layer.build_method.is_some() {
            return vec![layer.folder.join(self.in_built_layer)];
        }
        let runtime = function.runtime.as_deref().unwrap_or_default();
        self.in_layer.iter().map(|it| layer.folder.join(it.replace("{runtime}", runtime))).collect()
    }
}
