//! What `dev` prints. A closed terminal must not stop it serving, so most errors are dropped here.

use anyhow::Result;
use chathooks_bot::internal::{Outcome, Tried};
use chathooks_cloud::writer::Fate;
use chathooks_runtime::internal::Delivery;
use serde::Serialize;
use serde_json::json;

use super::address::Address;
use crate::output::{BAD, BOLD, DIM, GOOD, ODD, Output, excerpt, or_dash, paint, safe};
use crate::platforms::{self, Platform, now};

/// An app, as the banner shows it.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct AppSecret {
    pub(super) provider: String,
    pub(super) app: String,
    pub(super) development_secret: Option<String>,
}

/// The bot, as the banner shows it.
#[derive(Serialize)]
pub(super) struct BotBanner {
    pub(super) name: String,
    /// The development secret that requests to its URL are signed with.
    pub(super) secret: Option<String>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Console(Output);

impl Console {
    pub(super) fn new(out: Output) -> Self {
        Self(out)
    }

    pub(super) fn banner(
        self,
        address: &Address,
        apps: &[AppSecret],
        tokens: &[AppSecret],
        bot: Option<&BotBanner>,
    ) -> Result<()> {
        let mut lines = vec![
            paint(BOLD, "chathooks dev is running; its data is in ./.chathooks/"),
            String::new(),
        ];
        for platform in &platforms::ALL {
            lines.push(format!("  {:<12} {}", platform.name, address.webhook(platform)));
            let held = apps
                .iter()
                .map(|app| (app, "secret"))
                .chain(tokens.iter().map(|app| (app, "token")));
            for (app, noun) in held.filter(|(app, _)| app.provider == platform.name) {
                let secret = app.development_secret.as_deref().unwrap_or("(your own, not shown)");
                lines.push(paint(
                    DIM,
                    format!("  {:<12} app {}, {noun} {}", "", safe(&app.app), safe(secret)),
                ));
            }
        }
        let widget =
            platforms::named("flock").map(|flock| format!("{}/widget", address.webhook(flock)));
        lines.push(format!("  {:<12} {}", "flock widget", or_dash(widget.as_ref())));
        lines.push(format!("  {:<12} {}", "inspector", address.inspector()));
        if let Some(BotBanner { name, secret }) = bot {
            lines.push(format!("  {:<12} {}", "bot", safe(name)));
            lines.extend(
                secret
                    .iter()
                    .map(|secret| paint(DIM, format!("  {:<12} signed with {secret}", ""))),
            );
        }
        // Started by `cargo run`, it is probably not on the path.
        let program =
            if std::env::var_os("CARGO").is_some() { "cargo run --" } else { "chathooks" };
        let example = paint(
            BOLD,
            format!("{program} {}", if bot.is_some() { "chat dlg" } else { "send dlg message" }),
        );
        lines.push(format!("\nTry, in another terminal in this folder:  {example}\n"));

        let urls: serde_json::Map<_, _> = platforms::ALL
            .iter()
            .map(|platform| (platform.name.to_owned(), address.webhook(platform).into()))
            .collect();
        self.0.either(
            json!({"urls": urls, "widget": widget, "inspector": address.inspector(), "apps": apps, "tokens": tokens, "bot": bot}),
            lines.join("\n"),
        )
    }

    /// One line for each event, and one for a failure.
    pub(super) fn delivery(self, platform: &Platform, delivery: &Delivery) {
        for (record, fate) in &delivery.events {
            let event = &record.envelope;
            let style = match fate {
                Fate::Stored => GOOD,
                Fate::Repeat | Fate::Spilled | Fate::Skipped => ODD,
                Fate::TooLarge | Fate::Failed => BAD,
            };
            let user = event.user.as_deref().map(|user| format!("  user {}", excerpt(user)));
            let text = event.text.as_deref().map(|text| format!("  \"{}\"", excerpt(text)));
            let about =
                [Some(excerpt(&event.kind)), user, text].into_iter().flatten().collect::<String>();
            self.print(
                json!({
                    "outcome": fate.name(),
                    "provider": platform.name,
                    "type": event.kind,
                    "id": event.id,
                    "user": event.user,
                }),
                (style, fate.name()),
                format!("{:<11}  {}  {}", platform.name, safe(&about), paint(DIM, &event.id)),
            );
        }
        if delivery.outcome() == "handshake" {
            let json = json!({"outcome": "handshake", "provider": platform.name});
            self.print(json, (GOOD, "handshake"), platform.name.to_owned());
        }
        if let Some(reason) = delivery.reason() {
            let outcome = if delivery.events.is_empty() { delivery.outcome() } else { "problem" };
            let status = delivery.answer.status;
            self.print(
                json!({
                    "outcome": outcome,
                    "provider": platform.name,
                    "status": status,
                    "reason": reason,
                }),
                (BAD, outcome),
                format!("{:<11}  {status} {}", platform.name, safe(&reason)),
            );
        }
    }

    /// What came of handing an event to the consumer.
    pub(super) fn forwarded(self, id: &str, problem: Option<&str>) {
        let (style, outcome) = if problem.is_some() { (ODD, "unsent") } else { (DIM, "forwarded") };
        let text = format!("{id}  {}", safe(problem.unwrap_or_default()));
        self.print(
            json!({"outcome": outcome, "id": id, "reason": problem}),
            (style, outcome),
            text,
        );
    }

    /// A line that a user's program printed.
    pub(super) fn output(self, role: &str, line: &str) {
        let text = format!("{} {}", paint(DIM, "│"), safe(&line.replace('\t', "    ")));
        self.print(json!({"outcome": "output", "of": role, "line": line}), (DIM, role), text);
    }

    /// What is becoming of a user's program.
    pub(super) fn program(self, role: &str, news: &str, is_good: bool) {
        let json = json!({"outcome": if is_good { "program" } else { "problem" }, "of": role, "reason": news});
        self.print(json, (if is_good { DIM } else { BAD }, role), safe(news));
    }

    /// What came of a try at a message to the bot.
    pub(super) fn tried(self, tried: &Tried) {
        let id = tried.event.as_ref().map_or("", |event| &event.id);
        let reasons = tried.undeliverable.iter().chain(&tried.reason).cloned();
        let (style, next) = match tried.outcome {
            Outcome::Retry(pause) => (ODD, Some(format!("trying again in {pause:?}"))),
            Outcome::GaveUp => {
                (BAD, Some(format!("to try again, run `chathooks events replay {id} --to-bot`")))
            }
            _ => (GOOD, None),
        };
        let (reason, outcome) =
            (reasons.chain(next).collect::<Vec<_>>().join("; "), tried.outcome.name());
        let text =
            format!("{} ms  {}  {}", tried.duration.as_millis(), paint(DIM, id), safe(&reason));
        self.print(
            json!({"outcome": outcome, "of": "bot", "id": id, "reason": reason}),
            (style, outcome),
            text,
        );
    }

    fn print(
        self,
        json: serde_json::Value,
        (style, outcome): (anstyle::Style, &str),
        text: String,
    ) {
        let time = now().to_string();
        let clock = time.get(11..19).unwrap_or_default();
        let _ = self.0.either(
            json,
            format!(
                "{}  {}  {}",
                paint(DIM, clock),
                paint(style, format!("{outcome:<9}")),
                text.trim_end()
            ),
        );
    }
}
