//! The climate in which a task is captured, and its own hidden cloud.

use iapetus_core::random::stream;
use iapetus_core::{Climate, NodeId, Truth};
use iapetus_formats::CloudGrid;
use iapetus_formats::arrivals::Arrival;
use rand::Rng;
use rand_distr::Beta;

use crate::base_world::BaseWorld;
use crate::error::ScenarioError;
use crate::geometry::{Orbit, place_below};
use crate::settings::Scenario;

/// Two thirds of the Earth are reported to be under cloud, as satellites see it.
const USUAL_CLOUD_SHARE: f64 = 0.67;

pub(super) struct Clouds {
    /// With the orbits, which say where a task without a target is captured.
    grid: Option<(CloudGrid, Vec<Orbit>)>,
}

impl Clouds {
    pub(super) fn new(
        scenario: &Scenario,
        base: &BaseWorld,
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        let Some(path) = &scenario.workload.clouds_file else { return Ok(Self { grid: None }) };
        if base.orbits.is_empty() {
            let problem = "needs orbits, and contacts.file has none; give workload.cloud_share, or a \
                           `cloud_share` column in workload.arrivals_file";
            return Err(scenario.invalid("workload.clouds_file", problem));
        }
        Ok(Self { grid: Some((CloudGrid::read(path, notices)?, base.orbits.clone())) })
    }

    /// The mean that `arrival` states, or else the grid's for its place and month, or else the scenario's.
    pub(super) fn climate(
        &self,
        scenario: &Scenario,
        arrival: &Arrival,
        source: NodeId,
    ) -> Climate {
        let of_grid = self.grid.as_ref().and_then(|(grid, orbits)| {
            let below =
                || orbits[source.index()].position_km(arrival.release.secs()).map(place_below);
            let [lat_deg, lon_deg] =
                arrival.place.map(|it| [it.lat_deg, it.lon_deg]).or_else(below)?;
            grid.at(lat_deg, lon_deg, scenario.time.start.after(arrival.release).month())
        });
        Climate {
            cloud_share: arrival
                .cloud_share
                .or(of_grid)
                .or(scenario.workload.cloud_share)
                .unwrap_or(USUAL_CLOUD_SHARE),
        }
    }
}

/// The hidden truth of task `index`. Its `cloud` is drawn from the `climate`, unless its arrival gives one.
pub fn draw_truth(seed: u64, index: u64, climate: Climate, cloud: Option<f64>) -> Truth {
    let random = &mut stream(seed, "truth", index);
    let seed = random.random();
    let shape = climate.beta_shape().and_then(|[alpha, beta]| Beta::new(alpha, beta).ok());
    let drawn = || shape.map_or(climate.cloud_share.round(), |shape| random.sample(shape));
    Truth { seed, cloud: cloud.unwrap_or_else(drawn) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn drawn_clouds_have_the_mean_and_the_two_peaks_that_policies_are_told_of() {
        for cloud_share in [0.0, 0.02, 0.36, 0.67, 0.995, 1.0] {
            let climate = Climate { cloud_share };
            let clouds: Vec<_> =
                (0..20_000).map(|it| draw_truth(1, it, climate, None).cloud).collect();
            let mean = clouds.iter().sum::<f64>() / 2e4;
            assert!((mean - cloud_share).abs() < 0.01, "{mean} for {cloud_share}");
            for limit in [0.1, 0.5, 0.9] {
                let share = clouds.iter().filter(|&&cloud| cloud <= limit).count() as f64 / 2e4;
                assert!(
                    (share - climate.share_up_to(limit)).abs() < 0.01,
                    "{share} for {cloud_share}"
                );
            }
        }
    }
}
