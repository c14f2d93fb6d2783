//! Strict reading of the JSON that a user's own code gives us. An error says where the fault is, as
//! a path such as `replies[0].text`, and never quotes a value.

use crate::json::Json;
use crate::text::cut;

/// How much of an unknown member's name is shown.
const NAME_BYTES: usize = 32;

/// A member that is not as it must be.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{place} {complaint}")]
pub struct Invalid {
    place: String,
    complaint: String,
}

impl Invalid {
    /// The `complaint` is the rest of a sentence that starts with the `place`.
    pub fn new(place: impl Into<String>, complaint: impl Into<String>) -> Self {
        Self { place: place.into(), complaint: complaint.into() }
    }

    /// The same fault, in a value that is itself at `outer`.
    #[must_use]
    pub fn within(self, outer: &str) -> Self {
        Self { place: format!("{outer}: {}", self.place), ..self }
    }
}

/// Checks that `json` is an object with no member but those `known`.
pub fn check_members(json: &Json<'_>, place: &str, known: &[&str]) -> Result<(), Invalid> {
    let members = || format!("`{}`", known.join("`, `"));
    if !json.is_object() {
        return Err(Invalid::new(place, format!("must be an object with {}", members())));
    }
    for (name, _) in json.members() {
        let name = String::from_utf8_lossy(&name);
        if !known.contains(&&*name) {
            let name = cut(&name, NAME_BYTES);
            let complaint =
                format!("has the unknown member `{name}`, and takes only {}", members());
            return Err(Invalid::new(place, complaint));
        }
    }
    Ok(())
}

/// An array's items. `null` has none.
pub fn read_list<T>(
    json: &Json<'_>,
    place: &str,
    read_item: fn(&Json<'_>, &str) -> Result<T, Invalid>,
) -> Result<Vec<T>, Invalid> {
    if !json.is_array() && !json.is_null() {
        return Err(Invalid::new(place, "must be an array"));
    }
    let mut items = Vec::new();
    for (index, item) in json.items().iter().enumerate() {
        items.push(read_item(item, &format!("{place}[{index}]"))?);
    }
    Ok(items)
}

/// A string, or `None` for `null`.
pub fn read_string(json: &Json<'_>, place: &str) -> Result<Option<String>, Invalid> {
    if !json.is_null() && !json.raw().starts_with('"') {
        return Err(Invalid::new(place, "must be a string"));
    }
    Ok(json.text())
}

/// A string with more than white space in it.
pub fn read_words(json: &Json<'_>, place: &str) -> Result<String, Invalid> {
    match read_string(json, place) {
        Ok(Some(text)) if !text.trim().is_empty() => Ok(text),
        _ => Err(Invalid::new(place, "must be a string that is not empty")),
    }
}

/// An id, or `None` for `null`. Some platforms' ids are numbers, so a whole number will do.
pub fn read_id(json: &Json<'_>, place: &str) -> Result<Option<String>, Invalid> {
    const MAX_BYTES: usize = 256;
    if json.is_null() {
        return Ok(None);
    }
    let is_whole_number = json.raw().trim_start_matches('-').bytes().all(|it| it.is_ascii_digit());
    let id = if is_whole_number { json.raw().to_owned() } else { read_words(json, place)? };
    if id.len() > MAX_BYTES {
        return Err(Invalid::new(place, "is over 256 bytes"));
    }
    Ok(Some(id))
}
