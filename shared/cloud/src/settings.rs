//! Configuration from the environment.

use std::time::Duration;

use chathooks_protocol::SettingError;

/// Switches the inbox on.
pub const INBOX_VARIABLE: &str = "CHATHOOKS_INBOX_QUEUE_URL";
const DAY: u64 = 24 * 60 * 60;

/// Looks up an environment variable.
pub type Variables<'a> = &'a dyn Fn(&str) -> Option<String>;

/// An empty variable counts as unset, since a template parameter cannot be left out.
pub fn variable(name: &str) -> Option<String> {
    let value = std::env::var_os(name)?.to_string_lossy().trim().to_owned();
    (!value.is_empty()).then_some(value)
}

/// A variable that may be unset, but must otherwise pass `is_valid`.
pub fn optional(
    variables: Variables<'_>,
    name: &str,
    expected: &'static str,
    is_valid: impl Fn(&str) -> bool,
) -> Result<Option<String>, SettingError> {
    match variables(name) {
        Some(value) if !is_valid(&value) => Err(SettingError::new(name, expected)),
        value => Ok(value),
    }
}

/// A variable that must be set and pass `is_valid`.
pub fn required(
    variables: Variables<'_>,
    name: &str,
    expected: &'static str,
    is_valid: impl Fn(&str) -> bool,
) -> Result<String, SettingError> {
    optional(variables, name, expected, is_valid)?.ok_or_else(|| SettingError::new(name, expected))
}

/// A variable that is `true` or `false`, in any case, and false if unset.
pub fn flag(variables: Variables<'_>, name: &str) -> Result<bool, SettingError> {
    let value = variables(name).map_or(Ok(false), |text| text.to_ascii_lowercase().parse());
    value.map_err(|_| SettingError::new(name, "`true` or `false`"))
}

/// A variable that may be unset, but must otherwise be a URL.
pub fn url(variables: Variables<'_>, name: &str) -> Result<Option<String>, SettingError> {
    let is_url = |text: &str| {
        text.parse::<http::Uri>()
            .is_ok_and(|uri| matches!(uri.scheme_str(), Some("http" | "https")))
    };
    optional(variables, name, "an http or https URL", is_url)
}

/// Whether `text` could be the name or ARN of an AWS resource.
pub fn is_resource(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.-:/$".contains(&byte))
}

/// What a receiver, the drain and a bot are told.
#[derive(Debug, Clone)]
pub struct Settings {
    /// The table's name.
    pub table: String,
    /// The path above each platform's secrets, with no trailing slash.
    pub ssm_prefix: String,
    /// How long an event lives.
    pub retention: Duration,
    /// Where events go when the table fails.
    pub spill_queue_url: Option<String>,
    /// Where messages for the bot go.
    pub inbox_queue_url: Option<String>,
    /// The Lambda function that acts as the responder.
    pub reply_function: Option<String>,
    /// The event types that a receiver answers but does not keep.
    pub skip_types: Vec<String>,
}

impl Settings {
    /// The defaults, for `table`.
    pub fn new(table: &str) -> Self {
        Self {
            table: table.to_owned(),
            ssm_prefix: "/chathooks".to_owned(),
            retention: Duration::from_secs(14 * DAY),
            spill_queue_url: None,
            inbox_queue_url: None,
            reply_function: None,
            skip_types: Vec::new(),
        }
    }

    /// Reads the variables.
    pub fn read(variables: Variables<'_>) -> Result<Self, SettingError> {
        let table = required(variables, "CHATHOOKS_TABLE", "the DynamoDB table's name", |name| {
            name.len() >= 3 && is_resource(name)
        })?;
        let mut settings = Self::new(&table);

        let is_path = |path: &str| {
            path.starts_with('/')
                && is_resource(path)
                && !path.contains([':', '$'])
                && !path.contains("//")
        };
        if let Some(prefix) = optional(
            variables,
            "CHATHOOKS_SSM_PREFIX",
            "a parameter path such as /chathooks",
            is_path,
        )? {
            settings.ssm_prefix = prefix.trim_end_matches('/').to_owned();
        }
        if let Some(days) = variables("CHATHOOKS_RETENTION_DAYS") {
            let days = days.parse().ok().filter(|days| (1..=36_500).contains(days));
            let days: u64 = days.ok_or_else(|| {
                SettingError::new(
                    "CHATHOOKS_RETENTION_DAYS",
                    "a whole number of days from 1 to 36500",
                )
            })?;
            settings.retention = Duration::from_secs(days * DAY);
        }
        settings.spill_queue_url = url(variables, "CHATHOOKS_SPILL_QUEUE_URL")?;
        settings.inbox_queue_url = url(variables, INBOX_VARIABLE)?;
        settings.reply_function = optional(
            variables,
            "CHATHOOKS_REPLY_FUNCTION",
            "a Lambda function's name or ARN",
            is_resource,
        )?;
        let skipped = variables("CHATHOOKS_SKIP_TYPES").unwrap_or_default();
        settings.skip_types =
            skipped.split([',', ' ']).filter(|it| !it.is_empty()).map(str::to_owned).collect();
        Ok(settings)
    }
}
