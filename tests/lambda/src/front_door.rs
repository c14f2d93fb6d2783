//! Requests as each kind of gateway hands them to a function.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chathooks_protocol::Request;
use serde_json::{Map, Value, json};

/// A way into a function.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FrontDoor {
    /// Payload format 2.0 on the `$default` stage, which a Function URL has too.
    HttpApi,
    /// The same, with the body in base64.
    HttpApiBase64,
    /// The same, with the stage in the path.
    HttpApiNamedStage,
    /// Payload format 1.0.
    RestApi,
}

impl FrontDoor {
    /// Every one.
    pub const ALL: [Self; 4] =
        [Self::HttpApi, Self::HttpApiBase64, Self::HttpApiNamedStage, Self::RestApi];

    /// The Lambda event for `request`.
    pub fn event(self, request: &Request) -> Value {
        let text = str::from_utf8(&request.body).ok().filter(|_| self != Self::HttpApiBase64);
        let body = (!request.body.is_empty())
            .then(|| text.map_or_else(|| STANDARD.encode(&request.body), str::to_owned));
        let mut headers = request.headers.clone();
        headers.extend(
            [("Host", "api.example.com"), ("User-Agent", "test"), ("X-Forwarded-Proto", "https")]
                .map(|(name, value)| (name.to_owned(), value.to_owned())),
        );
        let map = |pairs: &[(String, String)], entry: fn(&str, &str) -> (String, Value)| {
            (!pairs.is_empty()).then(|| {
                pairs.iter().map(|(name, value)| entry(name, value)).collect::<Map<_, _>>()
            })
        };
        let single = |name: &str, value: &str| (name.to_owned(), json!(value));
        let multiple = |name: &str, value: &str| (name.to_owned(), json!([value]));

        if self == Self::RestApi {
            return json!({
                "resource": "/hook", "path": "/hook", "httpMethod": request.method,
                "headers": map(&headers, single), "multiValueHeaders": map(&headers, multiple),
                "queryStringParameters": map(&request.query, single), "multiValueQueryStringParameters": map(&request.query, multiple),
                "pathParameters": null, "stageVariables": null,
                "requestContext": {"stage": "prod", "path": "/prod/hook", "httpMethod": request.method, "requestId": "r"},
                "body": body, "isBase64Encoded": text.is_none(),
            });
        }
        let (stage, path) = if self == Self::HttpApiNamedStage {
            ("v1", "/v1/hook")
        } else {
            ("$default", "/hook")
        };
        json!({
            "version": "2.0", "routeKey": format!("{} /hook", request.method), "rawPath": path,
            "rawQueryString": request.query_string(), "queryStringParameters": map(&request.query, single),
            "headers": map(&headers, |name, value| (name.to_lowercase(), json!(value))),
            "requestContext": {
                "accountId": "000000000000", "apiId": "api", "domainName": "api.example.com", "requestId": "r", "stage": stage,
                "time": "28/May/2026:20:26:45 +0000", "timeEpoch": 1_780_000_005_000_u64,
                "http": {"method": request.method, "path": path, "protocol": "HTTP/1.1", "sourceIp": "127.0.0.1", "userAgent": "test"},
            },
            "body": body, "isBase64Encoded": text.is_none(),
        })
    }
}

/// A function's HTTP answer.
#[derive(Debug, Clone)]
pub struct Response {
    /// The status code.
    pub status: u64,
    /// An object of the headers.
    pub headers: Value,
    /// The body.
    pub body: String,
}

impl Response {
    /// The status, and the body parsed.
    pub fn json(&self) -> (u64, Value) {
        (
            self.status,
            serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("not JSON: {self:?}")),
        )
    }
}

impl From<Value> for Response {
    fn from(mut response: Value) -> Self {
        // REST API merges the two maps.
        let mut headers = response["headers"].take();
        for (name, values) in response["multiValueHeaders"].as_object().into_iter().flatten() {
            headers[name] = values[0].clone();
        }
        Self {
            status: response["statusCode"].as_u64().unwrap(),
            headers,
            body: response["body"].as_str().unwrap_or_default().to_owned(),
        }
    }
}
