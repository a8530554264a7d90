//! A scenario, built.

use std::fmt;

use iapetus_core::{Capture, Feed, FeedError, Segment, Span, SystemModel, Topology};

use crate::constellation::Constellation;
use crate::sky::Sky;
use crate::workload::Workload;
use crate::{CatalogueRecord, Scenario, ScenarioError, stations, swarms};

/// What the runtime needs of a scenario, and what the user should hear about it.
#[non_exhaustive]
pub struct Stage {
    /// The nodes, planes and swarms.
    pub topology: Topology,
    /// The constants that price a plan.
    pub model: SystemModel,
    /// Contacts, sunlight and tasks.
    pub feed: Box<dyn Feed>,
    /// Short lines on what was merged, guessed or left out of the user's files.
    pub notices: Vec<String>,
    /// What became of each record of the catalogue, in file order. A Walker pattern has none.
    pub records: Vec<CatalogueRecord>,
}

impl fmt::Debug for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stage")
            .field("nodes", &self.topology.node_count())
            .field("notices", &self.notices)
            .finish_non_exhaustive()
    }
}

impl Scenario {
    /// Reads the scenario's files and lays out its world. Contacts are computed as the feed is read.
    pub fn build(&self) -> Result<Stage, ScenarioError> {
        // The fields are public, so they may have changed since loading checked them.
        self.check()?;
        let mut notices = self.notices().to_vec();
        let mut constellation = Constellation::new(self, &mut notices)?;
        let satellites = &constellation.satellites;
        let stations = stations::load(self.ground.stations.as_deref(), satellites, &mut notices)?;
        let (names, sites) =
            stations.into_iter().map(|station| (station.name, station.site)).unzip();

        let swarms = swarms::form(satellites, &constellation.open_links(self.links.clearance_km));
        let topology = Topology::new(satellites.clone(), names, swarms)
            .expect("swarm formation partitions any set of satellites");
        let records = std::mem::take(&mut constellation.records);
        let look_ahead = Span::from_secs(constellation.period_s().max(self.workload.deadline_s));
        let sky = Sky { scenario: self.clone(), constellation, sites };
        let workload = Workload::new(&sky, &mut notices)?;
        let feed = Box::new(OrbitFeed { sky, workload, look_ahead });
        Ok(Stage { topology, model: self.system_model(), feed, notices, records })
    }
}

/// The feed of a world that is computed from orbits.
struct OrbitFeed {
    sky: Sky,
    workload: Workload,
    look_ahead: Span,
}

impl Feed for OrbitFeed {
    fn segment(&mut self, index: u64) -> Result<Segment, FeedError> {
        self.sky.segment(index)
    }

    fn capture(&mut self, index: u64) -> Result<Option<Capture>, FeedError> {
        Ok(self.workload.capture(&self.sky, index))
    }

    fn look_ahead(&self) -> Span {
        self.look_ahead
    }
}
