//! The programs that are measured.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use axum::body::Bytes;
use chathooks_test_lambda::{Function, sealed};
use serde_json::Value;

use crate::canned::CannedAws;
use crate::measure::{cpu_ms, memory_mb};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Contender {
    Chathooks,
    Expert,
    RustDefaults,
    Node,
    Python,
    Limit,
}

impl Contender {
    pub(crate) const ALL: [Self; 6] =
        [Self::Chathooks, Self::Expert, Self::RustDefaults, Self::Node, Self::Python, Self::Limit];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Chathooks => "chathooks",
            Self::Expert => "Rust, tuned SDK",
            Self::RustDefaults => "Rust, SDK defaults",
            Self::Node => "Node, SDK v3",
            Self::Python => "Python, boto3",
            Self::Limit => "Lower bound",
        }
    }

    /// Its binary or bundle. Lambda's Python runtime brings boto3, so that one is only a script.
    pub(crate) fn file(self, aws: &CannedAws, platform: &str) -> PathBuf {
        match self {
            Self::Chathooks => aws.stage.join(format!("chathooks-{platform}")),
            Self::Expert => aws.stage.join("baseline-expert"),
            Self::RustDefaults => aws.stage.join("baseline-default"),
            Self::Node => aws.stage.join("receiver.cjs"),
            Self::Python => aws.stage.join("receiver.py"),
            Self::Limit => aws.stage.join("baseline-limit"),
        }
    }

    pub(crate) async fn start(self, aws: &CannedAws, platform: &str) -> Instance {
        let file = self.file(aws, platform);
        let interpreter = match self {
            Self::Node => Some("NODE"),
            Self::Python => Some("PYTHON"),
            _ => None,
        };
        let mut command = sealed(
            interpreter.map_or(file.clone().into(), |variable| std::env::var_os(variable).unwrap()),
            &aws.dynamodb_url,
        );
        command.args(interpreter.map(|_| file)).envs([
            ("PLATFORM", platform),
            ("AWS_ENDPOINT_URL_SSM", &aws.ssm_url),
            ("CHATHOOKS_TABLE", "table"),
            ("CHATHOOKS_SPILL_QUEUE_URL", "https://127.0.0.1:9/000000000000/spill"),
        ]);
        // All but the limit load a full set of public roots, and the benchmark's own on top.
        match self {
            Self::Node => command
                .env("NODE_EXTRA_CA_CERTS", aws.stage.join("ca.pem"))
                .env("NODE_NO_WARNINGS", "1"),
            Self::Python => command.env("AWS_CA_BUNDLE", aws.stage.join("roots.pem")),
            Self::Limit => command.env("SSL_CERT_FILE", aws.stage.join("ca.pem")),
            _ => command.env("SSL_CERT_FILE", aws.stage.join("roots.pem")),
        };
        Instance(Function::start(&mut command).await)
    }
}

pub(crate) struct Instance(pub(crate) Function);

impl Instance {
    /// The milliseconds to the answer, which must have `status`.
    pub(crate) async fn time(&mut self, event: Bytes, status: u16) -> f64 {
        let start = Instant::now();
        let answer = self.0.invoke_raw(event).await.expect("an answer");
        let elapsed = start.elapsed();
        assert_eq!(
            serde_json::from_slice::<Value>(&answer).unwrap()["statusCode"],
            status,
            "{answer:?}"
        );
        elapsed.as_secs_f64() * 1000.0
    }

    /// The CPU time so far. The kernel's count is exact only once the process has gone back to sleep.
    pub(crate) async fn cpu_ms(&self) -> f64 {
        tokio::time::sleep(Duration::from_millis(5)).await;
        cpu_ms(self.0.child.id().unwrap())
    }

    /// Waits for the end, so that tearing it down takes no time from the next.
    pub(crate) async fn stop(mut self) {
        self.0.child.kill().await.unwrap();
    }

    pub(crate) fn peak_mb(&self) -> f64 {
        memory_mb(self.0.child.id().unwrap(), "VmHWM:")
    }

    /// Sends `events` in turn, and gives the mean CPU and each one's latency.
    pub(crate) async fn block(&mut self, events: &[Bytes]) -> (f64, Vec<f64>) {
        let (before, mut latencies) = (self.cpu_ms().await, Vec::new());
        for event in events {
            latencies.push(self.time(event.clone(), 200).await);
        }
        ((self.cpu_ms().await - before) / events.len() as f64, latencies)
    }
}
