//! Lambda's mapping on the inbox, with engines that run in this process on the test's clock.
//!
//! They make real calls over loopback, which take no time on that clock. The clock moves only when
//! every worker is idle or asleep on it, so a result does not depend on the machine's speed.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use chathooks_bot::internal::{BACKSTOP_RECEIVES, Engine, Handler, MAX_TRIES, Report};
use chathooks_cloud::aws::Aws;
use chathooks_cloud::queue::inbox::InboxMessage;
use chathooks_cloud::settings::Settings;
use chathooks_local::fifo::Message;
use chathooks_test_lambda::PATIENCE;
use tokio::task::JoinSet;

use crate::cloud::{DEAD_LETTER_QUEUE, TestClock};
use crate::{Cloud, NOTIFY, VISIBILITY_TIMEOUT};

/// The template's default `BotConcurrency`.
const WORKERS: usize = 3;
/// What one receive's calls to AWS are taken to last.
const RECEIVE_TIME: Duration = Duration::from_millis(40);
const HOUR: Duration = Duration::from_hours(1);

/// Who counts a message's tries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Counting {
    /// The engine, as in the bridge.
    ByEngine,
    /// SQS, as for a Rust bot that reads the inbox itself.
    BySqs,
}

/// After how many steps to kill the worker that has got this message, if at all.
type Killer = Box<dyn FnMut(&Message) -> Option<usize> + Send>;

/// Three workers on a cloud's inbox.
#[allow(missing_debug_implementations, reason = "it holds closures")]
pub struct Workers<'a> {
    /// The report of every receive that has ended.
    pub reports: Vec<Report>,
    /// How many workers have been killed.
    pub kills: usize,
    cloud: &'a Cloud,
    new_engine: Box<dyn Fn() -> Engine + Send + 'a>,
    killer: Killer,
    idle: Vec<Engine>,
    busy: JoinSet<Option<(Engine, Message, Report)>>,
    /// By the message's id.
    received_at: HashMap<u64, Vec<Duration>>,
}

impl<'a> Workers<'a> {
    /// Starts them, and gives the inbox the `maxReceiveCount` that goes with `counting`.
    pub fn start(
        cloud: &'a Cloud,
        counting: Counting,
        handler: impl Handler + Clone + 'static,
    ) -> Self {
        Self::with_settings(cloud, counting, handler, Settings::new(&cloud.table))
    }

    /// The bridge's workers on a stack with `PublishOutcomes`.
    pub fn publishing_outcomes(cloud: &'a Cloud, handler: impl Handler + Clone + 'static) -> Self {
        let settings = Settings { publishes_outcomes: true, ..Settings::new(&cloud.table) };
        Self::with_settings(cloud, Counting::ByEngine, handler, settings)
    }

    fn with_settings(
        cloud: &'a Cloud,
        counting: Counting,
        handler: impl Handler + Clone + 'static,
        mut settings: Settings,
    ) -> Self {
        settings.notify_function = Some(NOTIFY.to_owned());
        cloud.world().inbox.max_receive_count = MAX_TRIES;
        if counting == Counting::ByEngine {
            settings.inbox.has_bridge = true;
            settings.inbox_dead_letter_queue_url = Some(cloud.queue_url(DEAD_LETTER_QUEUE));
            cloud.world().inbox.max_receive_count = BACKSTOP_RECEIVES;
        }
        let aws = Aws::local(cloud.url()).unwrap();
        let new_engine = move || {
            let inbox = cloud.queue_url("Inbox");
            let engine = Engine::new(&aws, &settings, &inbox, Box::new(handler.clone()));
            engine.with_clock(Arc::new(cloud.clock()))
        };
        Self {
            reports: Vec::new(),
            kills: 0,
            cloud,
            idle: (0..WORKERS).map(|_| new_engine()).collect(),
            new_engine: Box::new(new_engine),
            killer: Box::new(|_| None),
            busy: JoinSet::new(),
            received_at: HashMap::new(),
        }
    }

