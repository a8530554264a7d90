//! `bench.csv`, and the tables that rank the policies by penalised cost.

use std::collections::BTreeMap;
use std::path::Path;

use super::suite::Case;
use crate::Error;
use crate::results::{self, Blank, Limits, Mean, SweepLabel, SweepRun, Table};
use crate::studies::hindsight::Reference;

const COLUMNS: [&str; 7] =
    ["scenario", "policy", "seed", "tar", "cost", "penalised_cost", "tar_bound"];
/// These follow where there are references in hindsight.
const HINDSIGHT_COLUMNS: [&str; 2] = ["hindsight_tar", "hindsight_penalised_cost"];
/// How the Markdown begins.
pub(super) const TITLE: &str = "# Benchmark, version ";

/// What is known of the best that is possible, in one scenario on one seed.
pub(super) struct Bracket {
    pub(super) tar_bound: f64,
    pub(super) reference: Option<Reference>,
}

pub(super) struct CaseResults {
    pub(super) case: &'static Case,
    /// By seed.
    pub(super) brackets: BTreeMap<u64, Bracket>,
    /// Those that [`is_ranked`] accepts. The runs of each policy are next to one another.
    pub(super) runs: Vec<SweepRun>,
}

impl CaseResults {
    fn run(&self, policy: &str, seed: u64) -> Option<&SweepRun> {
        self.runs.iter().find(|run| run.label.policy == policy && run.label.seed == seed)
    }
}

/// Whether `run` has finished, and has the figures that policies are ranked by.
pub(super) fn is_ranked(run: &SweepRun) -> bool {
    run.figure("/tar").is_some() && run.figure("/penalised_cost").is_some()
}

/// Whether a file with this `start` is a `bench.csv`.
pub(super) fn is_table(start: &str) -> bool {
    let headers = [COLUMNS.to_vec(), [&COLUMNS[..], &HINDSIGHT_COLUMNS].concat()];
    headers.iter().any(|header| start.lines().next() == Some(&header.join(",")))
}

/// The version of the suite that a `bench.md` is of.
pub(super) fn version_in(markdown: &str) -> Option<u32> {
    markdown.strip_prefix(TITLE)?.split([',', '\r', '\n']).next()?.parse().ok()
}

pub(super) fn write_table(results: &[CaseResults], path: &Path) -> Result<(), Error> {
    let mut brackets = results.iter().flat_map(|case| case.brackets.values());
    let more = if brackets.any(|it| it.reference.is_some()) { &HINDSIGHT_COLUMNS[..] } else { &[] };
    let columns = [&COLUMNS, more].concat();
    let mut table = Table::replacing(path, &columns)?;
    for CaseResults { case, brackets, runs } in results {
        for run in runs {
            let SweepLabel { policy, seed, .. } = &run.label;
            let [tar, cost, penalised] =
                ["/tar", "/cost", "/penalised_cost"].map(|it| Blank(run.figure(it)));
            let Bracket { tar_bound, reference } = &brackets[seed];
            let best_tar = Blank(reference.map(|it| it.tar));
            let best_cost = Blank(reference.map(|it| it.penalised_cost));
            let cells: [&dyn std::fmt::Display; _] = [
                &case.name, policy, seed, &tar, &cost, &penalised, tar_bound, &best_tar, &best_cost,
            ];
            table.row(&cells[..columns.len()])?;
        }
    }
    table.finish()
}

pub(super) fn markdown(results: &[CaseResults], version: u32, is_quick: bool) -> String {
    let mode = if is_quick { ", quick mode" } else { "" };
    let mut text = format!(
        "{TITLE}{version}{mode}\n\nEvery figure is modelled, but for the recorded quality of `ucmerced`. Policies are ranked by penalised cost: the mean \
         cost of all tasks, where a missed one counts 1.\nΔ is the paired difference from the first row. {}\n",
        Mean::LEGEND,
    );
    for case in results {
        let title = format!("{}: {}", case.case.name, case.case.about);
        text += &section(&title, std::slice::from_ref(case));
    }
    if results.len() > 1 {
        text +=
            &section("The mean over these scenarios, for the policies that ran in all", results);
    }
    text
}

/// The ranking by the mean over `cases`. A seed counts for a policy if that ran on it in all of them.
fn section(title: &str, cases: &[CaseResults]) -> String {
    let seeds = || cases[0].brackets.keys().copied();
    let over_cases = |figure: &dyn Fn(&CaseResults) -> Option<f64>| {
        Some(cases.iter().map(figure).sum::<Option<f64>>()? / cases.len() as f64)
    };
    let on_seed = |policy: &str, seed, figure: fn(&SweepRun) -> Option<f64>| {
        over_cases(&|case| case.run(policy, seed).and_then(figure))
    };
    let mean = |policy, figure| Mean::of(seeds().filter_map(|seed| on_seed(policy, seed, figure)));
    let tar: fn(&SweepRun) -> Option<f64> = |run| Some(100.0 * run.figure("/tar")?);
    let penalised: fn(&SweepRun) -> Option<f64> = |run| run.figure("/penalised_cost");

    let policies = cases[0].runs.chunk_by(|a, b| a.label.policy == b.label.policy);
    let policies = policies.map(|runs| runs[0].label.policy.as_str());
    let mut ranked: Vec<_> =
        policies.filter_map(|policy| Some((policy, mean(policy, penalised)?))).collect();
    ranked.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
    let shown = |lead: Option<Mean>, limits: Limits, digits| {
        lead.map_or(String::new(), |it| it.shown(limits.of_difference(), 1.0, digits))
    };
    let mut rows = vec![["Policy", "Penalised cost", "Δ", "TAR %", "Δ"].map(String::from).to_vec()];
    for &(policy, cost) in &ranked {
        let best = ranked[0].0;
        let behind = |figure| {
            let difference =
                |seed| Some(on_seed(policy, seed, figure)? - on_seed(best, seed, figure)?);
            Mean::of(seeds().filter(|_| policy != best).filter_map(difference))
        };
        rows.push(vec![
            policy.into(),
            format!("{:.4}", cost.value),
            shown(behind(penalised), Limits::SHARE, 4),
            mean(policy, tar).map_or(String::new(), |tar| format!("{:.1}", tar.value)),
            shown(behind(tar), Limits::PERCENT, 1),
        ]);
    }
    // A mean over other seeds than those of the policies would mislead.
    let on_all_seeds = |figure: fn(&Bracket) -> Option<f64>| {
        let each = seeds().map(|seed| over_cases(&|case| figure(&case.brackets[&seed])));
        Some(each.sum::<Option<f64>>()? / seeds().count() as f64)
    };
    let percent =
        |share: Option<f64>| share.map_or(String::new(), |it| format!("{:.1}", 100.0 * it));
    if let Some(cost) = on_all_seeds(|it| Some(it.reference?.penalised_cost)) {
        let tar = percent(on_all_seeds(|it| Some(it.reference?.tar)));
        rows.push(["(in hindsight)", &format!("{cost:.4}"), "", &tar, ""].map(String::from).into());
    }
    let bound = percent(on_all_seeds(|it| Some(it.tar_bound)));
    rows.push(["(upper bound)", "", "", &bound, ""].map(String::from).into());
    format!("\n## {title}\n\n{}", results::markdown(&rows, 1))
}
