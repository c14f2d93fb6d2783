//! Events in the order they were received, merged page by page from an index's partitions.

use std::collections::VecDeque;

use chathooks_protocol::Timestamp;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::layout::{self, BY_TIME, BY_USER, Index, Item};
use super::{Store, StoreError};
use crate::aws::AwsError;

/// Pages start small, since a short list needs little of each of many shards, and then double.
const FIRST_PAGE: i32 = 8;
const LARGEST_PAGE: i32 = 1024;
const CONCURRENT_QUERIES: usize = 16;

/// Which events to read. What is `None` matches everything.
#[derive(Debug, Clone, Default)]
pub struct Selection {
    /// The platforms.
    pub providers: Vec<String>,
    /// The app.
    pub app: Option<String>,
    /// The type, in any letter case.
    pub kind: Option<String>,
    /// The user.
    pub user: Option<String>,
    /// Received at or after.
    pub since: Option<Timestamp>,
    /// Received at or before.
    pub until: Option<Timestamp>,
}

/// The direction of a [`Timeline`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// Forwards.
    OldestFirst,
    /// Backwards.
    NewestFirst,
}

/// What an index knows of an event.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Entry {
    pub(super) key: String,
    /// When it was received.
    pub at: Timestamp,
    /// Its platform.
    pub provider: String,
    /// Its type.
    pub kind: String,
    /// Equal for the events of one user.
    pub user_key: Option<String>,
}

/// A cursor over the events of a [`Selection`].
#[derive(Debug)]
pub struct Timeline<'a> {
    query: Query<'a>,
    partitions: Vec<Partition>,
    has_begun: bool,
}

#[derive(Debug)]
struct Query<'a> {
    store: &'a Store,
    selection: Selection,
    order: Order,
    index: Index,
}

#[derive(Debug)]
struct Partition {
    provider: String,
    key: String,
    ready: VecDeque<Entry>,
    resume_after: Option<Item>,
    page_size: i32,
    is_exhausted: bool,
}

impl Store {
    /// Starts reading, by paged queries.
    pub fn timeline(&self, selection: Selection, order: Order) -> Timeline<'_> {
        let index = if selection.user.is_some() { BY_USER } else { BY_TIME };
        let query = Query { store: self, selection, order, index };
        Timeline { partitions: query.partitions(), query, has_begun: false }
    }
}

impl Timeline<'_> {
    /// The next `count` entries; fewer only at the end.
    pub async fn take(&mut self, count: usize) -> Result<Vec<Entry>, StoreError> {
        self.take_while(|_, _| true, count).await
    }

    /// Like [`take`](Self::take), but goes on to the end of the last millisecond. The events of one
    /// request share theirs, and the index has them in no order.
    pub async fn take_whole(&mut self, count: usize) -> Result<Vec<Entry>, StoreError> {
        let is_tied = |taken: &[Entry], next: &Entry| taken.last().is_some_and(|e| e.at == next.at);
        self.take_while(|taken, next| taken.len() < count || is_tied(taken, next), usize::MAX).await
    }

    async fn take_while(
        &mut self,
        is_wanted: impl Fn(&[Entry], &Entry) -> bool,
        most: usize,
    ) -> Result<Vec<Entry>, StoreError> {
        let mut entries = Vec::new();
        while entries.len() < most {
            if let Err(error) = self.refill().await {
                if self.has_begun || self.query.index.name != BY_USER.name || !lacks_index(&error) {
                    return Err(error);
                }
                // An `Economy` stack has only the other index, which knows each event's user too.
                self.query.index = BY_TIME;
                self.partitions = self.query.partitions();
                continue;
            }
            self.has_begun = true;

            let heads = self.partitions.iter_mut().filter(|partition| !partition.ready.is_empty());
            let head_time =
                |partition: &&mut Partition| partition.ready.front().map(|entry| entry.at);
            let next = match self.query.order {
                Order::OldestFirst => heads.min_by_key(head_time),
                Order::NewestFirst => heads.max_by_key(head_time),
            };
            let wanted =
                next.and_then(|it| it.ready.pop_front_if(|next| is_wanted(&entries, next)));
            let Some(entry) = wanted else { break };
            entries.push(entry);
        }
        Ok(entries)
    }

    async fn refill(&mut self) -> Result<(), StoreError> {
        let drained = self.partitions.iter_mut().filter(|partition| partition.needs_page());
        let refills: Vec<_> = drained.map(|partition| self.query.refill(partition)).collect();
        stream::iter(refills).buffer_unordered(CONCURRENT_QUERIES).try_collect().await
    }
}

