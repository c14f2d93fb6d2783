//! A handler in a Python, JavaScript or TypeScript file, and the function that it belongs to.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};

use super::runner::{NODE, PYTHON, Runner};
use crate::project::{Function, Resources, Source};

/// A project's own Python environment.
const VENV_PYTHON: &str =
    if cfg!(windows) { ".venv/Scripts/python.exe" } else { ".venv/bin/python" };

/// What `[INTERPRETER] FILE[:NAME]` names.
pub(super) struct Script {
    pub(super) runner: &'static Runner,
    /// With its options, as a shell reads it.
    pub(super) interpreter: String,
    pub(super) file: PathBuf,
    /// The handler's, if it was given.
    name: Option<String>,
}

/// Where a script stands in its Lambda function.
pub(super) struct Placement<'a> {
    /// The folder that Lambda would unpack and run it in.
    pub(super) root: PathBuf,
    /// Without one, the runner looks for the usual names.
    pub(super) handler: Option<String>,
    pub(super) function: Option<&'a Function>,
    /// That function's, if its `Handler` is in this script.
    pub(super) timeout: Option<Duration>,
}

impl Script {
    /// The file is the longest end of `typed` that exists, so a path with spaces needs no quotes.
    pub(super) fn find(typed: &str) -> Option<Self> {
        let later_words = typed.match_indices([' ', '\t']).map(|(index, _)| index + 1);
        let mut starts = std::iter::once(0).chain(later_words);
        starts.find_map(|start| Self::read(typed[..start].trim(), &typed[start..]))
    }

    fn read(before: &str, rest: &str) -> Option<Self> {
        let unquoted = match shlex::split(rest).as_deref() {
            Some([word]) if !Path::new(split_name(rest).0).is_file() => word.clone(),
            _ => rest.to_owned(),
        };
        let (file, name) = split_name(&unquoted);
        let file = Path::new(file);
        let runner =
            Runner::of(file).filter(|runner| file.is_file() && runner.is_run_by(before))?;
        // Only the folder is resolved: a link to a file is imported under its own name.
        let folder = std::path::absolute(file).ok()?.parent()?.canonicalize().ok()?;
        Some(Self {
            runner,
            interpreter: if before.is_empty() { runner.interpreter } else { before }.to_owned(),
            file: folder.join(file.file_name()?),
            name: name.map(str::to_owned),
        })
    }

