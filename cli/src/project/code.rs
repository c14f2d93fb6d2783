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
    for function in resources.functions.iter().filter(|it| it.role.is_some() && !is_built) {
        // A layer may have the handler.
        let is_all_here = function.layers.is_empty() && function.left_out.is_empty();
        if let (Some(source), Some(handler)) = (&function.source, &function.handler)
            && is_all_here
            && source.folder.is_dir()
            && lacks_handler(function, handler, &source.folder)
        {
            bail!("the Handler of {} is {handler}, but its CodeUri has no such file", function.id);
        }
    }
    Ok(())
}

fn lacks_handler(function: &Function, handler: &str, folder: &Path) -> bool {
    let (module, endings) = if function.runs("python") {
        let module = handler.rsplit_once('.').map_or(handler, |(module, _)| module);
        (module.replace('.', "/"), &["", ".py", ".pyc"][..])
    } else if function.runs("nodejs") {
        let (path, last) = handler.rsplit_once('/').unwrap_or((".", handler));
        let stem = last.split_once('.').map_or(last, |(stem, _)| stem);
        (format!("{path}/{stem}"), &["", ".js", ".mjs", ".cjs"][..])
    } else {
        return false;
    };
    !endings.iter().any(|ending| folder.join(format!("{module}{ending}")).exists())
}