    /// From now on, `killer` says after how many steps the worker that gets a message dies.
    pub fn kill_by(&mut self, killer: impl FnMut(&Message) -> Option<usize> + Send + 'static) {
        self.killer = Box::new(killer);
    }

    /// Works while `time` passes.
    pub async fn run_for(&mut self, time: Duration) {
        let end = self.cloud.clock().elapsed() + time;
        while let Some(left) =
            end.checked_sub(self.cloud.clock().elapsed()).filter(|it| !it.is_zero())
        {
            let pause = self.work_until_stuck().await.unwrap_or(left);
            self.cloud.advance(pause.min(left));
        }
    }

    /// Works until the inbox is empty.
    pub async fn finish(&mut self) {
        while let Some(pause) = self.work_until_stuck().await {
            self.cloud.advance(pause);
        }
        assert_eq!(self.cloud.world().inbox.messages().len(), 0);
    }

    /// The most receives that one message has had.
    pub fn most_receives(&self) -> usize {
        self.received_at.values().map(Vec::len).max().unwrap_or(0)
    }

    /// The most receives that one message has had within an hour.
    pub fn most_receives_in_an_hour(&self) -> usize {
        let from = |times: &[Duration]| times.partition_point(|&time| time < times[0] + HOUR);
        let of_message =
            |times: &'_ Vec<Duration>| (0..times.len()).map(|at| from(&times[at..])).max();
        self.received_at.values().filter_map(of_message).max().unwrap_or(0)
    }

    /// Does all that can be done now. Returns the time until there is more, if there will be.
    async fn work_until_stuck(&mut self) -> Option<Duration> {
        let clock = self.cloud.clock();
        loop {
            self.hand_out_messages();
            let busy = self.busy.len();
            let ended = tokio::select! {
                biased;
                Some(ended) = self.busy.join_next() => ended.unwrap(),
                () = clock.until_asleep(busy) => break,
                () = tokio::time::sleep(PATIENCE) => panic!("a worker neither ends nor sleeps"),
            };
            self.take_back(ended);
        }
        let next_message = self.cloud.world().inbox.until_next_visible();
        [clock.until_next_timer(), next_message].into_iter().flatten().min()
    }

    fn hand_out_messages(&mut self) {
        while !self.idle.is_empty() {
            let Some(message) = self.cloud.world().inbox.receive() else { return };
            let (engine, clock) = (self.idle.pop().unwrap(), self.cloud.clock());
            self.received_at.entry(message.id).or_default().push(clock.elapsed());
            let steps = (self.killer)(&message).unwrap_or(usize::MAX);
            self.busy.spawn(for_steps(steps, invoke(engine, message, clock)));
        }
    }

    fn take_back(&mut self, ended: Option<(Engine, Message, Report)>) {
        let Some((engine, message, report)) = ended else {
            self.kills += 1;
            self.idle.push((self.new_engine)());
            return;
        };
        if report.may_delete {
            self.cloud.world().inbox.delete(&message.receipt_handle()).unwrap();
        }
        self.reports.push(report);
        self.idle.push(engine);
    }
}

async fn invoke(engine: Engine, message: Message, clock: TestClock) -> (Engine, Message, Report) {
    clock.sleep(RECEIVE_TIME).await;
    let received = InboxMessage {
        id: message.id.to_string(),
        group_id: message.group_id.clone(),
        sent_at: message.sent_at,
        body: message.body.clone(),
        receipt_handle: message.receipt_handle(),
        receive_count: message.receive_count,
    };
    let report = engine.handle(&received, VISIBILITY_TIMEOUT).await;
    (engine, message, report)
}

/// Drops `work` wherever it stands after so many polls.
async fn for_steps<T>(mut steps: usize, work: impl Future<Output = T>) -> Option<T> {
    let mut work = pin!(work);
    std::future::poll_fn(|context| {
        let Some(left) = steps.checked_sub(1) else { return Poll::Ready(None) };
        steps = left;
        work.as_mut().poll(context).map(Some)
    })
    .await
}
