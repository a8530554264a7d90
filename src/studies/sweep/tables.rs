//! `sweep.csv` and `differences.csv`. Neither holds a wall-clock value, so shards add up to the same bytes.

use std::fmt::Display;
use std::path::Path;

use crate::Error;
use crate::results::{Limits, Lock, Mean, SweepRun, Table, aligned, require_ours};

pub(super) const TABLES: [&str; 2] = ["sweep.csv", "differences.csv"];
/// The last columns of the first, in the order in which releases have added them.
const LAST_COLUMNS: [&str; 4] = ["quality_source", "error", "penalised_cost", "version"];
const DIFFERENCE_COLUMNS: [&str; 7] =
    ["policy", "against", "metric", "seeds", "difference", "low", "high"];
/// Each figure's column, and its place in `summary.json`.
const COUNTS: [(&str, &str); 3] =
    [("released", "/released"), ("admitted", "/admitted"), ("accomplished", "/accomplished")];
const METRICS: [(&str, &str); 8] = [
    ("tar", "/tar"),
    ("cost", "/cost"),
    ("latency_mean_s", "/latency_s/mean"),
    ("latency_p95_s", "/latency_s/p95"),
    ("battery_mean_j", "/battery_j/mean"),
    ("battery_p95_j", "/battery_j/p95"),
    ("quality_loss", "/quality_loss"),
    ("fairness", "/fairness"),
];

/// What the metric at `pointer` can be.
fn limits(pointer: &str) -> Limits {
    let is_share = ["/tar", "/quality_loss", "/fairness"].contains(&pointer);
    if is_share { Limits::SHARE } else { Limits::NOT_NEGATIVE }
}

/// Refuses a file in `out` that has the name of a table, but that no sweep there has written.
pub(super) fn require_own_tables(out: &Path, remedy: &str) -> Result<(), Error> {
    let is_ours = |start: &str| {
        let header: Vec<_> = start.lines().next().unwrap_or_default().split(',').collect();
        let is_of_runs = header[0] == "policy"
            && (2..=LAST_COLUMNS.len()).any(|count| header.ends_with(&LAST_COLUMNS[..count]));
        out.join("runs").is_dir() && (is_of_runs || header.ends_with(&DIFFERENCE_COLUMNS))
    };
    TABLES.iter().try_for_each(|name| require_ours(&out.join(name), remedy, is_ours))
}

/// Writes the tables of every run in `out`, and gives a summary for the terminal.
pub(crate) fn write_tables(out: &Path) -> Result<String, Error> {
    let _turn = Lock::of_sweep(out)?;
    let rows = SweepRun::read_all(out)?;
    let mut keys: Vec<&str> = Vec::new();
    for (key, _) in rows.iter().flat_map(|row| &row.label.varied) {
        keys.extend(Some(key.as_str()).filter(|key| !keys.contains(key)));
    }
    write_runs(out, &rows, &keys)?;
    write_differences(out, &rows, &keys)
}

fn setting(row: &SweepRun, keys: &[&str]) -> Vec<String> {
    let value =
        |key: &&str| row.label.varied.iter().find(|pair| pair.0 == *key).map(|pair| pair.1.clone());
    keys.iter().map(|key| value(key).unwrap_or_default()).collect()
}

fn cell(figure: Option<f64>) -> String {
    figure.map(|figure| figure.to_string()).unwrap_or_default()
}

fn write(table: &mut Table, cells: &[String]) -> Result<(), Error> {
    table.row(&cells.iter().map(|cell| cell as &dyn Display).collect::<Vec<_>>())
}

