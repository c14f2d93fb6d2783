//! A project's `.env`. A `$` in a value stays as it is, since a key or a password may hold one.

use std::path::Path;

use anyhow::{Context, Result, bail};

use super::document;
use super::pairs::Texts;

/// A file that does not exist sets nothing. An error names a line, and never quotes it.
pub(crate) fn read_env_file(file: &Path) -> Result<Texts> {
    // Some people call their Python environment `.env`.
    if file.is_dir() {
        return Ok(Texts::new());
    }
    let variables = document::read_text(file).and_then(|text| parse(&text.unwrap_or_default()));
    variables.with_context(|| format!("cannot read {}", file.display()))
}

fn parse(text: &str) -> Result<Texts> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let mut variables = Texts::new();
    let mut lines = (1..).zip(text.lines());
    while let Some((number, line)) = lines.next() {
        let line = line.trim_start();
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let (name, written) = line.split_once('=').unwrap_or_default();
        let name = name.strip_prefix("export ").unwrap_or(name).trim();
        if name.is_empty() || name.contains(char::is_whitespace) || line.contains('\0') {
            bail!("line {number} is not NAME=value");
        }

        let mut written = written.to_owned();
        let value = loop {
            if let Some(value) = value_of(&written) {
                break value;
            }
            let (_, next) = lines
                .next()
                .with_context(|| format!("line {number} has a quote that is not closed"))?;
            written = format!("{written}\n{next}");
        };
        variables.insert(name.to_owned(), value);
    }
    Ok(variables)
}

/// `None` while a quote is still open.
fn value_of(written: &str) -> Option<String> {
    let mut characters = written.trim_start().chars();
    let Some(quote @ ('"' | '\'')) = characters.next() else {
        let comment = written.find(" #").or(written.find("\t#")).unwrap_or(written.len());
        return Some(written[..comment].trim().to_owned());
    };
    let mut value = String::new();
    loop {
        match characters.next()? {
            character if character == quote => return Some(value),
            '\\' if quote == '"' => match characters.next()? {
                'n' => value.push('\n'),
                escaped @ ('"' | '\\') => value.push(escaped),
                other => value.extend(['\\', other]),
            },
            character => value.push(character),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_read_as_it_was_meant() {
        for (written, value) in [
            ("A=b", "b"),
            ("export A = two words # why", "two words"),
            ("# why\r\n\r\nA=pa$$#word=\r\n", "pa$$#word="),
            ("A= # nothing", ""),
            (r#"A="a \"b\" # c\n\d" # why"#, "a \"b\" # c\n\\d"),
            (r"A='C:\new'", r"C:\new"),
            ("A=\"first\nsecond\"", "first\nsecond"),
        ] {
            assert_eq!(parse(written).unwrap(), Texts::from([("A".into(), value.into())]));
        }
    }

    #[test]
    fn an_error_names_the_line_and_quotes_nothing() {
        for (written, error) in [
            ("A=1\nhunter2", "line 2 is not NAME=value"),
            ("A='hunter2\n", "line 1 has a quote that is not closed"),
        ] {
            assert_eq!(parse(written).unwrap_err().to_string(), error);
        }
    }
}
