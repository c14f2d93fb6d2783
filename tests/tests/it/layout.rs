//! Who may use whom, as `docs/contributing.md` draws it.

use std::collections::BTreeMap;
use std::path::Path;

use chathooks_tests::workspace;

#[test]
fn each_crate_uses_only_what_it_may() {
    for (folder, allowed) in [
        ("shared/protocol", &[][..]),
        ("shared/clients", &["protocol"]),
        ("shared/cloud", &["protocol"]),
        ("shared/runtime", &["cloud", "protocol"]),
        ("shared/bot", &["clients", "cloud", "protocol"]),
        ("functions/bridge", &["bot", "clients", "cloud"]),
        ("functions/relay", &["cloud", "protocol"]),
        ("functions/drain", &["cloud"]),
        ("functions/ringcentral", &["runtime"]),
        ("functions/dlg", &["runtime"]),
        ("functions/tencent", &["runtime"]),
        ("functions/flock", &["runtime"]),
    ] {
        let manifest =
            std::fs::read_to_string(workspace().join(folder).join("Cargo.toml")).unwrap();
        for used in manifest.lines().filter_map(|line| line.strip_prefix("chathooks-")) {
            assert!(allowed.iter().any(|name| used.starts_with(name)), "{folder} uses {used}");
        }
    }
}

/// The paths that each module under `path` imports from its own crate.
fn read_imports(path: &Path, module: &[String], imports: &mut BTreeMap<String, Vec<String>>) {
    for entry in std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()) {
        let stem = entry.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = [module, Vec::from_iter((stem != "mod").then_some(stem)).as_slice()].concat();
        if entry.is_dir() {
            read_imports(&entry, &own, imports);
        } else if entry.extension().is_some_and(|extension| extension == "rs") {
            let source = std::fs::read_to_string(&entry).unwrap().replace("pub(crate) use", "use");
            let lines = source.lines().filter_map(|line| line.strip_prefix("use "));
            let paths = lines.flat_map(|line| {
                let (stem, names) = line.split_once('{').unwrap_or(("", line));
                names.split([',', '}', ';']).map(move |name| format!("{stem}{}", name.trim()))
            });
            let absolute = paths.filter_map(|path| {
                let (start, rest) = path.split_once("::")?;
                let depth = [("crate", 0), ("super", own.len() - 1), ("self", own.len())];
                let (_, depth) = depth.into_iter().find(|(name, _)| *name == start)?;
                Some([&own[..depth], &[rest.to_owned()]].concat().join("::") + "::")
            });
            imports.insert(own.join("::") + "::", absolute.collect());
        }
    }
}

#[test]
fn the_clis_modules_form_no_circle_and_its_server_uses_no_command() {
    let mut imports = BTreeMap::new();
    read_imports(&workspace().join("cli/src"), &[], &mut imports);
    let modules: Vec<_> = imports.keys().cloned().collect();
    for (module, paths) in &mut imports {
        // The last in order is the longest.
        let owner = |path: &String| modules.iter().rfind(|it| path.starts_with(*it)).cloned();
        *paths = paths.iter().filter_map(owner).filter(|used| used != module).collect();
        let uses_command = paths.iter().any(|used| used.starts_with("commands"));
        assert!(!(module.starts_with("server") && uses_command), "{module}");
    }
    assert!(imports["commands::dev::"].contains(&"server::".to_owned()));

    while let Some(leaf) = imports
        .keys()
        .find(|it| !imports[*it].iter().any(|used| imports.contains_key(used)))
        .cloned()
    {
        imports.remove(&leaf);
    }
    assert!(imports.is_empty(), "a circle runs through these: {:?}", imports.keys());
}
