//! `sweep.csv` and `differences.csv`. Neither holds a wall-clock value, so shards add up to the same bytes.

use std::fmt::Display;
use std::path::Path;

use super::figures::{
    COUNTS, METRICS, compared, difference, is_later_column, later_columns, limits, setting,
};
use super::printed::printed;
use crate::Error;
use crate::results::{Lock, SweepRun, Table, require_ours};

pub(super) const TABLES: [&str; 2] = ["sweep.csv", "differences.csv"];
/// The columns of the first that follow its metrics. Release 0.1.0 ended after two of them.
const STATUS_COLUMNS: [&str; 4] = ["quality_source", "error", "penalised_cost", "version"];
const DIFFERENCE_COLUMNS: [&str; 7] =
    ["policy", "against", "metric", "seeds", "difference", "low", "high"];
/// Refuses a file in `out` that has the name of a table, but that no sweep there has written.
pub(super) fn require_own_tables(out: &Path, remedy: &str) -> Result<(), Error> {
    let is_ours = |start: &str| {
        let header: Vec<_> = start.lines().next().unwrap_or_default().split(',').collect();
        let is_of_runs = header[0] == "policy" && is_header_of_runs(&header);
        out.join("runs").is_dir() && (is_of_runs || header.ends_with(&DIFFERENCE_COLUMNS))
    };
    TABLES.iter().try_for_each(|name| require_ours(&out.join(name), remedy, is_ours))
}

/// A column that the user has added at the end makes the file theirs.
fn is_header_of_runs(header: &[&str]) -> bool {
    let Some(place) = header.windows(2).position(|pair| pair == &STATUS_COLUMNS[..2]) else {
        return false;
    };
    let (status, later) = header[place..].split_at(STATUS_COLUMNS.len().min(header.len() - place));
    // The name of a class may hold a comma, so the columns from the first of a class on are not told apart.
    let of_run =
        later.iter().take_while(|name| !name.trim_start_matches('"').starts_with("classes."));
    STATUS_COLUMNS.starts_with(status) && of_run.copied().all(is_later_column)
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
    write_differences(out, &rows, &keys)?;
    let place = format!("sweep.csv and differences.csv are in {}.\n", out.display());
    Ok(printed(&rows, &keys) + &place)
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
    let later = later_columns(rows);
    let later_names: Vec<_> = later.iter().map(|figure| figure.0.as_str()).collect();
    let header = [&["policy"], keys, &["seed", "status"], &names, &STATUS_COLUMNS, &later_names];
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
        cells.extend(later.iter().map(|(_, pointer)| cell(row.figure(pointer))));
        write(&mut table, &cells)?;
    }
    table.finish()
}

fn write_differences(out: &Path, rows: &[SweepRun], keys: &[&str]) -> Result<(), Error> {
    let header = [keys, &DIFFERENCE_COLUMNS];
    let mut table = Table::replacing(&out.join("differences.csv"), &header.concat())?;
    let compared = compared(rows);
    for point in rows.chunk_by(|a, b| a.label.varied == b.label.varied) {
        let policies: Vec<_> = point.chunk_by(|a, b| a.label.policy == b.label.policy).collect();
        for (place, runs) in policies.iter().enumerate() {
            for (others, (metric, pointer)) in policies[..place]
                .iter()
                .flat_map(|others| compared.iter().map(move |metric| (others, metric)))
            {
                let Some(mean) = difference(runs, others, pointer) else { continue };
                let mut cells = setting(&runs[0], keys);
                cells.extend([&runs[0], &others[0]].map(|row| row.label.policy.clone()));
                cells.extend([metric.clone(), mean.count.to_string(), mean.value.to_string()]);
                let ends = mean.interval(limits(pointer).of_difference());
                cells.extend([0, 1].map(|side| cell(ends.map(|ends| ends[side]))));
                write(&mut table, &cells)?;
            }
        }
    }
    table.finish()
}
