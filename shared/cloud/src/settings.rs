//! Configuration from the environment.

use std::time::Duration;

use chathooks_protocol::SettingError;
use chathooks_protocol::internal::PLATFORM_NAMES;

/// The name of the table.
pub const TABLE_VARIABLE: &str = "CHATHOOKS_TABLE";
/// Switches the inbox on.
pub const INBOX_VARIABLE: &str = "CHATHOOKS_INBOX_QUEUE_URL";
/// Makes the engine count a message's tries, and move it to this queue itself.
pub const INBOX_DEAD_LETTER_VARIABLE: &str = "CHATHOOKS_INBOX_DEAD_LETTER_QUEUE_URL";
/// See [`InboxSettings::format`].
pub const INBOX_FORMAT_VARIABLE: &str = "CHATHOOKS_INBOX_FORMAT";
/// See [`InboxSettings::platforms`].
pub const BOT_PLATFORMS_VARIABLE: &str = "CHATHOOKS_BOT_PLATFORMS";
/// See [`AlsoHears`].
pub const ALSO_HEARS_VARIABLE: &str = "CHATHOOKS_BOT_ALSO_HEARS";
/// The name of the stack's `notify` function.
pub const NOTIFY_VARIABLE: &str = "CHATHOOKS_NOTIFY_FUNCTION";
/// See [`Settings::publishes_outcomes`].
pub const PUBLISH_OUTCOMES_VARIABLE: &str = "CHATHOOKS_PUBLISH_OUTCOMES";
/// See [`Settings::bot_failure_text`].
pub const FAILURE_TEXT_VARIABLE: &str = "CHATHOOKS_BOT_FAILURE_TEXT";
/// See [`InboxSettings::has_bridge`].
pub const HAS_BRIDGE_VARIABLE: &str = "CHATHOOKS_HAS_BRIDGE";
/// How long an event lives, unless a variable says otherwise.
pub const DEFAULT_RETENTION_DAYS: u64 = 14;
/// The latest format of the inbox's messages.
pub const NEWEST_INBOX_FORMAT: u32 = 2;
/// The first format that can hold a notification or a reminder.
pub const NOTICE_INBOX_FORMAT: u32 = 2;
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

/// A variable that may be unset, but must otherwise name a Lambda function.
pub fn function(variables: Variables<'_>, name: &str) -> Result<Option<String>, SettingError> {
    optional(variables, name, "a Lambda function's name or ARN", is_resource)
}

/// The path above the secrets, with no trailing slash, if it is set.
pub fn ssm_prefix(variables: Variables<'_>) -> Result<Option<String>, SettingError> {
    let is_path = |path: &str| {
        path.starts_with('/')
            && is_resource(path)
            && !path.contains([':', '$'])
            && !path.contains("//")
    };
    let expected = "a parameter path such as /chathooks";
    let prefix = optional(variables, "CHATHOOKS_SSM_PREFIX", expected, is_path)?;
    Ok(prefix.map(|prefix| prefix.trim_end_matches('/').to_owned()))
}

/// What a bot hears besides what is said to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AlsoHears {
    /// The messages of a team that do not mention it.
    pub teams: bool,
    /// That it was added to a chat, or installed.
    pub joins: bool,
}

impl Default for AlsoHears {
    fn default() -> Self {
        Self { teams: true, joins: false }
    }
}

impl AlsoHears {
    /// Reads a list such as `teams,joins`.
    pub fn parse(list: &str) -> Option<Self> {
        let mut hears = Self { teams: false, joins: false };
        if list.eq_ignore_ascii_case("nothing") {
            return Some(hears);
        }
        for name in list.to_ascii_lowercase().split(',') {
            match name.trim() {
                "teams" => hears.teams = true,
                "joins" => hears.joins = true,
                _ => return None,
            }
        }
        Some(hears)
    }
}

/// What goes to the inbox.
#[derive(Debug, Clone)]
pub struct InboxSettings {
    /// The latest format that the inbox's reader understands.
    pub format: u32,
    /// The platforms whose events are for the bot.
    pub platforms: Vec<&'static str>,
    /// What else the bot hears on them.
    pub also_hears: AlsoHears,
    /// Whether the stack's own bridge reads the inbox. A bot that reads it itself may be from any release.
    pub has_bridge: bool,
}

impl Default for InboxSettings {
    fn default() -> Self {
        Self {
            format: NEWEST_INBOX_FORMAT,
            platforms: PLATFORM_NAMES.to_vec(),
            also_hears: AlsoHears::default(),
            has_bridge: false,
        }
    }
}

