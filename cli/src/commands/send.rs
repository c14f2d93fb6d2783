//! `chathooks send`.

use std::io::Read;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use chathooks_protocol::internal::decode;
use chathooks_protocol::{Failure, Request, Secret, Unsigned};
use chathooks_runtime::internal::Receipt;
use reqwest::Url;
use serde_json::json;

use crate::assignment::Assignment;
use crate::output::{BAD, GOOD, Output, Row, is_unsafe, note, paint, safe};
use crate::platforms::{self, Platform};
use crate::target::Place;
use crate::time::now;
use crate::web::{self, Endpoint};
use crate::{samples, server};

const SECRET_VARIABLE: &str = "CHATHOOKS_SECRET";

/// Send a signed sample webhook, and show the result
///
/// The request is signed with CHATHOOKS_SECRET if that variable is set. Otherwise it is signed with
/// a secret or token that is stored in `dev` or in the stack.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  chathooks send --list
  chathooks send dlg message --set message.text=Hi --repeat 2
  chathooks send dlg messageEcho,delivery,reads --batch 10
  chathooks send ringcentral handshake
  chathooks send flock client.pressButton --widget
  chathooks send tencent C2C.CallbackBeforeSendMsg --body message.json --curl")]
pub(crate) struct Args {
    /// The platform to simulate
    #[arg(value_parser = platforms::parser(), ignore_case = true, required_unless_present = "list")]
    platform: Option<&'static Platform>,
    /// The event type. For Dlg, separate several types with commas to send a batch
    #[arg(value_name = "TYPE", required_unless_present = "list")]
    kind: Option<String>,
    /// List the types that have a sample
    #[arg(long, conflicts_with = "kind")]
    list: bool,
    /// Send this file (- for standard input) instead of the sample
    #[arg(long, value_name = "FILE")]
    body: Option<PathBuf>,
    /// Change a field of the body. In a Dlg sample, the path starts at the event
    #[arg(long, value_name = "PATH=VALUE")]
    set: Vec<Assignment>,
    /// Send to this URL instead of to `dev` or the stack
    #[arg(long, value_parser = web::parse_url)]
    url: Option<Url>,
    /// Sign as this app [default: the first app that has a secret]
    #[arg(long)]
    app: Option<String>,
    /// Send the identical request N times, to simulate a redelivery
    #[arg(long, value_name = "N", num_args = 0..=1, default_value = "1", default_missing_value = "2")]
    repeat: NonZeroUsize,
    /// Dlg: put N events in the request
    #[arg(long, value_name = "N", conflicts_with = "body", value_parser = clap::value_parser!(u16).range(1..))]
    batch: Option<u16>,
    /// Flock: print a signed widget URL to open, and send nothing
    #[arg(long, conflicts_with = "repeat")]
    widget: bool,
    /// Print the request as a curl command, and send nothing
    #[arg(long, conflicts_with = "repeat")]
    curl: bool,
}

/// Where a request goes, and as whom it is signed.
struct Destination {
    url: Url,
    app: String,
    secret: Secret,
}

impl Args {
    pub(crate) async fn run(self, place: &Place, out: Output) -> Result<()> {
        let (Some(platform), Some(kind)) = (self.platform, &self.kind) else {
            return list(self.platform, out);
        };
        let kind = &samples::spelled(platform, kind)?;
        if kind.eq_ignore_ascii_case("handshake")
            && let Some(request) = (platform.sample_handshake)()
        {
            let url = match &self.url {
                Some(url) => url.clone(),
                None => place.find().await?.url(platform)?,
            };
            return self.deliver(url, request, out).await;
        }
        self.check_options(platform, kind)?;
        let body = match &self.body {
            Some(path) => Assignment::apply_all(&self.set, read_body(path)?)?,
            None => samples::body(platform, kind, self.batch.map(usize::from), &self.set)?,
        };

        let Destination { url, app, secret } = self.destination(platform, kind, place).await?;
        // Before signing, since a signature may soon be stale.
        if !place.is_deployed()
            && self.url.is_none()
            && let Err(error) = server::find_running().await?.responder_ready().await
        {
            note(&format!("(in `chathooks dev`, {error})"));
        }
        let sign = match platform.widget {
            Some(widget) if self.widget => widget.sign,
            _ => platform.sign,
        };
        let request = sign(Unsigned::new(&app, kind, body.as_bytes()), &secret, now());
        self.deliver(url, request, out).await
    }

    /// Refuses an option that is for another platform or type.
    fn check_options(&self, platform: &Platform, kind: &str) -> Result<()> {
        if self.batch.is_some() && platform.batch.is_none() {
            let with_batches = platforms::ALL.iter().filter(|other| other.batch.is_some());
            let names: Vec<_> = with_batches.map(|other| other.name).collect();
            bail!("--batch is for {}", names.join(" and "));
        }
        if self.widget && !platform.widget.is_some_and(|widget| (widget.takes)(kind)) {
            let widgets = platforms::ALL.iter().filter_map(|other| other.widget);
            let usages: Vec<_> = widgets.map(|widget| widget.usage).collect();
            bail!("--widget is for {}", usages.join(", and for "));
        }
        Ok(())
    }

    async fn deliver(&self, url: Url, request: Request, out: Output) -> Result<()> {
        let full_url = web::url_of(&url, &request);
        if self.curl {
            let command = curl(&full_url, &request);
            out.either(json!({"curl": command}), command)
        } else if self.widget {
            out.either(json!({"url": full_url.as_str()}), &full_url)
        } else {
            send(
                &Endpoint::new(url, web::PATIENT)?,
                &request.with_header(Receipt::HEADER, "1"),
                self.repeat,
                out,
            )
            .await
        }
    }

