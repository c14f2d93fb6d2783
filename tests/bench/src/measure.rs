//! Readings, and targets to hold them against.

use std::fs;

/// User plus system time of all a process's threads.
pub(crate) fn cpu_ms(pid: u32) -> f64 {
    let stats = fs::read_dir(format!("/proc/{pid}/task"))
        .unwrap()
        .filter_map(|task| fs::read_to_string(task.unwrap().path().join("schedstat")).ok());
    stats.map(|stat| stat.split(' ').next().unwrap().parse::<f64>().unwrap() / 1e6).sum()
}

/// A field of `/proc/<pid>/status`, in millions of bytes.
pub(crate) fn memory_mb(pid: u32, field: &str) -> f64 {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    line.trim().trim_end_matches(" kB").parse::<f64>().unwrap() * 1024.0 / 1e6
}

pub(crate) fn percentile(values: &[f64], percent: usize) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[(sorted.len() * percent / 100).min(sorted.len() - 1)]
}

pub(crate) fn median(values: &[f64]) -> f64 {
    percentile(values, 50)
}

/// A figure, and the bound that it must keep or only aims to.
pub(crate) struct Target {
    name: &'static str,
    measured: String,
    bound: String,
    is_met: bool,
    is_required: bool,
}

impl Target {
    pub(crate) fn must(name: &'static str, measured: f64, limit: f64) -> Self {
        let decimals = if limit < 0.5 { 3 } else { 2 };
        Self {
            name,
            measured: format!("{measured:.decimals$}"),
            bound: format!("at most {limit}"),
            is_met: measured <= limit,
            is_required: true,
        }
    }

    pub(crate) fn aim(name: &'static str, measured: f64, limit: f64) -> Self {
        Self { is_required: false, ..Self::must(name, measured, limit) }
    }

    pub(crate) fn count(name: &'static str, count: usize, limit: usize) -> Self {
        Self { measured: count.to_string(), ..Self::must(name, count as f64, limit as f64) }
    }

    pub(crate) fn happened(name: &'static str, count: usize) -> Self {
        Self { bound: "at least 1".to_owned(), is_met: count > 0, ..Self::count(name, count, 0) }
    }
}

/// Prints the targets, and says whether every required one is met.
pub(crate) fn report(targets: &[Target]) -> bool {
    println!("| Target | Kind | Bound | Measured | Met |\n|---|---|---|---|---|");
    for Target { name, measured, bound, is_met, is_required } in targets {
        let kind = if *is_required { "must" } else { "aim" };
        let met = if *is_met { "yes" } else { "**no**" };
        println!("| {name} | {kind} | {bound} | {measured} | {met} |");
    }
    targets.iter().all(|target| target.is_met || !target.is_required)
}
