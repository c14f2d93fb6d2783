//! The options that choose events.

use chathooks_cloud::table::Selection;
use chathooks_protocol::Timestamp;

use crate::platforms::{self, Platform};
use crate::samples;
use crate::time::now;

#[derive(Debug, Clone, clap::Args)]
#[group(id = "filter", multiple = true)]
pub(crate) struct Filter {
    /// Only this platform; you can repeat this option [default: all]
    #[arg(long, value_parser = platforms::parser(), ignore_case = true)]
    platform: Vec<&'static Platform>,
    /// Only this app
    #[arg(long)]
    app: Option<String>,
    /// Only this type
    #[arg(long = "type", value_name = "TYPE")]
    kind: Option<String>,
    /// Only this user
    #[arg(long, allow_negative_numbers = true)]
    user: Option<String>,
    /// Only events received at or after this time. Give an age (15m, 1h30m, 7d), today, yesterday,
    /// or a date or time. The default time zone is UTC
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    since: Option<Timestamp>,
    /// Only events received at or before this time
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    until: Option<Timestamp>,
}

impl From<Filter> for Selection {
    fn from(filter: Filter) -> Self {
        let is_chosen = |name: &&str| {
            filter.platform.is_empty()
                || filter.platform.iter().any(|platform| platform.name == *name)
        };
        let providers = platforms::ALL
            .iter()
            .map(|platform| platform.name)
            .filter(is_chosen)
            .map(str::to_owned)
            .collect();
        Self {
            providers,
            app: filter.app,
            kind: filter.kind,
            user: filter.user,
            since: filter.since,
            until: filter.until,
        }
    }
}

/// What to say when `selection` finds nothing.
pub(super) fn no_match(selection: &Selection) -> String {
    let chosen = selection.providers.iter().filter_map(|name| platforms::named(name));
    match selection.kind.as_deref().and_then(|kind| samples::nearest(chosen, kind)) {
        Some(kind) => format!("No events match. Did you mean --type {kind}?"),
        None => "No events match.".to_owned(),
    }
}

fn parse_time(text: &str) -> Result<Timestamp, &'static str> {
    crate::time::parse(text, now()).ok_or(
        "expected an age such as 1h30m, `today` or `yesterday`, a date or time in UTC such as \
         \"2026-05-28 20:26\", or a time with its zone",
    )
}
