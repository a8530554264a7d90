//! The part of a run's summary that says what its figures rest on.

use std::collections::BTreeMap;
use std::fmt;

use iapetus_core::Topology;
use serde::Serialize;

use crate::Statistics;

/// Each is `None` for a run that began under a release which did not count it.
#[derive(Serialize)]
pub(super) struct Usage {
    /// All that the steps have used on satellites, sunlight's part included.
    energy_j: Option<f64>,
    delivered: Option<Deliveries>,
    assumed_codec_share: Option<f64>,
}

/// Where the results of the accomplished tasks are.
#[derive(Default, Serialize)]
struct Deliveries {
    in_orbit: u64,
    on_ground: u64,
    stations: BTreeMap<String, u64>,
}

impl Usage {
    pub(super) fn new(statistics: &Statistics, topology: &Topology) -> Self {
        let delivered = statistics.deliveries().map(|by_node| {
            let mut deliveries = Deliveries::default();
            for (&node, &tasks) in by_node {
                if topology.is_station(node) {
                    deliveries.on_ground += tasks;
                    deliveries.stations.insert(topology.name(node).into(), tasks);
                } else {
                    deliveries.in_orbit += tasks;
                }
            }
            deliveries
        });
        let (energy_j, assumed_codec_share) =
            (statistics.energy_j(), statistics.assumed_codec_share());
        Self { energy_j, delivered, assumed_codec_share }
    }
}

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(energy_j) = self.energy_j {
            writeln!(
                f,
                "  Energy        {energy_j:.0} J  (of all tasks, from batteries and sunlight)"
            )?;
        }
        if let Some(Deliveries { in_orbit, on_ground, .. }) = &self.delivered {
            writeln!(f, "  Results       {on_ground} on the ground, {in_orbit} left in orbit")?;
        }
        if let Some(share) = self.assumed_codec_share.filter(|&share| share > 0.0) {
            let percent = 100.0 * share;
            writeln!(
                f,
                "  Codec         {percent:.2} %  (of the tasks used one whose size and loss are assumed)"
            )?;
        }
        Ok(())
    }
}