    async fn destination(
        &self,
        platform: &Platform,
        kind: &str,
        place: &Place,
    ) -> Result<Destination> {
        let own_secret = std::env::var(SECRET_VARIABLE).ok().as_deref().and_then(Secret::new);
        let app = self.app.clone().unwrap_or_else(|| platform.dev_app.to_owned());
        if let (Some(url), Some(secret)) = (&self.url, &own_secret) {
            return Ok(Destination { url: url.clone(), app, secret: secret.clone() });
        }

        let mut target = place.find().await;
        if self.url.is_some() {
            target = target.with_context(|| {
                format!("there is no secret to sign with, because {SECRET_VARIABLE} is not set")
            });
        }
        let target = target?;
        let opens_page =
            self.widget || platform.widget.is_some_and(|widget| widget.own_kind == kind);
        let url = match &self.url {
            Some(url) => url.clone(),
            None if opens_page => format!("{}/widget", target.url(platform)?).parse()?,
            None => target.url(platform)?,
        };
        if let Some(secret) = own_secret {
            return Ok(Destination { url, app, secret });
        }
        let (app, secret) = target.keys.signer(platform, kind, self.app.as_deref()).await?;
        Ok(Destination { url, app, secret })
    }
}

async fn send(
    receiver: &Endpoint,
    request: &Request,
    times: NonZeroUsize,
    out: Output,
) -> Result<()> {
    let mut refused = 0;
    for _ in 0..times.get() {
        let start = Instant::now();
        let response = receiver.send(request).await?;
        let status = paint(if response.is_success() { GOOD } else { BAD }, response.status);
        let json = json!({
            "status": response.status,
            "body": response.body,
            "durationMs": start.elapsed().as_millis(),
            "outcome": response.receipt.as_ref().map(|receipt| &receipt.outcome),
            "eventIds": response.receipt.as_ref().map(|receipt| &receipt.ids),
        });
        let fate =
            response.receipt.as_ref().and_then(|receipt| fate(receipt, response.is_success()));
        let parts = [fate, Some(response.body.clone()).filter(|body| !body.is_empty())];
        let said = parts.into_iter().flatten().collect::<Vec<_>>().join("; the answer: ");
        out.either(json, format!("{status} {}", safe(&said)).trim_end())?;
        // RingCentral is answered 200 even for a body that cannot be read.
        let is_refused = response.receipt.as_ref().is_some_and(|it| it.outcome == "refused");
        refused += usize::from(is_refused || !response.is_success());
    }
    if refused > 0 {
        bail!("{} did not accept {refused} of {times} requests", receiver.name());
    }
    Ok(())
}

/// What became of a request's events, in words. A refusal explains itself.
fn fate(receipt: &Receipt, is_success: bool) -> Option<String> {
    let fate = match (&receipt.ids[..], receipt.outcome.as_str()) {
        ([], _) if !is_success => return None,
        ([], outcome) => format!("{outcome}, so nothing was stored"),
        ([id], "stored") => format!("stored as {id}"),
        ([id], "repeat") => format!("a repeat of {id}, so not stored again"),
        ([id], "spilled") => format!("spilled as {id}, to be stored when the table is back"),
        ([_], outcome) => format!("{outcome}, so not stored"),
        _ => {
            let counts = receipt.counts.iter().map(|(fate, count)| format!("{count} {fate}"));
            counts.collect::<Vec<_>>().join(", ")
        }
    };
    Some(fate + if receipt.responder_failed { ", but the responder failed" } else { "" })
}

/// The platforms send UTF-8, whatever the user's editor saved.
fn read_body(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    let read = if path == "-" {
        std::io::stdin().read_to_end(&mut bytes)
    } else {
        std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes))
    };
    read.with_context(|| format!("cannot read {}", path.display()))?;
    match decode(&bytes) {
        Ok(text) => Ok(text.into_owned()),
        Err(Failure::Unreadable(cause)) => {
            bail!("cannot read {}: {cause}; save it as UTF-8", path.display())
        }
        Err(other) => Err(other.into()),
    }
}

fn curl(url: &Url, request: &Request) -> String {
    let mut words = vec!["curl -i".to_owned(), quoted(url.as_str())];
    words.extend(
        request
            .headers
            .iter()
            .map(|(name, value)| format!("-H {}", quoted(&format!("{name}: {value}")))),
    );
    if request.method == "POST" {
        words.push(format!("--data-raw {}", quoted(&String::from_utf8_lossy(&request.body))));
    }
    words.join(" ")
}

/// One shell word with exactly these bytes. Control characters need the `$'…'` of bash and zsh.
fn quoted(text: &str) -> String {
    if text.contains(is_unsafe) {
        format!("$'{}'", text.as_bytes().escape_ascii())
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

struct Sample {
    platform: &'static str,
    kind: String,
}

impl Row for Sample {
    const HEADINGS: &'static [&'static str] = &["PLATFORM", "TYPE"];

    fn cells(&self) -> Vec<String> {
        vec![self.platform.to_owned(), self.kind.clone()]
    }

    fn json(&self) -> String {
        json!({"provider": self.platform, "type": self.kind}).to_string()
    }
}

fn list(only: Option<&Platform>, out: Output) -> Result<()> {
    let mut rows = Vec::new();
    for platform in only.map_or(&platforms::ALL[..], std::slice::from_ref) {
        rows.extend(
            samples::kinds(platform)?
                .into_iter()
                .map(|kind| Sample { platform: platform.name, kind }),
        );
    }
    out.table(&rows, "There are no samples.")
}