    /// The script that the function's `Handler` names. The error is a clause that says why it cannot be run.
    pub(super) fn of_function<'a>(
        function: &'a Function,
        source: &Source,
        project_root: &Path,
    ) -> Result<(Self, Placement<'a>)> {
        if function.handler.is_none() {
            bail!("it has no Handler");
        }
        let Some((module, name)) = function.handler_parts() else {
            bail!("dev builds only Python, Node, and Rust with `BuildMethod: rust-cargolambda`");
        };
        let name = name.context("its Handler does not have the form FILE.NAME")?;
        let script = if function.runs("python") {
            Self::of_python(&module, name, source, project_root)?
        } else {
            Self::of_node(&module, name, source)?
        };
        let placement = Placement {
            root: source.folder.clone(),
            handler: script.name.clone(),
            function: Some(function),
            timeout: Some(function.timeout),
        };
        Ok((script, placement))
    }

    fn of_python(module: &str, name: &str, source: &Source, project_root: &Path) -> Result<Self> {
        let venv = project_root.join(VENV_PYTHON);
        let interpreter = if venv.is_file() && std::env::var_os("VIRTUAL_ENV").is_none() {
            shlex::try_quote(&venv.to_string_lossy())?.into_owned()
        } else {
            PYTHON.interpreter.to_owned()
        };
        let file = source.folder.join(format!("{module}.py"));
        Ok(Self { runner: &PYTHON, interpreter, file, name: Some(name.to_owned()) })
    }

    fn of_node(module: &str, name: &str, source: &Source) -> Result<Self> {
        let stem = module.rsplit_once('/').map_or(module, |(_, stem)| stem);
        let mut module = PathBuf::from(module);
        let mut endings = &["js", "mjs", "cjs"][..];
        if source.is_built_with("esbuild") {
            let entries = source.build_properties["EntryPoints"].as_array().into_iter().flatten();
            let entries: Vec<_> = entries.filter_map(|it| it.as_str()).map(Path::new).collect();
            if !entries.is_empty() {
                let own =
                    entries.iter().find(|entry| entry.file_stem().is_some_and(|it| it == stem));
                module = own.context("none of its EntryPoints matches its Handler")?.to_path_buf();
            }
            endings = &["ts", "js"];
        }
        let exact = source.folder.join(&module);
        let others = endings.iter().map(|ending| exact.with_extension(ending));
        let file = [exact.clone()].into_iter().chain(others).find(|file| file.is_file());
        let file = file.with_context(|| {
            format!("there is no {}.js (TypeScript needs `BuildMethod: esbuild`)", exact.display())
        })?;
        let interpreter = NODE.interpreter.to_owned();
        Ok(Self { runner: &NODE, interpreter, file, name: Some(name.to_owned()) })
    }

    /// The project's template decides, if it has a function with this file.
    pub(super) fn place<'a>(&self, resources: &'a Resources) -> Placement<'a> {
        let holding = resources.functions.iter().filter(|it| self.folder_in(it).is_some());
        // Several may share a folder, and differ in their handlers.
        let function = holding.max_by_key(|function| match self.handler_in(function) {
            Some(handler) => 1 + u8::from(Some(handler) == self.name.as_deref()),
            None => 0,
        });
        let declared = function.and_then(|function| self.handler_in(function));
        let folder = function.and_then(|function| self.folder_in(function));
        Placement {
            root: folder.map_or_else(|| self.top_of_package(), Path::to_owned),
            handler: self.name.as_deref().or(declared).map(str::to_owned),
            function,
            timeout: function.filter(|_| declared.is_some()).map(|function| function.timeout),
        }
    }

    /// The function's `CodeUri`, if that holds this file.
    fn folder_in<'a>(&self, function: &'a Function) -> Option<&'a Path> {
        let folder = &function.source.as_ref()?.folder;
        let is_script = function.runtime.is_some() && !function.runs("provided");
        (is_script && self.file.starts_with(folder)).then_some(folder)
    }

    /// The name in the function's `Handler`, if that is in this file.
    fn handler_in<'a>(&self, function: &'a Function) -> Option<&'a str> {
        let handler = function.handler.as_deref()?;
        let module = self.file.strip_prefix(self.folder_in(function)?).ok()?.with_extension("");
        // A folder is set off by a slash, or in Python by a dot too.
        let dotted = |path: &str| path.replace(['/', '\\'], ".");
        let prefix = dotted(module.to_str()?) + ".";
        dotted(handler).starts_with(&prefix).then(|| &handler[prefix.len()..])
    }

    fn top_of_package(&self) -> PathBuf {
        let is_package =
            |it: &Path| self.runner.package_file.is_some_and(|file| it.join(file).exists());
        let mut folders = self.file.ancestors().skip(1);
        folders.find(|folder| !is_package(folder)).unwrap_or(&self.file).to_owned()
    }
}

/// Whether `typed` is one word that could only be a script's file.
pub(super) fn looks_like_file(typed: &str) -> bool {
    !typed.contains(char::is_whitespace) && Runner::of(Path::new(split_name(typed).0)).is_some()
}

/// `FILE:NAME` as its two parts.
fn split_name(text: &str) -> (&str, Option<&str>) {
    match text.rsplit_once(':') {
        Some((file, name)) if Runner::of(Path::new(file)).is_some() => (file, Some(name)),
        _ => (text, None),
    }
}
