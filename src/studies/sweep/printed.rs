//! A sweep's means, as tables for the terminal.

use super::figures::{classes, difference, limits, setting};
use crate::results::{Mean, SweepRun, TimeUnit, aligned, class_pointer};
use iapetus_formats::printable_name;

/// With more classes than this, only `sweep.csv` has them.
const MOST_CLASSES: usize = 6;

struct Column {
    title: String,
    pointer: String,
    scale: f64,
    digits: usize,
    /// Whether it has the difference from the first policy, and not the mean.
    is_lead: bool,
}

impl Column {
    fn new(title: &str, pointer: &str, scale: f64, digits: usize) -> Self {
        Self { title: title.into(), pointer: pointer.into(), scale, digits, is_lead: false }
    }

    /// A time, in a unit that suits all `runs`.
    fn time(title: &str, pointer: &str, runs: &[SweepRun]) -> Self {
        let unit = TimeUnit::for_all(runs.iter().filter_map(|run| run.figure(pointer)));
        Self::new(&format!("{title} {}", unit.symbol), pointer, 1.0 / unit.seconds, 2)
    }

    fn lead(self) -> Self {
        Self { is_lead: true, ..self }
    }

    /// For the `runs` of one policy at one setting. The `first` policy's are there, unless it is that one.
    fn cell(&self, runs: &[SweepRun], first: Option<&[SweepRun]>) -> String {
        let (pointer, limits) = (&self.pointer, limits(&self.pointer));
        let (mean, limits) = match self.is_lead {
            true => (first.and_then(|it| difference(runs, it, pointer)), limits.of_difference()),
            false => (Mean::of(runs.iter().filter_map(|run| run.figure(pointer))), limits),
        };
        mean.map_or("-".into(), |mean| mean.shown(limits, self.scale, self.digits))
    }
}

/// A table of all tasks, and then one for each class if there are several.
pub(super) fn printed(runs: &[SweepRun], keys: &[&str]) -> String {
    let tar = |pointer: &str| Column::new("TAR %", pointer, 100.0, 2);
    let mut columns = vec![
        tar("/tar"),
        Column::new("cost", "/cost", 1.0, 4),
        Column::time("latency", "/latency_s/mean", runs),
        Column::new("battery J", "/battery_j/mean", 1.0, 2),
    ];
    let differs = |run: &SweepRun| {
        run.figure("/value_share").is_some_and(|it| Some(it) != run.figure("/tar"))
    };
    if runs.iter().any(differs) {
        columns.insert(1, Column::new("value %", "/value_share", 100.0, 2));
    }
    columns.extend(from_event("/events/latency_s/p90", runs));
    columns.push(Column::new("Δ TAR", "/tar", 100.0, 2).lead());
    columns.push(Column::new("Δ cost", "/cost", 1.0, 4).lead());
    columns.push(Column::new("Δ penalised", "/penalised_cost", 1.0, 4).lead());
    let mut text = table(runs, keys, &columns);

    let classes = classes(runs);
    for class in classes.iter().filter(|_| (2..=MOST_CLASSES).contains(&classes.len())) {
        let pointer = |within| class_pointer(class, within);
        let mut columns = vec![
            tar(&pointer("/tar")),
            Column::time("P50", &pointer("/latency_s/p50"), runs),
            Column::time("P90", &pointer("/latency_s/p90"), runs),
        ];
        columns.extend(from_event(&pointer("/events/latency_s/p90"), runs));
        text += &format!("\nClass {}:\n{}", printable_name(class), table(runs, keys, &columns));
    }
    format!(
        "{text}\nCost, latency and battery are of the accomplished tasks. The penalised cost also counts each missed one.\n\
         Δ is the paired difference from the first policy.\n{}\n",
        Mean::LEGEND
    )
}

fn from_event(pointer: &str, runs: &[SweepRun]) -> Option<Column> {
    let is_known = runs.iter().any(|run| run.figure(pointer).is_some());
    is_known.then(|| Column::time("P90 from event", pointer, runs))
}

/// A row for each setting and policy.
fn table(all: &[SweepRun], keys: &[&str], columns: &[Column]) -> String {
    let titles = columns.iter().map(|column| column.title.as_str());
    let header = keys.iter().copied().chain(["policy", "seeds"]).chain(titles);
    let mut lines = vec![header.map(String::from).collect::<Vec<_>>()];
    for point in all.chunk_by(|a, b| a.label.varied == b.label.varied) {
        let mut first = None;
        for runs in point.chunk_by(|a, b| a.label.policy == b.label.policy) {
            let seeds = runs.iter().filter_map(|run| run.figure("/tar")).count();
            let mut line = setting(&runs[0], keys);
            line.extend([runs[0].label.policy.clone(), seeds.to_string()]);
            line.extend(columns.iter().map(|column| column.cell(runs, first)));
            lines.push(line);
            first.get_or_insert(runs);
        }
    }
    aligned(&lines, keys.len() + 1)
}
