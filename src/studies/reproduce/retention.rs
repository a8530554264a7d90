//! How often screening keeps the best candidate, under each budget and for several planners.

use super::context::StudyContext;
use crate::results::markdown;
use crate::studies::diagnose::{BUDGETS, Diagnosis, NEAR};
use crate::{Error, Experiment};

/// Recall and P95 gap in %, for the first of the [`BUDGETS`].
const PUBLISHED: [[f64; 2]; 4] = [[86.6, 24.76], [89.1, 24.76], [97.5, 1.66], [100.0, 0.0]];
/// The place of the paper's default among the [`BUDGETS`].
const DEFAULT: usize = 2;
/// The paper's system, and then two whose token schedule is the very one that screening assumes.
const VARIANTS: [&str; 3] = ["full", "fixed-prune", "no-prune"];

pub(super) fn table(context: &StudyContext<'_>) -> Result<String, Error> {
    let samples = if context.is_quick { 40 } else { 360 };
    let header = ["Variant", "Budget", "Recall %", "Within 1 %", "P95 gap %"];
    let mut lines = vec![header.map(String::from).to_vec()];
    for variant in VARIANTS {
        let overrides = ["policy=iapetus".into(), format!("policies.iapetus.variant={variant}")];
        let experiment = Experiment::new(context.base.with(&overrides)?, context.registry)?;
        let diagnosis = Diagnosis::run(experiment, "iapetus", samples, context.registry)?;
        let is_full = variant == VARIANTS[0];
        let budgets = BUDGETS.iter().zip(&diagnosis.retention).enumerate();
        for (place, (budget, ours)) in budgets.filter(|&(place, _)| is_full || place == DEFAULT) {
            let published = PUBLISHED.get(place).filter(|_| is_full);
            let shown = |ours: Option<f64>, published: Option<f64>| {
                let published = published.map(|it| format!(" ({it})")).unwrap_or_default();
                ours.map_or("-".into(), |ours| format!("{:.1}{published}", 100.0 * ours))
            };
            lines.push(vec![
                variant.into(),
                budget.to_string(),
                shown(ours.recall(), published.map(|it| it[0])),
                shown(ours.recall_within(NEAR), None),
                shown(ours.p95_gap(), published.map(|it| it[1])),
            ]);
        }
    }
    Ok(markdown(&lines, 2)
        + &format!(
            "\nHow often screening keeps the best of all candidates, or one whose Ψ is within 1 % of it, on {samples} tasks of seed 1. \
             (8, 16) plans both modes of every kept swarm, and (128, 4) ranks the candidates of every swarm.\n\n"
        ))
}
