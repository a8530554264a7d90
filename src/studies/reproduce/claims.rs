//! The paper's claims, each as a comparison of two runs, and whether it holds here.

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
    /// The overrides under which `iapetus` runs.
    setting: &'static str,
    against: Against,
    expected: Expected,
}

#[derive(Clone, Copy)]
enum Against {
    /// That policy, under the same overrides.
    Policy(&'static str),
    /// Whichever of the paper's five baselines has the highest TAR there, on each seed.
    BestBaseline,
    /// `iapetus` under these overrides.
    Variant(&'static str),
}

#[derive(Clone, Copy)]
enum Expected {
    Published(f64),
    /// The paper takes it for granted, and gives no figure.
    Lower,
}

const fn headline(text: &'static str, figure: Figure, policy: &'static str, change: f64) -> Claim {
    Claim {
        text,
        figure,
        setting: "",
        against: Against::Policy(policy),
        expected: Expected::Published(change),
    }
}

const fn lead(text: &'static str, setting: &'static str, points: f64) -> Claim {
    Claim {
        text,
        figure: Figure::TAR,
        setting,
        against: Against::BestBaseline,
        expected: Expected::Published(points),
    }
}

const fn variant(text: &'static str, figure: Figure, setting: &'static str, change: f64) -> Claim {
    Claim {
        text,
        figure,
        setting,
        against: Against::Variant(""),
        expected: Expected::Published(change),
    }
}

const fn learning(text: &'static str, other: &'static str) -> Claim {
    Claim {
        text,
        figure: Figure::COST,
        setting: "",
        against: Against::Variant(other),
        expected: Expected::Lower,
    }
}

#[rustfmt::skip]
const CLAIMS: [Claim; 26] = [
    lead("TAR is above the best baseline's at 3 tasks/s", "workload.rate=3", 7.52),
    lead("TAR is above the best baseline's at 5 tasks/s", "", 26.06),
    lead("TAR is above the best baseline's at 9 tasks/s", "workload.rate=9", 1.00),
    headline("Latency is below MARATD3's", Figure::LATENCY, "maratd3", -53.0),
    headline("Latency is below Phoenix's", Figure::LATENCY, "phoenix", -54.1),
    headline("Battery draw is below MARATD3's", Figure::BATTERY, "maratd3", -70.8),
    headline("Battery draw is below SPS-AO's", Figure::BATTERY, "sps-ao", -66.2),
    headline("Cost is below MARATD3's", Figure::COST, "maratd3", -59.8),
    headline("Cost is below SPS-AO's", Figure::COST, "sps-ao", -39.1),
    variant("FixedPrune lowers TAR", Figure::TAR, "policies.iapetus.variant=fixed-prune", -19.20),
    variant("FixedPrune raises the cost", Figure::COST, "policies.iapetus.variant=fixed-prune", 7.6),
    variant("SinglePrune raises the cost", Figure::COST, "policies.iapetus.variant=single-prune", 13.0),
    variant("NoPrune raises the cost", Figure::COST, "policies.iapetus.variant=no-prune", 12.1),
    variant("Decoupled lowers TAR", Figure::TAR, "policies.iapetus.variant=decoupled", -15.15),
    variant("Decoupled raises the cost", Figure::COST, "policies.iapetus.variant=decoupled", 6.0),
    variant("NoEnergy raises the battery draw", Figure::BATTERY, "policies.iapetus.variant=no-energy", 45.7),
    variant("NoEnergy raises the cost", Figure::COST, "policies.iapetus.variant=no-energy", 4.4),
    variant("NoPressure raises the battery draw", Figure::BATTERY, "policies.iapetus.variant=no-pressure", 11.3),
    variant("A budget of (4, 1) raises the cost", Figure::COST, "policies.iapetus.swarms=4 policies.iapetus.candidates=1", 7.5),
    variant("A budget of (8, 1) raises the cost", Figure::COST, "policies.iapetus.variant=coarse-top1", 8.3),
    variant("A budget of (16, 8) raises the cost", Figure::COST, "policies.iapetus.swarms=16 policies.iapetus.candidates=8", 3.5),
    variant("Weighting latency lowers it", Figure::LATENCY, "objective.profile=latency", -21.3),
    variant("Weighting energy lowers the draw", Figure::BATTERY, "objective.profile=energy", -1.1),
    variant("Weighting accuracy lowers its loss", Figure::LOSS, "objective.profile=accuracy", -16.0),
    learning("Cost is below an untrained actor's", "policies.iapetus.variant=untrained"),
    learning("Cost is below a hand-set rule's", "policies.iapetus.variant=hand-set"),
];

impl Claim {
    /// The overrides and the policy of each run that it is measured against.
    fn others(&self) -> Vec<(&'static str, &'static str)> {
        match self.against {
            Against::Policy(policy) => vec![(self.setting, policy)],
            Against::BestBaseline => BASELINES.map(|policy| (self.setting, policy)).into(),
            Against::Variant(setting) => vec![(setting, "iapetus")],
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
            let ours = value((self.setting, "iapetus"))?;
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
            Expected::Published(change) => format!("{change:+.1} {unit}"),
            Expected::Lower => "-".into(),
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
        Expected::Published(change) => (change.signum(), change.abs()),
        Expected::Lower => (-1.0, 0.0),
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
        .flat_map(|claim| claim.others().into_iter().chain([(claim.setting, "iapetus")]));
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
