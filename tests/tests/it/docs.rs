//! The manual's links. Links to other sites are not followed, because the tests use no network.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use chathooks_tests::workspace;
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

/// What a Markdown page links to, and the anchors of its headings.
#[derive(Default)]
struct Page {
    links: Vec<String>,
    anchors: BTreeSet<String>,
}

impl Page {
    fn read(path: &Path) -> Self {
        let markdown = fs::read_to_string(path).unwrap();
        let mut page = Self::default();
        let mut heading = String::new();
        for event in Parser::new_ext(&markdown, Options::ENABLE_TABLES) {
            match event {
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    page.links.push(dest_url.to_string());
                }
                Event::Start(Tag::Heading { .. }) => heading.clear(),
                Event::Text(text) | Event::Code(text) => heading += &text,
                Event::End(TagEnd::Heading(_)) => {
                    page.anchors.insert(anchor(&heading));
                }
                _ => {}
            }
        }
        page.links.retain(|link| !link.starts_with("http://") && !link.starts_with("https://"));
        page
    }
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let kept = heading.replace(|it: char| !it.is_alphanumeric() && !" -_".contains(it), "");
    kept.to_lowercase().replace(' ', "-")
}

/// The files at `path`, without hidden files, build output and the fixtures of earlier releases.
fn files(path: &Path) -> Vec<PathBuf> {
    if path.is_file() {
        return vec![path.to_owned()];
    }
    let mut found = Vec::new();
    for entry in fs::read_dir(path).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        let is_skipped = ["target", "node_modules", "dist", "data", "fixtures"].contains(&&*name);
        if !is_skipped && !name.starts_with('.') {
            found.extend(files(&entry.path()));
        }
    }
    found
}

fn root() -> PathBuf {
    workspace().canonicalize().unwrap()
}

fn pages() -> Vec<PathBuf> {
    let mut pages = files(&root());
    pages.retain(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages
}

/// The file that a link on `page` leads to, if that file and the link's heading exist.
fn follow(page: &Path, link: &str) -> Option<PathBuf> {
    let (file, heading) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.to_owned() } else { page.parent()?.join(file) };
    let target = target.canonicalize().ok()?;
    let has_heading = heading.is_empty() || Page::read(&target).anchors.contains(heading);
    has_heading.then_some(target)
}

#[test]
fn every_link_leads_to_a_file_and_a_heading_that_exist() {
    let mut broken = Vec::new();
    for page in pages() {
        for link in Page::read(&page).links {
            if follow(&page, &link).is_none() {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");

    let readme = root().join("README.md");
    assert!(follow(&readme, "#limits").is_some());
    assert!(follow(&readme, "#no-such-heading").is_none());
    assert!(follow(&readme, "no-such-page.md").is_none());
}

#[test]
fn the_readme_links_to_every_page_of_the_manual() {
    let readme = root().join("README.md");
    let links = Page::read(&readme).links;
    let linked: BTreeSet<_> = links.iter().filter_map(|link| follow(&readme, link)).collect();
    let mut unlisted = files(&root().join("docs"));
    unlisted.retain(|page| !linked.contains(page));
    assert!(unlisted.is_empty(), "{unlisted:#?}");
}

#[test]
fn every_page_that_a_message_or_a_comment_names_exists() {
    let mut named = Vec::new();
    for file in files(&root()) {
        let text = String::from_utf8_lossy(&fs::read(&file).unwrap()).into_owned();
        for word in text.split(|it: char| !it.is_alphanumeric() && !"/.-_".contains(it)) {
            let word = word.trim_end_matches('.');
            if word.starts_with("docs/") && word.ends_with(".md") {
                assert!(root().join(word).exists(), "{} names {word}", file.display());
                named.push(file.clone());
            }
        }
    }
    assert!(named.contains(&root().join("template.yaml")));
}
