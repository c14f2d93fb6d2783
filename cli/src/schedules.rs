//! The notifications and reminders that wait in EventBridge Scheduler. Each is named by its event's id.

use std::time::Duration;

use anyhow::{Context, Result};
use aws_sdk_scheduler::Client;
use aws_sdk_scheduler::error::ProvideErrorMetadata;
use chathooks_cloud::aws::AwsError;
use chathooks_notify::Request;
use chathooks_protocol::internal::Notice;
use futures_util::{StreamExt, TryStreamExt, stream};
use indicatif::ProgressBar;
use tokio::time::{Instant, sleep_until};

use crate::stack::Stack;
use crate::time::now;

/// The group's name in the template.
const GROUP_RESOURCE: &str = "NotifySchedules";
const SERVICE: &str = "Scheduler";
const NOT_FOUND: &str = "ResourceNotFoundException";
const CONCURRENT_CALLS: usize = 16;
/// 200 calls a second. In its smaller regions Scheduler allows 250.
const BETWEEN_CALLS: Duration = Duration::from_millis(5);

pub(crate) struct Schedules {
    client: Client,
    group: String,
    between_calls: Duration,
}

impl Schedules {
    pub(crate) fn of_dev(client: Client) -> Self {
        Self { client, group: GROUP_RESOURCE.to_owned(), between_calls: Duration::ZERO }
    }

    /// `None` if the stack has no schedule group.
    pub(crate) async fn of_stack(client: Client, stack: &Stack) -> Result<Option<Self>> {
        let resources = stack.resources().await.context(
            "cannot find the stack's schedules (this needs cloudformation:DescribeStackResources)",
        )?;
        let group = resources.into_iter().find(|resource| resource.name == GROUP_RESOURCE);
        Ok(group.map(|group| Self { client, group: group.id, between_calls: BETWEEN_CALLS }))
    }

    /// For each name, what waits under it.
    pub(crate) async fn get_all(&self, names: &[String]) -> Result<Vec<Option<Notice>>> {
        let found = self.for_each(names, |name| self.get(name)).await;
        found.context("cannot read the schedules (this needs scheduler:GetSchedule)")
    }

    /// For each name, whether there was a schedule to delete.
    pub(crate) async fn delete_all(&self, names: &[String]) -> Result<Vec<bool>> {
        let deleted = self.for_each(names, |name| self.delete(name)).await;
        deleted.context(
            "cannot cancel every line, so run this again (it needs scheduler:DeleteSchedule)",
        )
    }

    async fn for_each<'a, T, Call: Future<Output = Result<T>>>(
        &self,
        names: &'a [String],
        call: impl Fn(&'a str) -> Call,
    ) -> Result<Vec<T>> {
        let progress = ProgressBar::new(names.len() as u64);
        let mut next_start = Instant::now();
        let calls = names.iter().map(|name| {
            let start = next_start.max(Instant::now());
            next_start = start + self.between_calls;
            let call = call(name);
            async move {
                sleep_until(start).await;
                call.await
            }
        });
        let results = stream::iter(calls).buffered(CONCURRENT_CALLS);
        let results = results.inspect(|_| progress.inc(1)).try_collect().await;
        progress.finish_and_clear();
        results
    }

    async fn get(&self, name: &str) -> Result<Option<Notice>> {
        let schedule =
            match self.client.get_schedule().group_name(&self.group).name(name).send().await {
                Ok(schedule) => schedule,
                Err(error) if error.code() == Some(NOT_FOUND) => return Ok(None),
                Err(error) => return Err(AwsError::new(SERVICE, &error).into()),
            };
        let input = schedule.target.and_then(|target| target.input).unwrap_or_default();
        let request = Request::read(&input, now());
        Ok(Some(request.with_context(|| format!("the schedule {name} holds no request"))?.notice))
    }

    async fn delete(&self, name: &str) -> Result<bool> {
        match self.client.delete_schedule().group_name(&self.group).name(name).send().await {
            Ok(_) => Ok(true),
            Err(error) if error.code() == Some(NOT_FOUND) => Ok(false),
            Err(error) => Err(AwsError::new(SERVICE, &error).into()),
        }
    }
}
