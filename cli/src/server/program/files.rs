//! Notices when a user's files are saved.

use std::collections::BTreeMap;
use std::fs::{self, DirEntry};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::project::ENV_FILE;

/// So that `dev` stays quick in a folder that is no project. The nearest files come first.
const MAX_ENTRIES: usize = 20_000;
/// A larger file is not read, and so has changed whenever it is written.
const MAX_READ_BYTES: u64 = 1024 * 1024;

const SOURCE_ENDINGS: [&str; 11] =
    ["cjs", "cts", "go", "js", "mjs", "mts", "py", "rs", "toml", "ts", "tsx"];
/// What programs write while they run.
const OUTPUT_ENDINGS: [&str; 7] = ["db", "log", "out", "pid", "sqlite", "sqlite3", "tmp"];
const SKIPPED_FOLDERS: [&str; 3] = ["__pycache__", "node_modules", "target"];
/// These mark a build's cache and a Python environment, whatever they are called.
const SKIPPED_MARKERS: [&str; 2] = ["CACHEDIR.TAG", "pyvenv.cfg"];

/// The files at one moment.
#[derive(Debug, Default)]
pub(super) struct Snapshot(BTreeMap<PathBuf, Version>);

#[derive(Debug, Clone, Copy)]
struct Version {
    length: u64,
    modified: SystemTime,
    /// Of its content, once it has been seen to change. A build may write the same again at each start.
    digest: Option<u64>,
}

impl Snapshot {
    /// Of the files at or under `paths`, as they are now.
    pub(super) fn retake(&self, paths: &[PathBuf]) -> Self {
        let mut files = BTreeMap::new();
        for path in paths.iter().flat_map(|path| list(path)) {
            // One that cannot be looked at counts as removed.
            if let Some(version) = Version::of(&path, self.0.get(&path)) {
                files.insert(path, version);
            }
        }
        Self(files)
    }

    /// The files that were changed, added or removed between this and `later`.
    pub(super) fn changes<'a>(&'a self, later: &'a Self) -> impl Iterator<Item = &'a Path> {
        let paths = later.0.keys().chain(self.0.keys()).map(PathBuf::as_path);
        paths.filter(|path| match (self.0.get(*path), later.0.get(*path)) {
            (Some(old), Some(new)) => !old.is_same_as(new),
            _ => true,
        })
    }
}

impl Version {
    fn of(path: &Path, known: Option<&Self>) -> Option<Self> {
        let metadata = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
        let now =
            Self { length: metadata.len(), modified: metadata.modified().ok()?, digest: None };
        Some(match known {
            Some(known) if known.is_same_as(&now) => *known,
            Some(_) if now.length <= MAX_READ_BYTES => Self { digest: digest(path), ..now },
            _ => now,
        })
    }

    fn is_same_as(&self, other: &Self) -> bool {
        let is_unwritten = self.length == other.length && self.modified == other.modified;
        is_unwritten || (self.digest.is_some() && self.digest == other.digest)
    }
}

fn digest(path: &Path) -> Option<u64> {
    let mut hasher = DefaultHasher::new();
    fs::read(path).ok()?.hash(&mut hasher);
    Some(hasher.finish())
}

pub(super) fn is_source(path: &Path) -> bool {
    path.ends_with(ENV_FILE)
        || path.extension().is_some_and(|ending| SOURCE_ENDINGS.iter().any(|it| ending == *it))
}

/// `top`, and all under it that is worth watching, a level at a time.
fn list(top: &Path) -> Vec<PathBuf> {
    let mut paths = vec![top.to_owned()];
    let mut next = 0;
    while next < paths.len() && paths.len() < MAX_ENTRIES {
        // It fails for a file.
        if let Ok(entries) = fs::read_dir(&paths[next]) {
            paths.extend(entries.flatten().filter(is_watched).map(|entry| entry.path()));
        }
        next += 1;
    }
    paths
}

fn is_watched(entry: &DirEntry) -> bool {
    let path = entry.path();
    let name = entry.file_name();
    let name = name.to_string_lossy();
    if path.is_dir() {
        // A link could lead in a circle.
        return !(path.is_symlink()
            || name.starts_with('.')
            || SKIPPED_FOLDERS.contains(&&*name)
            || SKIPPED_MARKERS.iter().any(|marker| path.join(marker).exists()));
    }
    let is_editors_own = name.starts_with(['.', '#']) || name.ends_with('~');
    // SQLite adds such as `-wal` to its file's ending.
    let ending = name.rsplit_once('.').and_then(|(_, ending)| ending.split('-').next());
    let is_output = ending.is_some_and(|ending| OUTPUT_ENDINGS.contains(&ending));
    name == ENV_FILE || !(is_editors_own || is_output)
}