/// How DynamoDB refuses an index that is absent, or is being built or deleted.
fn lacks_index(error: &StoreError) -> bool {
    const CODES: [&str; 2] = ["ValidationException", "ResourceNotFoundException"];
    matches!(error, StoreError::Aws(AwsError::Service { code, .. }) if CODES.contains(&code.as_str()))
}

impl Partition {
    fn needs_page(&self) -> bool {
        self.ready.is_empty() && !self.is_exhausted
    }
}

impl Query<'_> {
    fn partitions(&self) -> Vec<Partition> {
        let Selection { providers, user, since, until, .. } = &self.selection;
        let is_empty_range = since.zip(*until).is_some_and(|(since, until)| since > until);
        let partitions = providers.iter().flat_map(|provider| {
            let keys = match user.as_ref().filter(|_| self.index.name == BY_USER.name) {
                Some(user) => vec![layout::user_key(provider, user)],
                None => {
                    (0..layout::SHARDS).map(|shard| layout::time_key(provider, shard)).collect()
                }
            };
            keys.into_iter().map(move |key| Partition {
                provider: provider.clone(),
                key,
                ready: VecDeque::new(),
                resume_after: None,
                page_size: FIRST_PAGE,
                is_exhausted: is_empty_range,
            })
        });
        partitions.collect()
    }

    async fn refill(&self, partition: &mut Partition) -> Result<(), StoreError> {
        while partition.needs_page() {
            let page = self
                .store
                .client
                .query()
                .table_name(&self.store.table)
                .index_name(self.index.name)
                .key_condition_expression("#key = :key AND #at BETWEEN :since AND :until")
                .expression_attribute_names("#key", self.index.key)
                .expression_attribute_names("#at", layout::AT)
                .expression_attribute_values(":key", layout::string(&partition.key))
                .expression_attribute_values(
                    ":since",
                    layout::number(self.selection.since.map_or(0, Timestamp::millis)),
                )
                .expression_attribute_values(
                    ":until",
                    layout::number(self.selection.until.map_or(i64::MAX, Timestamp::millis)),
                )
                .scan_index_forward(self.order == Order::OldestFirst)
                .limit(partition.page_size)
                .set_exclusive_start_key(partition.resume_after.take())
                .send()
                .await?;
            for item in page.items().iter().filter(|item| self.selects(&partition.provider, item)) {
                partition.ready.push_back(Entry {
                    key: layout::text(item, layout::KEY)?,
                    at: layout::time(item)?,
                    provider: partition.provider.clone(),
                    kind: layout::text(item, layout::KIND).unwrap_or_default(),
                    user_key: layout::text(item, BY_USER.key).ok(),
                });
            }
            partition.resume_after = page.last_evaluated_key.filter(|key| !key.is_empty());
            partition.is_exhausted = partition.resume_after.is_none();
            partition.page_size = (partition.page_size * 2).min(LARGEST_PAGE);
        }
        Ok(())
    }

    fn selects(&self, provider: &str, item: &Item) -> bool {
        let Selection { app, kind, user, .. } = &self.selection;
        let text = |name| layout::text(item, name).unwrap_or_default();
        app.as_ref().is_none_or(|app| *app == text(layout::APP))
            && user
                .as_ref()
                .is_none_or(|user| layout::user_key(provider, user) == text(BY_USER.key))
            && kind.as_ref().is_none_or(|kind| kind.eq_ignore_ascii_case(&text(layout::KIND)))
    }
}
