//! `chathooks new`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde_json::json;

use crate::distribution::Distribution;
use crate::output::{Output, safe};
use crate::project::new_id;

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

/// What connects a chathooks stack to the bot. The template has the first.
const THROUGH_BRIDGE: &str = r#""BotFunction=my-bot""#;
const THROUGH_INBOX: &str = r#""EnableInbox=true", "InboxFormat=2""#;

/// Where a Rust project keeps its copy of a wheel's crates.
const VENDOR: &str = "vendor/chathooks";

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
    /// Rust: the folder or the git URL of chathooks [default: this CLI's own crates]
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
                tools: "aws-sam-cli cargo-lambda",
                wiring: THROUGH_INBOX,
                runtime: "provided.al2023",
            },
            Self::Python => Blanks {
                file: "src/bot.py",
                run: "src/bot.py",
                test: "python3 -m unittest discover src",
                tools: "aws-sam-cli",
                wiring: THROUGH_BRIDGE,
                runtime: TEMPLATE_RUNTIME,
            },
            Self::Node => Blanks {
                file: "src/bot.mjs",
                run: "src/bot.mjs",
                test: "node --test",
                tools: "aws-sam-cli",
                wiring: THROUGH_BRIDGE,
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
    tools: &'static str,
    wiring: &'static str,
    runtime: &'static str,
}

impl Blanks {
    fn fill(&self, template: &str, name: &str, crates: &str) -> String {
        template
            .replace("{{tools}}", self.tools)
            .replace(THROUGH_BRIDGE, self.wiring)
            .replace("{{id}}", &new_id())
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
        let crates = match self.lang {
            Language::Rust => Some(Crates::find(self.crates.as_deref())?),
            _ if self.crates.is_some() => bail!("--crates is for --lang rust"),
            _ => None,
        };
        fs::create_dir(folder).with_context(|| {
            format!("cannot make the folder {name}; choose a name that is free here")
        })?;
        fs::create_dir(folder.join("src"))?;

        let dependency = match crates {
            Some(crates) => crates.add_to(folder)?,
            None => String::new(),
        };
        let blanks = self.lang.blanks();
        for (path, content) in COMMON.iter().chain(self.lang.files()) {
            fs::write(folder.join(path), blanks.fill(content, name, &dependency))?;
        }
        let next = format!(
            "Made {name}. To talk with it:

  cd {name}
  chathooks dev --bot {}
  chathooks chat dlg    # in another terminal, in that folder

To deploy it, run `chathooks deploy` there.",
            blanks.run
        );
        out.either(json!({"folder": name}), next)
    }
}

/// Where a Rust project is to find `chathooks-bot`.
enum Crates {
    Git(String),
    Checkout(PathBuf),
    /// These are copied, since they would go with the Python environment that holds them.
    Wheel(PathBuf),
}

impl Crates {
    fn find(given: Option<&str>) -> Result<Self> {
        let root = match given {
            Some(url) if url.contains("://") => return Ok(Self::Git(url.to_owned())),
            Some(folder) => PathBuf::from(folder),
            None => match Distribution::find()? {
                wheel if wheel.is_wheel() => return Ok(Self::Wheel(wheel.root)),
                checkout => checkout.root,
            },
        };
        if !root.join("shared/bot").is_dir() {
            bail!(
                "there is no chathooks checkout at {}; pass --crates with its folder or its git URL",
                safe(&root.to_string_lossy())
            );
        }
        Ok(Self::Checkout(root.canonicalize()?))
    }

    /// Gives the dependency's source, as `Cargo.toml` has it.
    fn add_to(self, project: &Path) -> Result<String> {
        let (root, path) = match self {
            Self::Git(url) => return Ok(format!("git = {}", json!(url))),
            Self::Checkout(root) => (root.clone(), root),
            Self::Wheel(root) => {
                let vendor = project.join(VENDOR);
                copy_folder(&root.join("shared"), &vendor.join("shared"))?;
                fs::copy(root.join("Cargo.toml"), vendor.join("Cargo.toml"))?;
                (root, PathBuf::from(VENDOR))
            }
        };
        // The versions that our crates are tested with.
        if root.join("Cargo.lock").exists() {
            fs::copy(root.join("Cargo.lock"), project.join("Cargo.lock"))?;
        }
        Ok(format!("path = {}", json!(path.join("shared/bot").to_string_lossy())))
    }
}

fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from).with_context(|| format!("cannot read {}", from.display()))? {
        let entry = entry?;
        let copy = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &copy)?;
        } else {
            fs::copy(entry.path(), copy)?;
        }
    }
    Ok(())
}
