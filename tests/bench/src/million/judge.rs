//! The promises, held against what the stand-ins saw.

use std::collections::{HashMap, HashSet};

use super::senders::MAX_BACKLOG;
use super::traffic::{PLATFORMS, Traffic};
use super::{BRIDGES, Tally, ceilings};
use crate::measure::Target;
use crate::requests::mark_in;
use crate::sim::World;

/// In a shorter run, the processes are still warming up after the first fifth.
const ENOUGH_FOR_MEMORY: usize = 500_000;

struct Evidence<'a> {
    traffic: Traffic,
    world: &'a World,
    tally: &'a Tally,
    /// How often the reply to each mark was taken.
    replies: HashMap<usize, usize>,
    /// What is in the inbox's dead-letter queue, or was parked and so never reached the inbox.
    dead: HashSet<usize>,
    /// The reminders that must have been set.
    reminders: Vec<usize>,
    /// All that is owed an answer: messages, those reminders, and notifications.
    turns: Vec<usize>,
}

pub(super) fn judge(traffic: Traffic, world: &World, tally: &Tally, growth: f64) -> Vec<Target> {
    let evidence = Evidence::gather(traffic, world, tally);
    evidence.print();
    let mut targets = evidence.events();
    targets.extend(evidence.turns());
    targets.extend(evidence.replies());
    targets.extend(evidence.faults());
    let memory = if traffic.webhooks >= ENOUGH_FOR_MEMORY { Target::must } else { Target::aim };
    targets.push(memory("Memory at the end ÷ after a fifth", growth, 1.1));
    targets
}

fn none(name: &'static str, found: impl Iterator) -> Target {
    Target::count(name, found.count(), 0)
}

impl<'a> Evidence<'a> {
    fn gather(traffic: Traffic, world: &'a World, tally: &'a Tally) -> Self {
        let mut replies = HashMap::new();
        for reply in &world.seen.replies {
            *replies.entry(reply.mark).or_default() += 1;
        }
        let letters = world.inbox.dead_letters().iter();
        let mut dead: HashSet<_> = letters.filter_map(|letter| mark_in(&letter.body)).collect();
        dead.extend(world.seen.parked.iter().filter(|it| !world.seen.enqueued_by.contains_key(it)));

        // A dead letter's reminder waits with it for a redrive.
        let handled = traffic.messages().filter(|mark| !dead.contains(mark));
        let reminders: Vec<_> = handled.filter_map(|mark| traffic.reminder_of(mark)).collect();
        let mut turns: Vec<_> = traffic.messages().collect();
        turns.extend(&reminders);
        turns.extend(traffic.notifications().chain(traffic.bursts()));
        Self { traffic, world, tally, replies, dead, reminders, turns }
    }

    fn print(&self) {
        let Self { traffic, world, tally, .. } = self;
        let notifications = traffic.notifications().len() + traffic.bursts().len();
        let doubled = self.replies.values().filter(|&&count| count > 1).count();
        println!("| What | Count |\n|---|---|");
        for (name, count) in [
            ("Webhook events", traffic.webhooks),
            ("Requests", tally.requests),
            ("Events spilled", world.seen.spilled),
            ("Messages to the bot", traffic.messages().count()),
            ("Reminders", self.reminders.len()),
            ("Notifications", notifications),
            ("Receives", tally.receives),
            ("Tries that started beside a later one", tally.overlapping_tries),
            ("Calls that met the outage", world.seen.met_outage),
            ("Events that the relay parked", world.seen.parked.len()),
            ("Receivers killed", self.kills(&PLATFORMS)),
            ("Relays killed", self.kills(&["relay"])),
            ("Drains killed", self.kills(&["drain"])),
            ("Bridges killed", self.kills(&["bridge"])),
            ("Replies taken", self.replies.len()),
            ("Replies taken twice", doubled),
        ] {
            println!("| {name} | {count} |");
        }
        println!();
    }

    fn kills(&self, functions: &[&str]) -> usize {
        functions.iter().filter_map(|name| self.tally.kills.get(name)).sum()
    }

    fn events(&self) -> Vec<Target> {
        let Self { traffic, world, tally, .. } = self;
        let stored = &world.table.stored;
        let sent = (0..traffic.webhooks).chain(traffic.notifications()).chain(traffic.bursts());
        let failures = ceilings::failure_answers(traffic.webhooks, self.kills(&PLATFORMS));
        vec![
            none("Events not stored", sent.filter(|mark| !stored.contains_key(mark))),
            none("Reminders lost", self.reminders.iter().filter(|it| !stored.contains_key(it))),
            none("Events stored twice", stored.values().filter(|&&count| count > 1)),
            none(
                "Events not published",
                stored.keys().filter(|it| !world.seen.published.contains(it)),
            ),
            Target::count("Failure answers", tally.failure_answers, failures),
            Target::must("The slowest answer ÷ its own budget", tally.slowest, 1.0),
        ]
    }

