//! Every TAR that the paper gives for its default model, beside ours.

use super::context::StudyContext;
use super::figure::Figure;
use super::published;
use super::row::Row;
use super::trial::{JUNE, ONEWEB, PAPERS, Trial, cross};
use crate::Error;
use crate::results::{Mean, markdown};

/// The experiment that `paper-fitted` is fitted to comes first. A setting's name starts with its experiment's.
const SETTINGS: [(&str, &str); 11] = [
    ("Load, 3/s", "workload.rate=3"),
    ("Load, 5/s", ""),
    ("Load, 9/s", "workload.rate=9"),
    ("Deadline, 10 s", "workload.deadline_s=10"),
    ("Deadline, 20 s", "workload.deadline_s=20"),
    ("Deadline, 45 s", "workload.deadline_s=45"),
    ("Deadline, 60 s", "workload.deadline_s=60"),
    ("Fluctuations, compute", "compute.fluctuation=true"),
    ("Fluctuations, links", "links.fluctuation=true"),
    ("June", JUNE),
    ("OneWeb", ONEWEB),
];

pub(super) fn trials(asked: &[String]) -> Vec<Trial> {
    let is_published = |trial: &Trial| {
        let setting = SETTINGS.iter().find(|(name, _)| *name == trial.setting);
        setting.is_some_and(|(_, it)| published::figure(it, &trial.policy, Figure::TAR).is_some())
    };
    cross(&SETTINGS, &PAPERS, asked).into_iter().filter(is_published).collect()
}

pub(super) fn table(rows: &[Row<'_>], context: &StudyContext<'_>) -> Result<String, Error> {
    let error = |row: &Row<'_>| Some(row.mean(Figure::TAR)?.value - row.published(Figure::TAR)?);
    let summary = |name: &str, rows: &[Row<'_>]| {
        let mean = Mean::of(rows.iter().filter_map(error).map(f64::abs));
        let mean = mean.map_or("-".into(), |it| format!("{:.1}", it.value));
        vec![name.into(), rows.len().to_string(), mean]
    };
    let experiment = |row: &Row<'_>| row.trial.setting.split(',').next().unwrap_or_default();
    let mut means = vec![["Experiment", "TARs", "Mean error, points"].map(String::from).to_vec()];
    let experiments = rows.chunk_by(|a, b| experiment(a) == experiment(b));
    means.extend(experiments.map(|it| summary(experiment(&it[0]), it)));
    let load_rows = rows.partition_point(|row| experiment(row) == "Load");
    means.push(summary("All but the load", &rows[load_rows..]));

    let mut lines = vec![["Setting", "Policy", "TAR %", "Error"].map(String::from).to_vec()];
    lines.extend(rows.iter().map(|row| {
        let error = error(row).map_or("-".into(), |error| format!("{error:+.1}"));
        vec![row.trial.setting.into(), row.trial.policy.clone(), row.cell(Figure::TAR), error]
    }));
    Ok(format!(
        "{}\n{}\n{} Published figures are in brackets. Across the deadlines the paper gives ranges of under two points, whose middles stand here.\n\n",
        markdown(&means, 1),
        markdown(&lines, 2),
        context.method(),
    ))
}
