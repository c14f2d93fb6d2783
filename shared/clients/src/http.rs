//! What the clients share: the connection, and turning failures into errors with no token in them.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use chathooks_protocol::Secret;
use chathooks_protocol::internal::{Json, cut};
use reqwest::{Client, ClientBuilder, Method, RequestBuilder, Url, redirect};
use rustls::{ClientConfig, RootCertStore};

use crate::error::{Error, ErrorKind};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
pub(crate) const AFTER_FAULT: Duration = Duration::from_secs(2);
/// For a 429 with no `Retry-After`. It is RingCentral's figure; the others give none.
const AFTER_RATE_LIMIT: Duration = Duration::from_secs(30);
/// No platform says when its day ends.
const AFTER_DAILY_CAP: Duration = Duration::from_secs(3600);
const DETAIL_BYTES: usize = 300;
const NOT_THE_API: &str = "the answer is not one that its API gives";

#[derive(Debug, Clone)]
pub(crate) struct Http {
    platform: &'static str,
    read_refusal: ReadRefusal,
    client: Client,
    base: Url,
    timeout: Duration,
}

/// What a platform said in refusing a call.
#[derive(Default)]
pub(crate) struct Refusal {
    pub(crate) code: Option<String>,
    pub(crate) description: Option<String>,
    /// `None` where the HTTP status says all that is known.
    pub(crate) kind: Option<ErrorKind>,
    /// The cause in our own words, where the platform's do not lead to the fix.
    pub(crate) advice: Option<&'static str>,
}

/// A platform's own reading of a status other than 2xx, and of the body that came with it.
pub(crate) type ReadRefusal = fn(u16, &str) -> Refusal;

/// A 2xx answer.
pub(crate) struct Success {
    platform: &'static str,
    status: u16,
    body: String,
}

/// A client that checks certificates against the system's roots, and follows no redirect: that
/// would carry a token in the path, query or body to wherever it points.
pub(crate) fn client_builder() -> Result<ClientBuilder, Error> {
    static ROOTS: LazyLock<Arc<RootCertStore>> = LazyLock::new(|| {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        Arc::new(roots)
    });
    #[allow(deprecated, reason = "the same provider as the receivers use")]
    let tls =
        ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
            .with_safe_default_protocol_versions()
            .map_err(|error| unusable(&error))?
            .with_root_certificates(Arc::clone(&ROOTS))
            .with_no_client_auth();
    Ok(Client::builder().tls_backend_preconfigured(tls).redirect(redirect::Policy::none()))
}

fn unusable(error: &dyn std::error::Error) -> Error {
    Error::permanent(format!("cannot set up TLS: {error}"))
}

impl Http {
    pub(crate) fn new(
        platform: &'static str,
        base: &str,
        read_refusal: ReadRefusal,
    ) -> Result<Self, Error> {
        let client = client_builder()?.build().map_err(|error| unusable(&error))?;
        Ok(Self {
            platform,
            read_refusal,
            client,
            base: parse_base(base)?,
            timeout: DEFAULT_TIMEOUT,
        })
    }

    #[cfg_attr(
        not(any(feature = "flock", feature = "ringcentral", feature = "tencent")),
        allow(dead_code)
    )]
    pub(crate) fn set_base(&mut self, base: &str) -> Result<(), Error> {
        self.base = parse_base(base)?;
        Ok(())
    }

    pub(crate) fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout;
    }

    /// Each of `segments` stays one segment, whatever it holds.
    pub(crate) fn request(
        &self,
        method: Method,
        segments: &[&str],
    ) -> Result<RequestBuilder, Error> {
        if segments.iter().any(|segment| matches!(*segment, "" | "." | "..")) {
            return Err(Error::permanent("an id may not be empty, `.` or `..`"));
        }
        let mut url = self.base.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(segments);
        }
        Ok(self.client.request(method, url).timeout(self.timeout))
    }

    /// Sends `request`, which carries `token` somewhere.
    pub(crate) async fn send(
        &self,
        request: RequestBuilder,
        token: &Secret,
    ) -> Result<Success, Error> {
        let response = request.send().await.map_err(|error| self.no_answer(error))?;
        let status = response.status().as_u16();
        let asked_wait = response
            .headers()
            .get("retry-after")
            .and_then(|value| value.to_str().ok()?.trim().parse().ok())
            .map(Duration::from_secs);
        let body = response.text().await.map_err(|error| self.no_answer(error))?;
        if (200..300).contains(&status) {
            return Ok(Success { platform: self.platform, status, body });
        }

        let refusal = (self.read_refusal)(status, &body);
        let mut error = refusal.into_error(self.platform, status, token);
        let usual_wait = match error.kind {
            ErrorKind::Outage => Some(AFTER_FAULT),
            ErrorKind::RateLimit => Some(AFTER_RATE_LIMIT),
            ErrorKind::DailyCap => Some(AFTER_DAILY_CAP),
            ErrorKind::Undeliverable
            | ErrorKind::Credentials
            | ErrorKind::App
            | ErrorKind::Unknown => None,
        };
        error.retry_after = usual_wait.map(|usual| asked_wait.unwrap_or(usual));
        Err(error)
    }

    fn no_answer(&self, error: reqwest::Error) -> Error {
        // The URL can hold the token.
        let error = error.without_url();
        let innermost =
            std::iter::successors(Some(&error as &dyn std::error::Error), |&error| error.source())
                .last();
        let cause = if error.is_timeout() {
            format!("none in {:?}", self.timeout)
        } else {
            innermost.map(ToString::to_string).unwrap_or_default()
        };
        let failure = Error::permanent(format!("no answer from {}: {cause}", self.platform));
        if error.is_builder() {
            return failure;
        }
        Error { retry_after: Some(AFTER_FAULT), kind: ErrorKind::Outage, ..failure }
    }
}