    fn turns(&self) -> Vec<Target> {
        let Self { traffic, world, tally, replies, dead, turns, .. } = self;
        let saved = &world.table.saved;
        let is_dropped = |mark: &&usize| !replies.contains_key(mark) && !dead.contains(mark);
        let is_stray = |&&mark: &&usize| mark < traffic.webhooks && !Traffic::is_for_bot(mark);
        // An outage stops the senders once its messages fill half of the backlog, and there are two.
        let held_up = MAX_BACKLOG + traffic.bursts().len();
        let states = world.table.items.values().filter_map(|item| item["state"]["S"].as_str());
        let counted: usize = states.map(|state| state.parse::<usize>().unwrap()).sum();
        let asked = saved.keys().filter(|&&mark| traffic.asks_bot(mark)).count();
        let without_place = tally.has_place.values().filter(|has_place| !**has_place).count();
        vec![
            none("Turns neither answered nor dead-lettered", turns.iter().filter(is_dropped)),
            Target::count("Dead letters", dead.len(), ceilings::dead_letters(turns.len(), held_up)),
            // The run lasts under an hour.
            Target::count("The most receives of one message", tally.most_receives_of_one, 20),
            none("Other events in the inbox", world.seen.enqueued_by.keys().filter(is_stray)),
            none("Turns saved twice", saved.values().filter(|&&count| count > 1)),
            Target::count("Calls of the bot after saving", world.seen.calls_after_saving, 0),
            Target::count("Turns that the states miscount", counted.abs_diff(asked), 0),
            Target::count("Messages out of order", self.out_of_order(), 0),
            Target::count(
                "Messages left to the relay, in no promised order",
                without_place,
                ceilings::without_place(tally.has_place.len()),
            ),
        ]
    }

    /// A conversation's messages are sent in the order of their marks. A later copy of a dead letter
    /// is as good as a redrive, which has no place either.
    fn out_of_order(&self) -> usize {
        let mut answered = HashSet::new();
        let mut latest = HashMap::new();
        let mut count = 0;
        for reply in &self.world.seen.replies {
            let mark = reply.mark;
            let has_place = self.tally.has_place.get(&mark) == Some(&true);
            if has_place && !self.dead.contains(&mark) && answered.insert(mark) {
                let previous = latest.insert(self.traffic.recipient(mark), mark);
                count += usize::from(previous > Some(mark));
            }
        }
        count
    }

    fn replies(&self) -> Vec<Target> {
        let Self { traffic, world, tally, replies, .. } = self;
        let misdirected = world.seen.replies.iter();
        let misdirected = misdirected.filter(|it| it.recipient != traffic.recipient(it.mark));
        let unsaved = replies.keys().filter(|mark| !world.table.saved.contains_key(mark));
        let allowed = |mark: &usize| 1 + usize::from(tally.in_flight_at_kill.contains(mark));
        let doubled = replies.iter().filter(|(mark, count)| **count > allowed(mark));
        vec![
            none("Replies to the wrong recipient", misdirected),
            none("Replies of a try that was not saved", unsaved),
            none("Doubled replies that were not in flight at a kill", doubled),
            // Each may be under way when the limit is met. After that they must wait their turn.
            Target::count(
                "Calls over the rate limit",
                world.seen.over_limit,
                traffic.bursts().len(),
            ),
            // Each bridge may meet it before it is known. After that, one call at a time tests it.
            Target::count("Calls that hung", world.seen.hung, BRIDGES + ceilings::tests_of_hang()),
        ]
    }

    /// A run in which a fault never came has proved nothing about it.
    fn faults(&self) -> Vec<Target> {
        let Self { world, tally, .. } = self;
        let kills = [&PLATFORMS[..], &["relay"], &["drain"], &["bridge"]].map(|it| self.kills(it));
        vec![
            Target::happened("Spills", world.seen.spilled),
            Target::happened("Kills of each kind of function", kills.into_iter().min().unwrap()),
            Target::happened("Overlapping tries", tally.overlapping_tries),
            Target::happened("Calls that met the outage", world.seen.met_outage),
            Target::happened("Calls that hung", world.seen.hung),
            Target::happened("Calls over the rate limit", world.seen.over_limit),
        ]
    }
}
