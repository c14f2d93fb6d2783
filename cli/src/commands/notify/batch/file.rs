//! From the text of a batch file to a draft for each line. The text is JSON Lines or CSV.

use anyhow::{Result, bail};
use chathooks_bot::internal::MEMBERS;
use chathooks_bot::internal::parse_within_limit;
use chathooks_protocol::internal::{Invalid, Json, check_members};

use super::faults::Faults;
use super::spreadsheet;
use crate::commands::notify::request::{Draft, Members};

const MAX_LINES: usize = 100_000;

/// Each line's number, from 1, with its draft. A line with a fault has none.
pub(super) fn drafts(text: &str, faults: &mut Faults) -> Result<Vec<(usize, Draft)>> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // Files that were joined may each have had a byte-order mark.
    let lines = (1..).zip(text.lines().map(|line| line.trim_start_matches('\u{FEFF}')));
    // The limit leaves room for a CSV's header and its `sep=` line.
    let lines: Vec<_> =
        lines.filter(|(_, line)| !spreadsheet::is_blank(line)).take(MAX_LINES + 3).collect();
    let first_line = lines.first().map_or("", |(_, line)| line.trim());
    if first_line.starts_with('[') || first_line == "{" {
        bail!("the file is JSON, but not JSON Lines; put each request on a line of its own");
    }
    let drafts = if first_line.starts_with('{') {
        json_lines(&lines, faults)
    } else {
        spreadsheet::drafts(&lines, faults)?
    };
    if drafts.len() > MAX_LINES || lines.len() > MAX_LINES + 2 {
        bail!("the file has over 100,000 lines; split it into smaller files");
    }
    if drafts.is_empty() && faults.is_empty() {
        bail!("the file has no recipients");
    }
    Ok(drafts)
}

fn json_lines(lines: &[(usize, &str)], faults: &mut Faults) -> Vec<(usize, Draft)> {
    let mut drafts = Vec::new();
    for &(number, line) in lines {
        match json_line(line) {
            Ok(draft) => drafts.push((number, draft)),
            Err(fault) => faults.add(number, fault),
        }
    }
    drafts
}

fn json_line(line: &str) -> Result<Draft, Invalid> {
    const LINE: &str = "the line";
    let json = parse_within_limit(line, LINE)?;
    check_members(&json, LINE, &MEMBERS)?;
    check_no_repeats(&json, "")?;
    check_no_repeats(json.get("to"), "to.")?;
    let mut members = Members::parse(line).ok_or_else(|| Invalid::new(LINE, "is not JSON"))?;
    let to = match members.remove("to") {
        Some(to) => {
            Members::parse(to.get()).ok_or_else(|| Invalid::new("to", "must be an object"))?
        }
        None => Members::default(),
    };
    for name in to.names() {
        spreadsheet::check_id(&to.text(name).unwrap_or_default(), &format!("to.{name}"))?;
    }
    Ok(Draft { to, members })
}

/// Only one of the values would be used, and a recipient could be lost without a word.
fn check_no_repeats(object: &Json<'_>, prefix: &str) -> Result<(), Invalid> {
    let mut names: Vec<_> = object.members().map(|(name, _)| name).collect();
    names.sort();
    let Some(pair) = names.windows(2).find(|pair| pair[0] == pair[1]) else { return Ok(()) };
    Err(Invalid::new(format!("{prefix}{}", String::from_utf8_lossy(&pair[0])), "is given twice"))
}
