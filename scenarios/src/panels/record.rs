//! The supply of `power.solar_file`, in steps that are long enough to keep a battery's check quick.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use iapetus_core::{Interval, Span, Time};
use iapetus_formats::{SolarSteps, quote, read_solar_table};

use super::STEP_S;
use crate::error::ScenarioError;
use crate::settings::Scenario;

/// The content of one such file.
pub(crate) struct SolarRecord {
    /// Under `None`, that of every satellite. The steps adjoin, from zero on for ever.
    by_satellite: BTreeMap<Option<String>, Arc<SolarSteps>>,
    /// The mean while it gives any power. Planners estimate with one figure for sunlight.
    pub(crate) usual_w: f64,
}

impl SolarRecord {
    pub(crate) fn read(
        path: &Path,
        scenario: &Scenario,
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        let records = read_solar_table(path, scenario.time.start, notices)?;
        let usual_w = mean_w(records.values().flatten().filter(|step| step.1 > 0.0));
        let (mut by_satellite, mut first_end) = (BTreeMap::new(), Time::MAX);
        for (name, steps) in records {
            let recorded = Interval::new(steps[0].0.start, steps[steps.len() - 1].0.end);
            if let Some(problem) = gap_in_run(recorded, scenario) {
                let whose = name.map_or(String::new(), |name| format!(" of {}", quote(&name)));
                return Err(ScenarioError::in_file(path, format!("the record{whose} {problem}")));
            }
            first_end = first_end.min(recorded.end);
            let mut coarse = coarsened(&steps);
            coarse[0].0.start = coarse[0].0.start.min(Time::ZERO);
            coarse.push((Interval::new(recorded.end, Time::MAX), mean_w(steps.iter())));
            by_satellite.insert(name, coarse.into());
        }
        if first_end < scenario.end() {
            let end_s = first_end.secs();
            notices.push(format!("solar: the record ends at {end_s} s, and goes on at its mean"));
        }
        Ok(Self { by_satellite, usual_w })
    }

    pub(super) fn of(&self, satellite: &str) -> Option<Arc<SolarSteps>> {
        self.by_satellite.get(&None).or(self.by_satellite.get(&Some(satellite.into()))).cloned()
    }
}

/// How a record of the `recorded` times fails to cover those in which tasks are released, if it does.
fn gap_in_run(recorded: Interval, scenario: &Scenario) -> Option<String> {
    let (start, horizon_s) = (scenario.time.start, scenario.time.horizon_s);
    let (first, last) = (start.after(recorded.start), start.after(recorded.end));
    if recorded.start.secs() > STEP_S || recorded.end <= Time::ZERO {
        Some(format!("is from {first} to {last}, and the run starts at {start}; set time.start"))
    } else if !scenario.is_endless() && recorded.end.secs() + STEP_S < horizon_s {
        let end_s = recorded.end.secs();
        Some(format!("ends at {end_s} s, and time.horizon_s is {horizon_s}; shorten that"))
    } else {
        None
    }
}

fn mean_w<'a>(steps: impl Iterator<Item = &'a (Interval, f64)>) -> f64 {
    let (mut energy_j, mut time_s) = (0.0, 0.0);
    for (during, power_w) in steps {
        energy_j += power_w * during.length().secs();
        time_s += during.length().secs();
    }
    if time_s > 0.0 { energy_j / time_s } else { 0.0 }
}

/// The same energy, with short steps joined until each is [`STEP_S`] long. A long step keeps its edges.
fn coarsened(mut steps: &[(Interval, f64)]) -> SolarSteps {
    let is_long = |during: Interval| during.length() >= Span::from_secs(STEP_S);
    let mut coarse = Vec::new();
    while let Some(&(first, first_w)) = steps.first() {
        let joins = |(next, _): &&(Interval, f64)| {
            !is_long(*next) && !is_long(Interval::new(first.start, next.start))
        };
        let (joined, rest) = steps.split_at(1 + steps[1..].iter().take_while(joins).count());
        coarse.push(match joined {
            [_, .., (last, _)] => (Interval::new(first.start, last.end), mean_w(joined.iter())),
            _ => (first, first_w),
        });
        steps = rest;
    }
    coarse
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fine_record_has_no_more_steps_than_minutes_and_keeps_its_energy() {
        let tenth = |n: u32| Interval::from_secs(f64::from(n) / 10.0, f64::from(n + 1) / 10.0);
        let mut fine: Vec<_> = (0..5900).map(|n| (tenth(n), f64::from(n % 7))).collect();
        fine.push((Interval::from_secs(590.0, 2000.0), 0.0));
        let coarse = coarsened(&fine);
        assert_eq!((coarse.len(), coarse[10]), (11, fine[5900]));
        assert!(coarse.windows(2).all(|pair| pair[0].0.end == pair[1].0.start));
        assert!((mean_w(coarse.iter()) - mean_w(fine.iter())).abs() < 1e-9);
    }
}
