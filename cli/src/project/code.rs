//! Whether a function's code is where its template says.

use std::path::Path;

use anyhow::{Result, bail};

use super::function::Function;
use super::resources::Resources;

/// `is_built` says whether `sam build` runs, which may add the handler's file from a package.
pub(super) fn check(resources: &Resources, is_built: bool) -> Result<()> {
    if let Some(source) = resources.sources.iter().find(|source| !source.folder.exists()) {
        bail!("the code of {} is at {}, which does not exist", source.id, source.folder.display());
    }
    if is_built {
        return Ok(());
    }
    for function in resources.functions.iter().filter(|it| it.role.is_some()) {
        // A layer may have the handler.
        let is_all_here = function.layers.is_empty() && function.left_out.is_empty();
        if let (Some(source), Some(handler)) = (&function.source, &function.handler)
            && is_all_here
            && source.folder.is_dir()
            && lacks_handler(function, &source.folder)
        {
            bail!("the Handler of {} is {handler}, but its CodeUri has no such file", function.id);
        }
    }
    Ok(())
}

fn lacks_handler(function: &Function, folder: &Path) -> bool {
    let Some((module, _)) = function.handler_parts() else { return false };
    let endings: &[&str] =
        if function.runs("python") { &["", ".py", ".pyc"] } else { &["", ".js", ".mjs", ".cjs"] };
    !endings.iter().any(|ending| folder.join(format!("{module}{ending}")).exists())
}
