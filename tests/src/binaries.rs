//! The workspace's binaries, built afresh.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// The root of the checkout.
pub fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The path of a binary. `cargo test` builds no other package's, so the first call builds them all.
/// One in the folder `CHATHOOKS_TEST_BINARIES` is used in its place.
pub fn binary(name: &str) -> PathBuf {
    if let Some(folder) = std::env::var_os("CHATHOOKS_TEST_BINARIES")
        && Path::new(&folder).join(name).exists()
    {
        return Path::new(&folder).join(name);
    }
    static BUILT: LazyLock<Vec<PathBuf>> = LazyLock::new(|| {
        let built = builder(env!("CARGO"))
            .args(["build", "--workspace", "--bins", "--message-format=json-render-diagnostics"])
            .current_dir(workspace())
            .output()
            .unwrap();
        assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
        let messages =
            serde_json::Deserializer::from_slice(&built.stdout).into_iter::<serde_json::Value>();
        messages
            .filter_map(|message| message.unwrap()["executable"].as_str().map(PathBuf::from))
            .collect()
    });
    BUILT
        .iter()
        .find(|path| path.file_stem().is_some_and(|stem| stem == name))
        .unwrap_or_else(|| panic!("no binary {name}"))
        .clone()
}

/// The path of the echo bot as it was built at the commit `release`.
pub fn released_bot(release: &str) -> PathBuf {
    let built = builder(workspace().join("tests/released-bot.sh")).arg(release).output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    String::from_utf8(built.stdout).unwrap().trim_end().into()
}

/// A command that runs Cargo.
fn builder(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    // Build scripts watch these, and `cargo test` has set them to this package's values.
    for (variable, _) in std::env::vars_os() {
        let name = variable.to_string_lossy();
        if ["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"].iter().any(|it| name.starts_with(it)) {
            command.env_remove(&variable);
        }
    }
    command
}
