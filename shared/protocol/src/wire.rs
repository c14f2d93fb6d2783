//! HTTP requests and answers, reduced to what a webhook needs.

use std::fmt;

use serde_json::Value;

/// A request as it arrived. It has no path, because no receiver looks at one.
#[derive(Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// The HTTP method, in upper case.
    pub method: String,
    /// Header names, in any case, with their values.
    pub headers: Vec<(String, String)>,
    /// Query parameters, decoded.
    pub query: Vec<(String, String)>,
    /// The exact bytes of the body.
    pub body: Vec<u8>,
}

impl Request {
    /// A request with no headers and no query.
    pub fn new(method: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { method: method.to_owned(), body: body.into(), ..Self::default() }
    }

    /// Adds a header.
    #[must_use]
    pub fn with_header(mut self, name: &str, value: impl Into<String>) -> Self {
        self.headers.push((name.to_owned(), value.into()));
        self
    }

    /// Adds a query parameter.
    #[must_use]
    pub fn with_param(mut self, name: &str, value: impl Into<String>) -> Self {
        self.query.push((name.to_owned(), value.into()));
        self
    }

    /// Adds the parameters of a percent-encoded query string.
    #[must_use]
    pub fn with_query_string(mut self, query: &str) -> Self {
        self.query.extend(form_urlencoded::parse(query.as_bytes()).into_owned());
        self
    }

    /// The query, percent-encoded.
    pub fn query_string(&self) -> String {
        let encoded =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(&self.query).finish();
        // Not every gateway reads `+` as a space.
        encoded.replace('+', "%20")
    }

    /// The first header called `name`, in any case.
    pub fn header(&self, name: &str) -> Option<&str> {
        find(&self.headers, name).map(str::trim)
    }

    /// The first query parameter called `name`, in any case.
    pub fn param(&self, name: &str) -> Option<&str> {
        find(&self.query, name)
    }
}

fn find<'a>(pairs: &'a [(String, String)], name: &str) -> Option<&'a str> {
    pairs.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
}

impl fmt::Debug for Request {
    // Headers, query and body can each hold a credential.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request")
            .field("method", &self.method)
            .field("body_bytes", &self.body.len())
            .finish_non_exhaustive()
    }
}

/// The HTTP answer to a platform.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answer {
    /// The status code.
    pub status: u16,
    /// Header names, in lower case, with their values.
    pub headers: Vec<(&'static str, String)>,
    /// The body, which may be empty.
    pub body: String,
    /// What the operator should know of this answer. The platform is never told.
    #[doc(hidden)]
    pub remark: Option<String>,
}

impl Answer {
    pub(crate) fn empty(status: u16) -> Self {
        Self { status, headers: Vec::new(), body: String::new(), remark: None }
    }

    pub(crate) fn json(status: u16, body: &Value) -> Self {
        Self::typed(status, "application/json", body.to_string())
    }

    pub(crate) fn text(status: u16, body: impl fmt::Display) -> Self {
        Self::typed(status, "text/plain; charset=utf-8", body.to_string())
    }

    pub(crate) fn html(body: String) -> Self {
        Self::typed(200, "text/html; charset=utf-8", body)
    }

    fn typed(status: u16, content_type: &str, body: String) -> Self {
        Self { body, ..Self::empty(status) }.with_header("content-type", content_type)
    }

    pub(crate) fn with_header(mut self, name: &'static str, value: &str) -> Self {
        self.headers.push((name, value.to_owned()));
        self
    }
}
