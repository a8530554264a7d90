//! An experiment's runs as a table, with the published figures in brackets.

use std::path::Path;

use super::context::StudyContext;
use super::studies::{ExtraColumns, Study, Trial};
use super::{capacity, published};
use crate::Error;
use crate::results::{Mean, SweepRun, markdown};
use crate::studies::sweep::SweepJob;

/// Heading, place in `summary.json`, scale and decimals, in the order of the published figures.
const COLUMNS: [(&str, &str, f64, usize); 5] = [
    ("TAR %", "/tar", 100.0, 2),
    ("Cost", "/cost", 1.0, 4),
    ("Latency s", "/latency_s/mean", 1.0, 2),
    ("Battery J", "/battery_j/mean", 1.0, 2),
    ("Loss %", "/quality_loss", 100.0, 2),
];

pub(super) fn compare(
    study: &Study,
    trials: &[(Trial, Vec<SweepJob>)],
    out: &Path,
    context: &StudyContext<'_>,
) -> Result<String, Error> {
    let extras: &[&str] = match study.extra {
        ExtraColumns::Nothing => &[],
        ExtraColumns::Bound => &["Under the bound"],
        ExtraColumns::Contention => &["Refused %", "Fairness", "Recovered"],
    };
    let header = [&["Setting", "Policy"], &COLUMNS.map(|column| column.0)[..], extras].concat();
    let (mut lines, mut bounds) =
        (vec![header.into_iter().map(String::from).collect()], Vec::new());
    for group in trials.chunk_by(|(a, _), (b, _)| a.setting == b.setting) {
        let mut bound = None;
        if study.extra == ExtraColumns::Bound {
            // The bound is the same for every policy, so the first one's jobs will do.
            let (trial, jobs) = &group[0];
            let each = jobs.iter().map(|job| capacity::bounds(&job.scenario));
            let each = each.collect::<Result<Vec<_>, _>>()?;
            let [any, whole] = [0, 1].map(|kind| {
                100.0 * each.iter().map(|it| it[kind]).sum::<f64>() / each.len() as f64
            });
            bounds.push(format!("{any:.2} % and {whole:.2} % at {}", trial.setting));
            bound = Some(any);
        }
        for (trial, jobs) in group {
            let runs = jobs.iter().filter_map(|job| job.find(out).transpose());
            let runs = runs.collect::<Result<Vec<_>, _>>()?;
            let published = published::figures(&jobs[0].label.setting(), &trial.policy);
            lines.push(line(study, trial, &runs, published, bound));
        }
    }

    let (horizon_s, phase_s) = (context.base.time.horizon_s, context.base.sources.phase_s);
    let mut text = markdown(&lines, 2) + "\nModelled, ";
    text += &match context.seeds {
        1 => "on seed 1".into(),
        last => format!("as the mean of seeds 1 to {last} (± a 95 % interval)"),
    };
    text += &match context.is_quick {
        true => format!(
            ". Quick mode cut the horizon from 6000 to {horizon_s} s, and each source's turn from 600 to {phase_s} s."
        ),
        false => format!(", over {horizon_s} s."),
    };
    if lines.iter().skip(1).flat_map(|line| &line[2..]).any(|cell| cell.contains('(')) {
        text += " Published figures are in brackets.";
    }
    if !bounds.is_empty() {
        text += &format!(
            "\n\nThe last column is in points under the upper bound on TAR. For any policy, and for one that neither prunes nor cuts, that is {}.",
            bounds.join("; ")
        );
    }
    Ok(text + "\n\n")
}

fn line(
    study: &Study,
    trial: &Trial,
    runs: &[SweepRun],
    published: published::Figures,
    bound: Option<f64>,
) -> Vec<String> {
    let mean = |of: &dyn Fn(&SweepRun) -> Option<f64>| Mean::of(runs.iter().filter_map(of));
    let plain = |mean: Option<Mean>, scale, digits| {
        mean.map_or("-".into(), |mean| Mean { half_width: None, ..mean }.shown(scale, digits))
    };
    let mut line = vec![trial.setting.to_owned(), trial.policy.clone()];
    for (column, ((_, pointer, scale, digits), published)) in
        COLUMNS.into_iter().zip(published).enumerate()
    {
        let ours = mean(&|run| run.figure(pointer));
        let mut cell = match ours {
            _ if runs.iter().any(|run| run.summary.is_err()) => "failed".into(),
            Some(ours) if column < 2 => ours.shown(scale, digits),
            _ => plain(ours, scale, digits),
        };
        if !published.is_nan() {
            cell += &format!(" ({published:.0$})", digits.min(3));
        }
        line.push(cell);
    }
    match study.extra {
        ExtraColumns::Nothing => {}
        ExtraColumns::Bound => {
            line.push(plain(mean(&|run| Some(bound? - 100.0 * run.figure("/tar")?)), 1.0, 2))
        }
        ExtraColumns::Contention => line.extend([
            plain(mean(&|run| Some(run.figure("/refusals")? / run.figure("/commits")?)), 100.0, 2),
            plain(mean(&|run| run.figure("/fairness")), 1.0, 4),
            plain(mean(&|run| run.figure("/recovered")), 1.0, 0),
        ]),
    }
    line
}
