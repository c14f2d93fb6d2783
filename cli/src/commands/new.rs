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

/// These two placeholders are real values, so that the templates can be linted as they are.
const TEMPLATE_RUNTIME: &str = "python3.13";
const TEMPLATE_NAME: &str = "my-bot";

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

    fn blanks(self) -> Blanks {
        match self {
            Self::Rust => Blanks {
                file: "src/main.rs",
                run: r#""cargo run""#,
                test: "cargo test",
                deploy: template!("rust/deploy.md.in"),
                runtime: "provided.al2023",
            },
            Self::Python => Blanks {
                file: "src/bot.py",
                run: "src/bot.py",
                test: "python3 -m unittest discover src",
                deploy: template!("deploy.md.in"),
                runtime: TEMPLATE_RUNTIME,
            },
            Self::Node => Blanks {
                file: "src/bot.mjs",
                run: "src/bot.mjs",
                test: "node --test",
                deploy: template!("deploy.md.in"),
                runtime: "nodejs24.x",
            },
        }
    }
}

/// What a language puts in the templates.
struct Blanks {
    file: &'static str,
    run: &'static str,
    test: &'static str,
    deploy: &'static str,
    runtime: &'static str,
}

impl Blanks {
    fn fill(&self, template: &str, name: &str, crates: &str) -> String {
        template
            .replace("{{deploy}}", self.deploy)
            .replace("{{file}}", self.file)
            .replace("{{run}}", self.run)
            .replace("{{test}}", self.test)
            .replace(TEMPLATE_RUNTIME, self.runtime)
            .replace(TEMPLATE_NAME, name)
            .replace("{{crates}}", crates)
    }
}

impl Args {
    pub(crate) fn run(self, out: Output) -> Result<()> {
        let name = self.name.as_str();
        let folder = Path::new(name);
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
            fs::write(folder.join(path), blanks.fill(content, name, &dependency))?;
        }
        // The versions that our crates are tested with.
        if let Some(lock) = lock {
            fs::copy(lock, folder.join("Cargo.lock"))?;
        }
        let next = format!(
            "cd {name}\n  chathooks dev --bot {}\n  chathooks chat dlg    # in another terminal, in that folder",
            blanks.run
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
