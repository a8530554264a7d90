//! The paper's claims, each as a comparison of two runs, and whether it holds here.

use self::Comparison::{BestBaseline, InsteadOf, Rival, Variant};
use self::Expected::{Lower, Published};
use super::context::StudyContext;
use super::figure::Figure;
use super::row::Row;
use super::trial::{BASELINES, Trial};
use crate::Error;
use crate::results::{Mean, markdown};

/// A change in one figure: of TAR in points, and of any other in %.
struct Claim {
    text: &'static str,
    figure: Figure,
    comparison: Comparison,
    expected: Expected,
}

/// Which run of `iapetus` is measured against what.
#[derive(Clone, Copy)]
enum Comparison {
    /// The default run, against that policy.
    Rival(&'static str),
    /// The run under these overrides, against whichever of the paper's five baselines has the highest
    /// TAR there, on each seed.
    BestBaseline(&'static str),
    /// The run under these overrides, against the default one.
    Variant(&'static str),
    /// The default run, against that under these overrides.
    InsteadOf(&'static str),
}

#[derive(Clone, Copy)]
enum Expected {
    Published(f64),
    /// The paper takes it for granted, and gives no figure.
    Lower,
}

const fn claim(
    text: &'static str,
    figure: Figure,
    comparison: Comparison,
    expected: Expected,
) -> Claim {
    Claim { text, figure, comparison, expected }
}

#[rustfmt::skip]
const CLAIMS: [Claim; 26] = [
    claim("TAR is above the best baseline's at 3 tasks/s", Figure::TAR, BestBaseline("workload.rate=3"), Published(7.52)),
    claim("TAR is above the best baseline's at 5 tasks/s", Figure::TAR, BestBaseline(""), Published(26.06)),
    claim("TAR is above the best baseline's at 9 tasks/s", Figure::TAR, BestBaseline("workload.rate=9"), Published(1.00)),
    claim("Latency is below MARATD3's", Figure::LATENCY, Rival("maratd3"), Published(-53.0)),
    claim("Latency is below Phoenix's", Figure::LATENCY, Rival("phoenix"), Published(-54.1)),
    claim("Battery draw is below MARATD3's", Figure::BATTERY, Rival("maratd3"), Published(-70.8)),
    claim("Battery draw is below SPS-AO's", Figure::BATTERY, Rival("sps-ao"), Published(-66.2)),
    claim("Cost is below MARATD3's", Figure::COST, Rival("maratd3"), Published(-59.8)),
    claim("Cost is below SPS-AO's", Figure::COST, Rival("sps-ao"), Published(-39.1)),
    claim("FixedPrune lowers TAR", Figure::TAR, Variant("policies.iapetus.variant=fixed-prune"), Published(-19.20)),
    claim("FixedPrune raises the cost", Figure::COST, Variant("policies.iapetus.variant=fixed-prune"), Published(7.6)),
    claim("SinglePrune raises the cost", Figure::COST, Variant("policies.iapetus.variant=single-prune"), Published(13.0)),
    claim("NoPrune raises the cost", Figure::COST, Variant("policies.iapetus.variant=no-prune"), Published(12.1)),
    claim("Decoupled lowers TAR", Figure::TAR, Variant("policies.iapetus.variant=decoupled"), Published(-15.15)),
    claim("Decoupled raises the cost", Figure::COST, Variant("policies.iapetus.variant=decoupled"), Published(6.0)),
    claim("NoEnergy raises the battery draw", Figure::BATTERY, Variant("policies.iapetus.variant=no-energy"), Published(45.7)),
    claim("NoEnergy raises the cost", Figure::COST, Variant("policies.iapetus.variant=no-energy"), Published(4.4)),
    claim("NoPressure raises the battery draw", Figure::BATTERY, Variant("policies.iapetus.variant=no-pressure"), Published(11.3)),
    claim("A budget of (4, 1) raises the cost", Figure::COST, Variant("policies.iapetus.swarms=4 policies.iapetus.candidates=1"), Published(7.5)),
    claim("A budget of (8, 1) raises the cost", Figure::COST, Variant("policies.iapetus.variant=coarse-top1"), Published(8.3)),
    claim("A budget of (16, 8) raises the cost", Figure::COST, Variant("policies.iapetus.swarms=16 policies.iapetus.candidates=8"), Published(3.5)),
    claim("Weighting latency lowers it", Figure::LATENCY, Variant("objective.profile=latency"), Published(-21.3)),
    claim("Weighting energy lowers the draw", Figure::BATTERY, Variant("objective.profile=energy"), Published(-1.1)),
    claim("Weighting accuracy lowers its loss", Figure::LOSS, Variant("objective.profile=accuracy"), Published(-16.0)),
    claim("Cost is below an untrained actor's", Figure::COST, InsteadOf("policies.iapetus.variant=untrained"), Lower),
    claim("Cost is below a hand-set rule's", Figure::COST, InsteadOf("policies.iapetus.variant=hand-set"), Lower),
];

impl Claim {
    /// The overrides under which `iapetus` runs.
    fn setting(&self) -> &'static str {
        match self.comparison {
            BestBaseline(setting) | Variant(setting) => setting,
            Rival(_) | InsteadOf(_) => "",
        }
    }

    /// The overrides and the policy of each run that it is measured against.
    fn others(&self) -> Vec<(&'static str, &'static str)> {
        match self.comparison {
            Rival(policy) => vec![("", policy)],
            BestBaseline(setting) => BASELINES.map(|policy| (setting, policy)).into(),
            Variant(_) => vec![("", "iapetus")],
            InsteadOf(setting) => vec![(setting, "iapetus")],
        }
    }

    /// The change on each seed, unless a run is missing.
    fn changes(&self, rows: &[Row<'_>], seeds: u64) -> Option<Vec<f64>> {
        let on_seed = |seed: usize| {
            let value = |(setting, policy): (&str, &str)| {
                let row = rows
                    .iter()
                    .find(|row| (row.trial.setting, &*row.trial.policy) == (setting, policy));
                self.figure.of(row?.runs.get(seed)?)
            };
            let ours = value((self.setting(), "iapetus"))?;
            let others = self.others().into_iter().map(value).collect::<Option<Vec<_>>>()?;
            let other = others.into_iter().reduce(f64::max)?;
            Some(if self.figure == Figure::TAR {
                ours - other
            } else {
                100.0 * (ours / other - 1.0)
            })
        };
        (0..seeds as usize).map(on_seed).collect()
    }

    fn line(&self, changes: Option<Vec<f64>>) -> Vec<String> {
        let unit = if self.figure == Figure::TAR { "points" } else { "%" };
        let published = match self.expected {
            Published(change) => format!("{change:+.1} {unit}"),
            Lower => "-".into(),
        };
        let changes = changes.unwrap_or_default();
        let ours =
            Mean::of(changes.iter().copied()).map_or("-".into(), |it| format!("{:+.1}", it.value));
        vec![self.text.into(), published, format!("{ours}, {}", verdict(self.expected, &changes))]
    }
}

/// A claim holds if every seed moves its way, and weakly if the mean is under a quarter of the published one.
fn verdict(expected: Expected, changes: &[f64]) -> &'static str {
    let (sign, size) = match expected {
        Published(change) => (change.signum(), change.abs()),
        Lower => (-1.0, 0.0),
    };
    match Mean::of(changes.iter().map(|change| sign * change)) {
        None => "not run",
        Some(_) if changes.iter().any(|change| sign * change <= 0.0) => "does not hold",
        Some(mean) if mean.value < size / 4.0 => "holds weakly",
        Some(_) => "holds",
    }
}

/// Each run that a claim needs, once. The claims are about the paper's own policies, so none is for `asked` ones.
pub(super) fn trials(asked: &[String]) -> Vec<Trial> {
    let needed = CLAIMS
        .iter()
        .flat_map(|claim| claim.others().into_iter().chain([(claim.setting(), "iapetus")]));
    let mut needed: Vec<_> = needed.filter(|_| asked.is_empty()).collect();
    needed.sort_unstable();
    needed.dedup();
    needed.into_iter().map(|(setting, policy)| Trial::new(setting, setting, policy)).collect()
}

pub(super) fn table(rows: &[Row<'_>], context: &StudyContext<'_>) -> Result<String, Error> {
    let header =
        ["Claim about Iapetus".into(), "Published".into(), format!("On `{}`", context.preset)];
    let mut lines = vec![header.to_vec()];
    lines.extend(CLAIMS.iter().map(|claim| claim.line(claim.changes(rows, context.seeds))));
    let method = context.method_without_intervals();
    Ok(markdown(&lines, 1)
        + &format!(
            "\n{method} A claim holds if every seed moves its way, and weakly if by less than a quarter of the published change.\n\n"
        ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_needs_every_seed_on_its_side() {
        let falls = Expected::Published(-20.0);
        assert_eq!(verdict(falls, &[-9.0, -3.0]), "holds");
        assert_eq!(verdict(falls, &[-6.0, -3.0]), "holds weakly");
        assert_eq!(verdict(falls, &[-50.0, 0.0]), "does not hold");
        assert_eq!(verdict(Expected::Published(5.0), &[-9.0]), "does not hold");
        assert_eq!(verdict(Expected::Lower, &[-0.1]), "holds");
        assert_eq!(verdict(falls, &[]), "not run");
    }
}
