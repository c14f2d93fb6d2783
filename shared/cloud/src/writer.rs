//! Keeping events: the table first, then the spill queue for what the table did not take.

use futures_util::future::join_all;
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout_at};

use crate::budget::Budget;
use crate::queue::{Queue, spill};
use crate::table::{Record, Store, StoreError, Written};

/// Each write in flight needs a connection, and each new connection a TLS handshake.
const CONCURRENT_WRITES: usize = 25;

/// What became of one event.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    /// It is in the table, newly.
    Stored,
    /// It was there already.
    Repeat,
    /// It is in the spill queue.
    Spilled,
    /// Its type is one that the stack does not keep.
    Skipped,
    /// It is over the envelope limit.
    TooLarge,
    /// It may be nowhere, so it must not be acknowledged.
    Failed,
}

impl Fate {
    /// One word, as logs give it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stored => "stored",
            Self::Repeat => "repeat",
            Self::Spilled => "spilled",
            Self::Skipped => "skipped",
            Self::TooLarge => "refused",
            Self::Failed => "failed",
        }
    }
}

impl From<Written> for Fate {
    fn from(written: Written) -> Self {
        match written {
            Written::New => Self::Stored,
            Written::Repeat => Self::Repeat,
        }
    }
}

/// The fate of each event, in order, and what went wrong on the way.
#[derive(Debug, Default)]
pub struct Kept {
    /// One for each event.
    pub fates: Vec<Fate>,
    /// Each cause, once.
    pub faults: Vec<String>,
}

/// Keeps events.
#[derive(Debug)]
pub struct Writer {
    /// Where they belong.
    pub store: Store,
    /// Where they wait if the table fails.
    pub spill: Option<Queue>,
    /// The types not to keep, in any letter case.
    pub skip_types: Vec<String>,
}

impl Writer {
    /// Writes `records` side by side, within `budget`.
    pub async fn keep(&self, records: &[Record], budget: Budget) -> Kept {
        let permits = Semaphore::new(CONCURRENT_WRITES);
        let before_spill = budget.for_table();
        let writes = records.iter().map(|record| {
            // With nothing to fall back on, the table may have all the time.
            let deadline = if self.spill.is_some() && record.may_spill() {
                before_spill
            } else {
                budget.end()
            };
            self.write(record, &permits, deadline)
        });

        let mut kept = Kept::default();
        for result in join_all(writes).await {
            let fate = result.unwrap_or_else(|error| kept.note(&error));
            kept.fates.push(fate);
        }
        if let Some(queue) = &self.spill {
            spill_failed(queue, records, &mut kept, budget.end()).await;
        }
        kept
    }

    /// A change to an install is never skipped, since its token would be lost for good.
    pub fn skips(&self, record: &Record) -> bool {
        record.install.is_none()
            && self.skip_types.iter().any(|kind| kind.eq_ignore_ascii_case(&record.envelope.kind))
    }

    async fn write(
        &self,
        record: &Record,
        permits: &Semaphore,
        deadline: Instant,
    ) -> Result<Fate, StoreError> {
        if record.is_too_large() {
            return Ok(Fate::TooLarge);
        }
        if self.skips(record) {
            return Ok(Fate::Skipped);
        }
        let write = async {
            let _permit = permits.acquire().await;
            // A timeout polls once more before it fires, and would start every waiting write.
            if Instant::now() >= deadline {
                return Err(StoreError::TIMEOUT);
            }
            // Boxed, so that a waiting write costs a pointer and not the SDK's whole state.
            Box::pin(self.store.write(record)).await
        };
        timeout_at(deadline, write).await.unwrap_or(Err(StoreError::TIMEOUT)).map(Fate::from)
    }
}

async fn spill_failed(queue: &Queue, records: &[Record], kept: &mut Kept, deadline: Instant) {
    let failed = records
        .iter()
        .enumerate()
        .filter(|&(index, record)| kept.fates[index] == Fate::Failed && record.may_spill());
    let (indexes, messages): (Vec<_>, Vec<_>) =
        failed.map(|(index, record)| (index, spill::encode(record))).unzip();
    if messages.is_empty() {
        return;
    }
    for (index, result) in indexes.into_iter().zip(queue.send(&messages, deadline).await) {
        kept.fates[index] = result.map_or_else(|error| kept.note(&error), |()| Fate::Spilled);
    }
}

impl Kept {
    fn note(&mut self, error: &dyn std::error::Error) -> Fate {
        let fault = error.to_string();
        if !self.faults.contains(&fault) {
            self.faults.push(fault);
        }
        Fate::Failed
    }
}
