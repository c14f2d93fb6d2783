//! A project's `.chathooks/`, described in `docs/reference/storage.md`.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use dynoxide::Database;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::project::DATA_FOLDER;

/// The name of the table in its database, which `.env.watch` repeats.
pub(crate) const TABLE: &str = "chathooks";
const ADDRESS_FILE: &str = "dev.json";

/// The folder, held by this process for as long as the value lives.
pub(super) struct Folder {
    pub(super) path: PathBuf,
    pub(super) database: Database,
    _lock: File,
}

impl Folder {
    /// Of the project in `root`.
    pub(super) fn claim(root: &Path) -> Result<Self> {
        let path = root.join(DATA_FOLDER);
        let mut builder = DirBuilder::new();
        // It holds secrets and users' tokens.
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        let lock = builder
            .recursive(true)
            .create(&path)
            .and_then(|()| fs::write(path.join(".gitignore"), "*\n"))
            .and_then(|()| File::create(path.join("lock")));
        let lock = lock.with_context(|| {
            format!(
                "cannot write to {}; run `chathooks dev` in a folder of your own",
                path.display()
            )
        })?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { database: open_database(&path)?, path, _lock: lock }),
            Err(TryLockError::WouldBlock) => bail!(
                "`chathooks dev` is already running in this folder's project, {}; use that one, or stop it first",
                root.display()
            ),
            Err(TryLockError::Error(error)) => {
                Err(error).with_context(|| format!("cannot lock {}", path.display()))
            }
        }
    }

    pub(super) fn secrets(&self) -> PathBuf {
        self.path.join("secrets.json")
    }

    /// Where earlier releases kept the inbox.
    pub(super) fn old_inbox(&self) -> PathBuf {
        self.path.join("inbox.json")
    }

    /// Where earlier releases kept the schedules.
    pub(super) fn old_schedules(&self) -> PathBuf {
        self.path.join("schedules.json")
    }

    /// Writes a file of our own, and gives its path.
    pub(super) fn put(&self, name: &str, content: &str) -> Result<PathBuf> {
        let file = self.path.join(name);
        write_whole(&file, content)?;
        Ok(file)
    }

    pub(super) fn address(&self) -> PathBuf {
        self.path.join(ADDRESS_FILE)
    }
}

fn open_database(folder: &Path) -> Result<Database> {
    let file = folder.join("events.db");
    Database::new(&file.to_string_lossy()).with_context(|| {
        format!("cannot open {}; move it away to start with no data", file.display())
    })
}

/// Where the `dev` of the project in `root` writes its address.
pub(super) fn address_file(root: &Path) -> PathBuf {
    root.join(DATA_FOLDER).join(ADDRESS_FILE)
}

/// Replaces a file in one step, so that a crash leaves the old one or the new one.
pub(super) fn write_whole(file: &Path, content: &str) -> Result<()> {
    let draft = file.with_extension("new");
    fs::write(&draft, content)
        .and_then(|()| fs::rename(&draft, file))
        .with_context(|| format!("cannot write {}", file.display()))
}

/// Reads a JSON file of ours in format 1; `None` if there is none yet.
pub(super) fn read_saved<T: DeserializeOwned>(file: &Path) -> Result<Option<T>> {
    let bytes = match fs::read(file) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        bytes => bytes.with_context(|| format!("cannot read {}", file.display()))?,
    };
    // The parser's error is dropped because it could quote a message.
    let json = serde_json::from_slice::<Value>(&bytes).ok().filter(|json| json["format"] == 1);
    let saved = json.and_then(|json| serde_json::from_value(json).ok());
    saved.map(Some).with_context(|| unreadable(file))
}

fn unreadable(file: &Path) -> String {
    format!("cannot read {}; upgrade chathooks, or move the file away", file.display())
}