impl InboxSettings {
    /// Reads the variables.
    pub fn read(variables: Variables<'_>) -> Result<Self, SettingError> {
        let mut settings = Self::default();
        if let Some(text) = variables(INBOX_FORMAT_VARIABLE) {
            let format = text.parse().ok().filter(|it| (1..=NEWEST_INBOX_FORMAT).contains(it));
            settings.format =
                format.ok_or_else(|| SettingError::new(INBOX_FORMAT_VARIABLE, "1 or 2"))?;
        }
        if let Some(list) = variables(BOT_PLATFORMS_VARIABLE)
            && !list.eq_ignore_ascii_case("all")
        {
            let expected = "`all`, or platforms' names with commas between, such as dlg,flock";
            let known = |name: &str| {
                let found = PLATFORM_NAMES.iter().find(|known| known.eq_ignore_ascii_case(name));
                found.copied().ok_or_else(|| SettingError::new(BOT_PLATFORMS_VARIABLE, expected))
            };
            settings.platforms =
                list.split(',').map(str::trim).map(known).collect::<Result<_, _>>()?;
        }
        if let Some(list) = variables(ALSO_HEARS_VARIABLE) {
            let expected = "`teams`, `joins`, `teams,joins` or `nothing`";
            settings.also_hears = AlsoHears::parse(&list)
                .ok_or_else(|| SettingError::new(ALSO_HEARS_VARIABLE, expected))?;
        }
        settings.has_bridge = flag(variables, HAS_BRIDGE_VARIABLE)?;
        Ok(settings)
    }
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
    /// Where the engine moves a message that it gives up on. Without it, SQS does that.
    pub inbox_dead_letter_queue_url: Option<String>,
    /// Which messages go to the inbox.
    pub inbox: InboxSettings,
    /// The Lambda function that acts as the responder.
    pub reply_function: Option<String>,
    /// The Lambda function that a bot sets its reminders with.
    pub notify_function: Option<String>,
    /// The event types that a receiver answers but does not keep.
    pub skip_types: Vec<String>,
    /// Whether a turn with replies ends in a `chathooks.sent` or a `chathooks.failed` event.
    pub publishes_outcomes: bool,
    /// What is said to a person whose message is dead-lettered because the bot failed.
    pub bot_failure_text: Option<String>,
}

impl Settings {
    /// The defaults, for `table`.
    pub fn new(table: &str) -> Self {
        Self {
            table: table.to_owned(),
            ssm_prefix: "/chathooks".to_owned(),
            retention: Duration::from_secs(DEFAULT_RETENTION_DAYS * DAY),
            spill_queue_url: None,
            inbox_queue_url: None,
            inbox_dead_letter_queue_url: None,
            inbox: InboxSettings::default(),
            reply_function: None,
            notify_function: None,
            skip_types: Vec::new(),
            publishes_outcomes: false,
            bot_failure_text: None,
        }
    }

    /// Reads the variables.
    pub fn read(variables: Variables<'_>) -> Result<Self, SettingError> {
        let table = required(variables, TABLE_VARIABLE, "the DynamoDB table's name", |name| {
            name.len() >= 3 && is_resource(name)
        })?;
        let mut settings = Self::new(&table);
        if let Some(prefix) = ssm_prefix(variables)? {
            settings.ssm_prefix = prefix;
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
        settings.inbox_dead_letter_queue_url = url(variables, INBOX_DEAD_LETTER_VARIABLE)?;
        settings.inbox = InboxSettings::read(variables)?;
        settings.reply_function = function(variables, "CHATHOOKS_REPLY_FUNCTION")?;
        settings.notify_function = function(variables, NOTIFY_VARIABLE)?;
        let skipped = variables("CHATHOOKS_SKIP_TYPES").unwrap_or_default();
        settings.skip_types =
            skipped.split([',', ' ']).filter(|it| !it.is_empty()).map(str::to_owned).collect();
        settings.publishes_outcomes = flag(variables, PUBLISH_OUTCOMES_VARIABLE)?;
        settings.bot_failure_text = variables(FAILURE_TEXT_VARIABLE);
        Ok(settings)
    }

    /// The inbox's URL, for a function that cannot do without one.
    pub fn required_inbox(&self) -> Result<&str, SettingError> {
        let url = self.inbox_queue_url.as_deref();
        url.ok_or_else(|| SettingError::new(INBOX_VARIABLE, "the stack's InboxQueueUrl"))
    }
}
