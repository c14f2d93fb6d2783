//! A CSV as spreadsheets save it, and what they do to ids.

use std::sync::LazyLock;

use anyhow::{Result, bail};
use chathooks_protocol::internal::Invalid;
use csv::{ReaderBuilder, StringRecord};
use regex_lite::Regex;

use super::faults::Faults;
use crate::commands::notify::request::Draft;
use crate::output::{excerpt, is_unsafe};

/// The members of `to`.
const COLUMNS: [&str; 7] = ["platform", "app", "bot", "user", "chat", "thread", "topic"];
const DELIMITERS: [char; 3] = [',', ';', '\t'];

/// `2.00E+16`, `2000001.0`, `2,000,001` and their spellings in other countries.
static FORMATTED_NUMBER: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let forms = [
        r"\d+([.,]\d+)?[eE][+-]\d+",
        r"\d+[.,]\d+[eE]\d+",
        r"\d+[.,]0+",
        "\\d{1,3}([.,' \u{A0}\u{202F}]\\d{3})+([.,]0+)?",
    ];
    Regex::new(&format!("^[+-]?({})$", forms.join("|"))).ok()
});
const FORMULA_ERRORS: [&str; 6] = ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!"];
/// What exports write in a cell that has no value, in lower case.
const PLACEHOLDERS: [&str; 9] =
    ["null", "none", "nan", "na", "n/a", "undefined", "inf", "infinity", "-"];

/// Whether the line has no cell with anything in it.
pub(super) fn is_blank(line: &str) -> bool {
    line.chars().all(|it| it.is_whitespace() || it == '"' || DELIMITERS.contains(&it))
}

/// `lines` are numbered, and none is blank. The first names the columns.
pub(super) fn drafts(lines: &[(usize, &str)], faults: &mut Faults) -> Result<Vec<(usize, Draft)>> {
    // Excel reads the delimiter from a line such as `sep=;`, so some programs write one.
    let has_hint = lines.first().is_some_and(|(_, line)| line.to_lowercase().starts_with("sep="));
    let lines = if has_hint { &lines[1..] } else { lines };
    let Some(((header_number, header), rows)) = lines.split_first() else { return Ok(Vec::new()) };

    let delimiter = DELIMITERS.into_iter().find(|it| header.contains(*it)).unwrap_or(',');
    let columns = match cells(header, delimiter).and_then(|header| columns(&header)) {
        Ok(columns) => columns,
        Err(fault) => bail!("line {header_number}: {fault}"),
    };
    let mut drafts = Vec::new();
    for &(number, line) in rows {
        match cells(line, delimiter).and_then(|row| draft(&columns, &row)) {
            Ok(draft) => drafts.push((number, draft)),
            Err(fault) => faults.add(number, fault),
        }
    }
    Ok(drafts)
}

/// No id holds a line break. So each line is read by itself, and a stray quote cannot swallow the next.
fn cells(line: &str, delimiter: char) -> Result<StringRecord, Invalid> {
    let unreadable = || Invalid::new("the row", "has a quote that is not closed");
    if line.matches('"').count() % 2 == 1 {
        return Err(unreadable());
    }
    if !line.contains('"') {
        return Ok(line.split(delimiter).map(str::trim).collect());
    }
    let mut reader = ReaderBuilder::new().delimiter(delimiter as u8).from_reader(line.as_bytes());
    Ok(reader.headers().map_err(|_| unreadable())?.iter().map(unquoted).collect())
}

/// After a space, as in `a, "b"`, a quote has no meaning in CSV, but is still meant as one.
fn unquoted(cell: &str) -> &str {
    let cell = cell.trim();
    cell.strip_prefix('"').and_then(|it| it.strip_suffix('"')).unwrap_or(cell).trim()
}