fn write_runs(out: &Path, rows: &[SweepRun], keys: &[&str]) -> Result<(), Error> {
    let figures = || COUNTS.iter().chain(&METRICS);
    let names: Vec<_> = figures().map(|figure| figure.0).collect();
    let header = [&["policy"], keys, &["seed", "status"], &names, &LAST_COLUMNS];
    let mut table = Table::replacing(&out.join("sweep.csv"), &header.concat())?;
    for row in rows {
        let (status, source, error) = match &row.summary {
            Ok(summary) => ("ok", summary["quality_source"].as_str().unwrap_or_default(), ""),
            Err(error) => ("failed", "", error.as_str()),
        };
        let mut cells = vec![row.label.policy.clone()];
        cells.extend(setting(row, keys));
        cells.extend([row.label.seed.to_string(), status.into()]);
        cells.extend(figures().map(|figure| cell(row.figure(figure.1))));
        cells.extend([source, error].map(String::from));
        cells.push(cell(row.figure("/penalised_cost")));
        cells.push(row.version().unwrap_or_default().into());
        write(&mut table, &cells)?;
    }
    table.finish()
}

/// The mean of `runs` less `others` at `pointer`, over the seeds that both have.
fn difference(runs: &[SweepRun], others: &[SweepRun], pointer: &str) -> Option<Mean> {
    Mean::of(runs.iter().filter_map(|run| {
        let other = others.iter().find(|other| other.label.seed == run.label.seed)?;
        Some(run.figure(pointer)? - other.figure(pointer)?)
    }))
}

fn write_differences(out: &Path, rows: &[SweepRun], keys: &[&str]) -> Result<String, Error> {
    let header = [keys, &DIFFERENCE_COLUMNS];
    let mut table = Table::replacing(&out.join("differences.csv"), &header.concat())?;
    let columns = ["policy", "seeds", "TAR %", "cost", "latency s", "battery J", "Δ TAR", "Δ cost"];
    let mut lines =
        vec![[keys, &columns].concat().into_iter().map(String::from).collect::<Vec<_>>()];
    for point in rows.chunk_by(|a, b| a.label.varied == b.label.varied) {
        let policies: Vec<_> = point.chunk_by(|a, b| a.label.policy == b.label.policy).collect();
        for (place, runs) in policies.iter().enumerate() {
            for (others, (metric, pointer)) in
                policies[..place].iter().flat_map(|others| METRICS.map(|metric| (others, metric)))
            {
                let Some(mean) = difference(runs, others, pointer) else { continue };
                let mut cells = setting(&runs[0], keys);
                cells.extend([&runs[0], &others[0]].map(|row| row.label.policy.clone()));
                cells.extend([metric.into(), mean.count.to_string(), mean.value.to_string()]);
                let ends = mean.interval(limits(pointer).of_difference());
                cells.extend([0, 1].map(|side| cell(ends.map(|ends| ends[side]))));
                write(&mut table, &cells)?;
            }
            let mean = |pointer| Mean::of(runs.iter().filter_map(|run| run.figure(pointer)));
            let shown = |pointer, scale, digits| {
                mean(pointer).map_or("-".into(), |it| it.shown(limits(pointer), scale, digits))
            };
            let lead = |pointer, scale, digits| {
                let lead = difference(runs, policies[0], pointer).filter(|_| place > 0);
                lead.map_or("-".into(), |it| {
                    it.shown(limits(pointer).of_difference(), scale, digits)
                })
            };
            let mut line = setting(&runs[0], keys);
            line.extend([
                runs[0].label.policy.clone(),
                mean("/tar").map_or(0, |mean| mean.count).to_string(),
                shown("/tar", 100.0, 2),
                shown("/cost", 1.0, 4),
                shown("/latency_s/mean", 1.0, 2),
                shown("/battery_j/mean", 1.0, 2),
                lead("/tar", 100.0, 2),
                lead("/cost", 1.0, 4),
            ]);
            lines.push(line);
        }
    }
    table.finish()?;
    Ok(format!(
        "{}\nΔ is the paired difference from the first policy.\n{}\n\
         sweep.csv and differences.csv are in {}.\n",
        aligned(&lines, keys.len() + 1),
        Mean::LEGEND,
        out.display()
    ))
}
