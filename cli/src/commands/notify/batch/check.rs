//! Checking every line of a batch, as `notify` itself would, before anything is sent.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, bail};
use chathooks_bot::internal::check_fit;
use chathooks_cloud::settings::InboxSettings;
use chathooks_notify::Request;
use chathooks_protocol::Timestamp;
use chathooks_protocol::internal::{Destination, Json, Notice};
use serde_json::json;

use super::faults::Faults;
use super::file;
use crate::commands::notify::input::read_text;
use crate::commands::notify::request::{Draft, Members, UsualApps};
use crate::output::note;
use crate::target::Target;
use crate::time::now;

/// What a file is read for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Send,
    /// To find its notifications again, for which only each `key` and `to` count.
    Track,
}

/// A line that has been checked.
pub(super) struct Line {
    /// Its number in the file, from 1.
    pub(super) number: usize,
    /// The id of its event.
    pub(super) id: String,
    pub(super) key: String,
    pub(super) to: Destination,
    /// The time that the line itself gives.
    pub(super) at: Option<Timestamp>,
    pub(super) expires_in: Option<u32>,
    /// The least number of messages that it makes.
    pub(super) messages: usize,
    /// With its whole `to`. The other defaults are added when it is sent, since a text may be long.
    pub(super) draft: Draft,
}

/// Fails if any line has a fault, after printing them all.
pub(super) async fn read(
    file: &Path,
    defaults: &Draft,
    purpose: Purpose,
    target: &Target,
) -> Result<Vec<Line>> {
    let mut faults = Faults::default();
    let drafts = file::drafts(&read_text(file)?, &mut faults);
    let drafts = drafts.with_context(|| format!("cannot use {}", file.display()))?;
    let inbox = target.inbox_settings()?;
    let mut apps = UsualApps::of(target);
    let mut first_lines = HashMap::new();

    let mut lines = Vec::new();
    for (number, mut draft) in drafts {
        fill_destination(&mut draft.to, &defaults.to);
        draft.complete_destination(&mut apps).await?;
        let request = draft.with_defaults(&defaults.members);
        let line = match check(request, purpose, &inbox) {
            Ok(notice) => Line::new(number, notice, draft),
            Err(fault) => {
                faults.add(number, fault);
                continue;
            }
        };
        let first = *first_lines.entry(line.id.clone()).or_insert(number);
        if first == number {
            lines.push(line);
        } else if purpose == Purpose::Send {
            faults.add(number, format!("`key` and `to` are the same as on line {first}"));
        }
    }
    if !faults.is_empty() {
        faults.describe().iter().for_each(|fault| note(fault));
        bail!("nothing was done, because the file has the faults above");
    }
    Ok(lines)
}

/// An app or a bot that is given for one platform means nothing on another.
fn fill_destination(to: &mut Members, defaults: &Members) {
    let platforms = to.text("platform").zip(defaults.text("platform"));
    if platforms.is_none_or(|(own, default)| own.eq_ignore_ascii_case(&default)) {
        to.fill_from(defaults);
    }
}

fn check(mut draft: Draft, purpose: Purpose, inbox: &InboxSettings) -> Result<Notice> {
    if !draft.to.has("platform") {
        bail!("to.platform is missing; give the platform as the first argument");
    }
    if !draft.members.has("key") {
        bail!("key is missing; pass --key, so that running this again sends nothing twice");
    }
    if !draft.members.has("replies") && !draft.members.has("data") {
        match purpose {
            Purpose::Send => {
                bail!("replies is missing; give the text after the platform, or pass --data")
            }
            Purpose::Track => draft.members.set("data", Some(json!({}))),
        }
    }
    let notice = Request::read(&draft.to_json(), now())?.notice;
    if notice.is_sensitive {
        bail!("sensitive cannot be used in a batch, since a schedule would hold the text");
    }
    if purpose == Purpose::Send {
        check_fit(&notice, inbox)?;
    }
    Ok(notice)
}

impl Line {
    fn new(number: usize, notice: Notice, draft: Draft) -> Self {
        let replies = notice.replies.as_ref();
        let messages = replies.map_or(1, |replies| Json::reparse(replies.get()).items().len());
        let (id, at) = (notice.id(), notice.due.time());
        let Notice { key, to, expires_in, .. } = notice;
        Self { number, id, key, to, at, expires_in, messages, draft }
    }
}