/// The member that each column holds. A column with no heading holds none.
fn columns(header: &StringRecord) -> Result<Vec<Option<&'static str>>, Invalid> {
    let mut columns = Vec::new();
    for heading in header {
        let name = heading.to_lowercase();
        let name = name.strip_prefix("to.").unwrap_or(&name);
        let column = COLUMNS.into_iter().find(|column| *column == name);
        let place = format!("the column `{}`", excerpt(heading));
        if column.is_none() && !heading.is_empty() {
            let complaint = format!(
                "is unknown; the first row must name the columns, which may be {}. Delete any \
                 other column, and use JSON Lines to give each recipient their own text",
                COLUMNS.join(", ")
            );
            return Err(Invalid::new(place, complaint));
        }
        if column.is_some() && columns.contains(&column) {
            return Err(Invalid::new(place, "is there twice"));
        }
        columns.push(column);
    }
    Ok(columns)
}

fn draft(columns: &[Option<&str>], row: &StringRecord) -> Result<Draft, Invalid> {
    let mut draft = Draft::default();
    for (index, cell) in row.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
        let Some(name) = columns.get(index).copied().flatten() else {
            return Err(Invalid::new(
                format!("column {}", index + 1),
                "has a value but no heading",
            ));
        };
        check_cell(cell, name)?;
        draft.to.set(name, Some(cell));
    }
    Ok(draft)
}

/// Exports hold much that is no id. In JSON Lines, which a program writes, such a value is believed.
fn check_cell(cell: &str, column: &str) -> Result<(), Invalid> {
    let place = format!("to.{column}");
    check_id(cell, &place)?;
    let lower_case = cell.to_lowercase();
    let is_in_ids = |character: char| character.is_ascii_graphic() && !",;'\"".contains(character);
    let complaint = if lower_case.trim_start_matches("to.") == column {
        "repeats the heading"
    } else if PLACEHOLDERS.contains(&lower_case.as_str()) || cell.chars().all(|it| it == '#') {
        "stands for a missing value"
    } else if !cell.chars().all(is_in_ids) {
        "holds a space, a quote, a delimiter or a character that is not ASCII"
    } else {
        return Ok(());
    };
    Err(Invalid::new(place, format!("{complaint}; if it really is the id, use JSON Lines")))
}

/// Refuses what a spreadsheet has made of an id. The message would go to nobody, or to somebody else.
pub(super) fn check_id(id: &str, place: &str) -> Result<(), Invalid> {
    let complaint = if FORMATTED_NUMBER.as_ref().is_some_and(|it| it.is_match(id)) {
        "has been formatted as a number, so digits may be lost; import the column as text, and export it again"
    } else if id.starts_with('=') || FORMULA_ERRORS.contains(&id) {
        "is a formula or a formula's error; export the values"
    } else if id.contains(is_invisible) || id != id.trim() {
        "holds an invisible character, or starts or ends with a space"
    } else {
        return Ok(());
    };
    Err(Invalid::new(place, complaint))
}

/// Such characters come along when an id is copied from a page or an address book.
fn is_invisible(character: char) -> bool {
    is_unsafe(character) || matches!(character, '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_that_is_no_id_is_refused() {
        for cell in [
            "2000001;",
            "1; 2",
            "'2000001",
            "User",
            "NULL",
            "nan",
            "N/A",
            "####",
            "Total: 1",
            "20,00,001",
            "２０００",
            "\u{200B}2000001",
            "\u{202A}2000001\u{202C}",
        ] {
            assert!(check_cell(cell, "user").is_err(), "{cell}");
        }
        for id in ["2000001", "u:k7m2", "@TGS#2J4S", "ana@example.com", "nancy", "user1"] {
            assert_eq!(check_cell(id, "user"), Ok(()), "{id}");
        }
        assert!(check_id(" 65 ", "id").is_err());
    }

    #[test]
    fn what_a_spreadsheet_makes_of_an_id_is_refused_and_real_ids_are_not() {
        for mangled in [
            "2.00E+16",
            "2,00E+16",
            "2E+16",
            "2.5e16",
            "-1.6E+09",
            "2000001.0",
            "2,000,001",
            "2\u{A0}000\u{A0}001,00",
            "#N/A",
            "=\"2000001\"",
            "20\u{0}01",
        ] {
            assert!(check_id(mangled, "id").is_err(), "{mangled}");
        }
        for id in ["20000000000000000", "-1614379680", "007", "12e45", "u:2e+1", "@TGS#2J4S", "a.0"]
        {
            assert_eq!(check_id(id, "id"), Ok(()), "{id}");
        }
    }
}
