//! From `paper` to `paper-fitted`, one setting at a time.

use super::context::StudyContext;
use super::figure::Figure;
use super::row::Row;
use super::trial::{PAPERS, Trial};
use crate::Error;
use crate::results::markdown;

/// Each step's name, and what it adds to those before it.
#[rustfmt::skip]
const STEPS: [(&str, &str); 9] = [
    ("`paper`", ""),
    ("Ready times", "rules.ready_times=true"),
    ("Phoenix tries one target", "policies.phoenix.one_target=true"),
    ("One fixed path", "rules.fixed_paths=1"),
    ("No credit for sunlight", "power.sunlight_credit=false"),
    ("Two terminals", "links.terminals=2"),
    ("No margin on quality", "predictor.margin=0"),
    ("A mask of 20°", "ground.min_elevation_deg=20"),
    ("Learners trained in it: `paper-fitted`", "policies.iapetus.trained_on=paper-fitted policies.maratd3.trained_on=paper-fitted"),
];

/// The policies whose TAR at 9 tasks/s is published, and tells the settings apart better than that at 5.
const OVERLOADED: [&str; 3] = ["iapetus", "phoenix", "maratd3"];
const OVERLOAD: &str = "workload.rate=9";

/// The overrides of the steps up to `last` that bear on `policy`. Leaving out the others lets rows share runs.
fn overrides(last: usize, policy: &str) -> String {
    let bears = |text: &&str| match text.strip_prefix("policies.") {
        Some(rest) => rest.split('.').next() == Some(policy),
        // Of the paper's policies, only its own has a predictor.
        None => !text.starts_with("predictor.") || policy == PAPERS[0] || !PAPERS.contains(&policy),
    };
    let all = STEPS[..=last].iter().flat_map(|(_, overrides)| overrides.split_whitespace());
    all.filter(bears).collect::<Vec<_>>().join(" ")
}

pub(super) fn trials(asked: &[String]) -> Vec<Trial> {
    let asked: Vec<_> = asked.iter().map(String::as_str).collect();
    let (usual, overloaded) =
        if asked.is_empty() { (&PAPERS[..], &OVERLOADED[..]) } else { (&asked[..], &[][..]) };
    let mut trials = Vec::new();
    for (step, (name, _)) in STEPS.iter().enumerate() {
        let cases =
            usual.iter().map(|it| (it, "")).chain(overloaded.iter().map(|it| (it, OVERLOAD)));
        trials.extend(cases.map(|(policy, rate)| {
            Trial::new(name, &format!("{rate} {}", overrides(step, policy)), policy)
        }));
    }
    trials
}

pub(super) fn table(rows: &[Row<'_>], context: &StudyContext<'_>) -> Result<String, Error> {
    let steps: Vec<_> = rows.chunk_by(|a, b| a.trial.setting == b.trial.setting).collect();
    let line = |name: &str, step: &[Row<'_>], cell: fn(&Row<'_>) -> Option<String>| {
        let cells = step.iter().map(|row| cell(row).unwrap_or("-".into()));
        std::iter::once(name.to_owned()).chain(cells).collect()
    };
    let mut lines = vec![line("TAR %, with each step on top of the last", steps[0], |row| {
        let rate = if row.overrides().starts_with(OVERLOAD) { ", 9/s" } else { "" };
        Some(format!("{}{rate}", row.trial.policy))
    })];
    lines.extend(steps.iter().map(|step| {
        line(step[0].trial.setting, step, |row| match row.has_failed() {
            true => Some("failed".into()),
            false => Some(format!("{:.1}", row.mean(Figure::TAR)?.value)),
        })
    }));
    lines.push(line("Published", steps[0], |row| {
        Some(format!("{:.1}", row.published(Figure::TAR)?))
    }));
    let method = context.method_without_intervals();
    Ok(markdown(&lines, 1)
        + &format!(
            "\n{method} Tasks come at 5/s unless a column says otherwise. `paper-fitted` is a fit to the published load experiment.\n\n"
        ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scenario;

    #[test]
    fn the_steps_make_the_fitted_preset() {
        let all: Vec<_> =
            STEPS.iter().flat_map(|(_, overrides)| overrides.split_whitespace()).collect();
        let stepped = Scenario::preset("paper").unwrap().with(&all).unwrap();
        assert_eq!(stepped.to_toml(), Scenario::preset("paper-fitted").unwrap().to_toml());
    }
}