impl Success {
    /// The body as any JSON, or `null` if there is none.
    #[cfg(any(feature = "flock", feature = "ringcentral", feature = "tencent"))]
    pub(crate) fn value(&self) -> Result<serde_json::Value, Error> {
        let body = Some(self.body.trim()).filter(|body| !body.is_empty()).unwrap_or("null");
        let value = Json::parse(body)
            .ok()
            .as_ref()
            .and_then(chathooks_protocol::internal::FromJson::from_json);
        value.ok_or_else(|| self.unreadable())
    }

    pub(crate) fn object(&self) -> Result<Json<'_>, Error> {
        Json::parse_object(&self.body).map_err(|_| self.unreadable())
    }

    fn unreadable(&self) -> Error {
        let Self { platform, status, .. } = self;
        let message =
            format!("{platform} answered {status} with no JSON object; check the base URL");
        Error { status: Some(*status), advice: Some(NOT_THE_API), ..Error::permanent(message) }
    }
}

/// Checks a member that the API's success always has. A proxy's own 200 may be JSON too, but lacks it.
#[cfg(feature = "internal")]
pub(crate) fn require_member(platform: &str, value: &str) -> Result<(), Error> {
    if !value.is_empty() {
        return Ok(());
    }
    Err(Error::permanent(format!("{platform} answered with a success, but {NOT_THE_API}")))
}

impl Refusal {
    /// Reads the code and the description from an error object, under the names that APIs give them.
    pub(crate) fn from_json(error: &Json<'_>) -> Self {
        Self {
            code: error.get("errorCode").text().or_else(|| error.get("error").text()),
            description: error.get("message").text().or_else(|| error.get("description").text()),
            ..Self::default()
        }
    }

    /// The error, with no trace of `token` and with no wait as yet.
    pub(crate) fn into_error(self, platform: &str, status: u16, token: &Secret) -> Error {
        let code = self.code.map(|code| scrubbed(&code, token));
        let description = self.description.map(|text| scrubbed(&text, token));
        let description = description.or(self.advice.map(str::to_owned));
        let mut message = format!("{platform} answered {status}");
        for detail in [&code, &description].into_iter().flatten() {
            message += &format!(": {detail}");
        }
        let kind = self.kind.unwrap_or(kind_of_status(status));
        Error { message, status: Some(status), code, retry_after: None, kind, advice: self.advice }
    }
}

fn kind_of_status(status: u16) -> ErrorKind {
    match status {
        // A redirect means that the credentials' `url` is wrong.
        300..=399 | 401 => ErrorKind::Credentials,
        400 | 413 | 422 => ErrorKind::Undeliverable,
        429 => ErrorKind::RateLimit,
        408 | 500.. => ErrorKind::Outage,
        _ => ErrorKind::Unknown,
    }
}

/// Masks each long run of letters and digits in the token too, which catches it when it comes
/// back percent-encoded.
pub(crate) fn scrubbed(text: &str, token: &Secret) -> String {
    let runs = token
        .expose()
        .split(|character: char| !character.is_ascii_alphanumeric())
        .filter(|run| run.len() >= 4);
    let masked = [token.expose()]
        .into_iter()
        .chain(runs)
        .fold(text.to_owned(), |text, secret| text.replace(secret, "***"));
    cut(&masked, DETAIL_BYTES).replace(char::is_control, " ")
}

fn parse_base(text: &str) -> Result<Url, Error> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| Error::permanent("the base URL must start with https:// or http://"))
}

/// The settings that every client has.
macro_rules! settings {
    (base_url) => {
        /// Calls another host, such as a proxy or a test server.
        ///
        /// # Errors
        /// When `url` is not an `http` or `https` URL.
        pub fn with_base_url(mut self, url: &str) -> Result<Self, Error> {
            self.http.set_base(url)?;
            Ok(self)
        }
    };
    (timeout) => {
        /// Limits each call, from connecting to the end of the answer. The default is 10 seconds.
        #[must_use]
        pub fn with_timeout(mut self, timeout: std::time::Duration) -> Self {
            self.http.set_timeout(timeout);
            self
        }
    };
}
pub(crate) use settings;
