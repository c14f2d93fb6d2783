//! `chathooks new`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde_json::json;

use crate::output::{Output, safe};

/// Each file's path in the project, and its content.
type Files = &'static [(&'static str, &'static str)];

macro_rules! template {
    ($path:literal) => {
        include_str!(concat!("../../templates/", $path))
    };
}

const COMMON: Files = &[
    ("README.md", template!("README.md.in")),
    ("samconfig.toml", template!("samconfig.toml")),
    (".gitignore", ".aws-sam/\n__pycache__/\ntarget/\n"),
];

/// Make a small bot project
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  chathooks new my-bot --lang python
  chathooks new my-bot --lang rust --crates ../chathooks")]
pub(crate) struct Args {
    /// The name of its folder, its stack and its function
    name: String,
    /// Its language
    #[arg(long, ignore_case = true)]
    lang: Language,
    /// Rust: the folder or the git URL of chathooks [default: where this CLI was built from]
    #[arg(long, value_name = "PATH|URL")]
    crates: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Language {
    Rust,
    #[value(alias = "py")]
    Python,
    #[value(alias = "js", alias = "javascript")]
    Node,
}

impl Language {
    fn files(self) -> Files {
        match self {
            Self::Rust => &[
                ("src/main.rs", template!("rust/main.rs")),
                ("Cargo.toml", template!("rust/Cargo.toml.in")),
                ("template.yaml", template!("rust/template.yaml")),
            ],
            Self::Python => &[
                ("src/bot.py", template!("python/bot.py")),
                ("src/test_bot.py", template!("python/test_bot.py")),
                ("template.yaml", template!("function.yaml")),
            ],
            Self::Node => &[
                ("src/bot.mjs", template!("node/bot.mjs")),
                ("src/bot.test.mjs", template!("node/bot.test.mjs")),
                ("template.yaml", template!("function.yaml")),
            ],
        }
    }

    /// What stands for each placeholder.
    fn blanks(self) -> [(&'static str, &'static str); 5] {
        let (file, run, test) = match self {
            Self::Rust => ("src/main.rs", r#""cargo run""#, "cargo test"),
            Self::Python => ("src/bot.py", "src/bot.py", "python3 -m unittest discover src"),
            Self::Node => ("src/bot.mjs", "src/bot.mjs", "node --test"),
        };
        let deploy = if self == Self::Rust {
            template!("rust/deploy.md.in")
        } else {
            template!("deploy.md.in")
        };
        let runtime = if self == Self::Node { "nodejs24.x" } else { "python3.13" };
        [
            ("{{deploy}}", deploy),
            ("{{file}}", file),
            ("{{run}}", run),
            ("{{test}}", test),
            ("python3.13", runtime),
        ]
    }
}

impl Args {
    pub(crate) fn run(self, out: Output) -> Result<()> {
        let (name, folder) = (self.name.as_str(), Path::new(&self.name));
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-';
        if !name.starts_with(|it: char| it.is_ascii_alphabetic())
            || name.len() > 64
            || !name.bytes().all(is_allowed)
        {
            bail!(
                "the name is also a stack's, so it must start with a letter and have at most 64 letters, digits and `-`"
            );
        }
        if name.eq_ignore_ascii_case("chathooks") {
            bail!(
                "deploying a stack of that name would replace the chathooks stack; choose another"
            );
        }
        let (dependency, lock) = match self.lang {
            Language::Rust => crates(self.crates.as_deref())?,
            _ if self.crates.is_some() => bail!("--crates is for --lang rust"),
            _ => Default::default(),
        };
        fs::create_dir(folder).with_context(|| {
            format!("cannot make the folder {name}; choose a name that is free here")
        })?;
        fs::create_dir(folder.join("src"))?;

        let blanks = self.lang.blanks();
        for (path, content) in COMMON.iter().chain(self.lang.files()) {
            let blanks = blanks.into_iter().chain([("my-bot", name), ("{{crates}}", &dependency)]);
            fs::write(
                folder.join(path),
                blanks.fold(content.to_string(), |text, (blank, value)| text.replace(blank, value)),
            )?;
        }
        // The versions that our crates are tested with.
        if let Some(lock) = lock {
            fs::copy(lock, folder.join("Cargo.lock"))?;
        }
        let next = format!(
            "cd {name}\n  chathooks dev --bot {}\n  chathooks chat dlg    # in another terminal, in that folder",
            blanks[2].1
        );
        out.either(json!({"folder": name}), format!("Made {name}. To talk with it:\n\n  {next}"))
    }
}

/// Where Cargo is to find `chathooks-bot`, and the lock file beside it.
fn crates(given: Option<&str>) -> Result<(String, Option<PathBuf>)> {
    if let Some(url) = given.filter(|given| given.contains("://")) {
        return Ok((format!("git = {}", json!(url)), None));
    }
    let root =
        given.map_or_else(|| Path::new(env!("CARGO_MANIFEST_DIR")).join(".."), PathBuf::from);
    let bot = root.join("shared/bot").canonicalize().ok().with_context(|| {
        format!(
            "there is no chathooks checkout at {}; pass --crates with its folder or its git URL",
            safe(&root.to_string_lossy())
        )
    })?;
    Ok((
        format!("path = {}", json!(bot.to_string_lossy())),
        Some(root.join("Cargo.lock")).filter(|lock| lock.exists()),
    ))
}
