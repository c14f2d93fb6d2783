//! The built-in sample of every known event type.

mod assignment;
mod fresh;

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use chathooks_protocol::Timestamp;
use chathooks_protocol::dlg::Dlg;
use serde_json::Value;

pub(crate) use self::assignment::Assignment;
use crate::platforms::{Platform, now};

fn all(platform: &Platform) -> Result<BTreeMap<String, Value>> {
    Ok(serde_json::from_str(platform.samples)?)
}

pub(crate) fn kinds(platform: &Platform) -> Result<Vec<String>> {
    Ok(all(platform)?.into_keys().collect())
}

/// `kind` as the platform spells it, if it is known in any letter case.
pub(crate) fn spelled(platform: &Platform, kind: &str) -> Result<String> {
    let known = kinds(platform)?.into_iter().find(|known| known.eq_ignore_ascii_case(kind));
    Ok(known.unwrap_or_else(|| kind.to_owned()))
}

/// The known type that `typed` was most likely meant to be, unless it is one.
pub(crate) fn nearest<'a>(
    platforms: impl IntoIterator<Item = &'a Platform>,
    typed: &str,
) -> Option<String> {
    let typed = typed.to_lowercase();
    let likeness = |kind: &str| {
        let kind = kind.to_lowercase();
        // People leave out a prefix such as `client.`.
        let short = kind.rsplit('.').next().unwrap_or_default();
        let to = |name| strsim::normalized_damerau_levenshtein(&typed, name);
        to(&kind).max(to(short) - 0.01)
    };
    let known = platforms.into_iter().flat_map(|platform| kinds(platform).unwrap_or_default());
    let (best, kind) =
        known.map(|kind| (likeness(&kind), kind)).max_by(|a, b| a.0.total_cmp(&b.0))?;
    (0.5..1.0).contains(&best).then_some(kind)
}

/// A request body with fresh ids and times. For Dlg, `kinds` may be a list with commas, and
/// the batch goes round it until it has `batch` events.
pub(crate) fn body(
    platform: &Platform,
    kinds: &str,
    batch: Option<usize>,
    assignments: &[Assignment],
) -> Result<String> {
    let samples = all(platform)?;
    let start = now();
    // A millisecond apart, so that a batch has an order.
    let event = |kind: &str, index: usize| {
        let name = platform.name;
        let sample = samples.get(&spelled(platform, kind.trim())?).with_context(|| {
            let guess = nearest([platform], kind).map(|kind| format!(" (did you mean `{kind}`?)"));
            let guess = guess.unwrap_or_default();
            format!(
                "{name} has no sample of `{kind}`{guess}; \
                 see `chathooks send {name} --list`, or pass --body"
            )
        })?;
        let time = Timestamp::from_millis(start.millis() + index as i64).unwrap_or(start);
        anyhow::Ok(fresh::copy(sample, time).to_string())
    };
    if !platform.is::<Dlg>() {
        return Assignment::apply_all(assignments, event(kinds, 0)?);
    }

    let (of_batch, of_event): (Vec<_>, Vec<_>) = assignments
        .iter()
        .cloned()
        .partition(|assignment| assignment.starts_at(&["entry", "object"]));
    let kinds = kinds.split(',');
    let entries = kinds.clone().cycle().take(batch.unwrap_or(kinds.count())).enumerate().map(
        |(index, kind)| {
            let item = Assignment::apply_all(&of_event, event(kind, index)?)?;
            Ok(format!(r#"{{"id":"sample","time":{},"messaging":[{item}]}}"#, now().millis()))
        },
    );
    let entries = entries.collect::<Result<Vec<_>>>()?.join(",");
    Assignment::apply_all(&of_batch, format!(r#"{{"object":"dialog","entry":[{entries}]}}"#))
}
