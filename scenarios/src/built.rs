//! Building a scenario: from its settings to the nodes, contacts and tasks that the runtime reads.

use std::fmt;
use std::sync::Arc;

use iapetus_core::{Capture, Feed, FeedError, Segment, Span, SystemModel, Topology};

use crate::base_world::BaseWorld;
use crate::constellation::CatalogueRecord;
use crate::contact_source::ContactSource;
use crate::error::ScenarioError;
use crate::fleet::FleetBuilder;
use crate::settings::{Delivery, Scenario};
use crate::workload::{Sources, Workload};
use crate::{orbital_contacts, traces};

/// What the runtime needs of a scenario, and what the user should hear about it.
#[non_exhaustive]
pub struct BuiltScenario {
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
    /// Whether tasks name the places that they show.
    pub has_targets: bool,
    /// By station, the antennas that its own row gives it.
    pub(crate) antennas: Vec<Option<u32>>,
    pub(crate) scenario: Arc<Scenario>,
    pub(crate) sources: Sources,
}

impl fmt::Debug for BuiltScenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BuiltScenario")
            .field("nodes", &self.topology.node_count())
            .field("notices", &self.notices)
            .finish_non_exhaustive()
    }
}

impl Scenario {
    /// Reads the scenario's files and builds its world. Contacts are computed as the feed is read.
    #[doc(hidden)]
    pub fn build(&self) -> Result<BuiltScenario, ScenarioError> {
        // The fields are public, so they may have changed since loading checked them.
        self.check()?;
        let scenario = Arc::new(self.clone());
        let mut notices = self.notices();
        let base = match &self.contacts.file {
            Some(path) => traces::base_world(path, self, &mut notices)?,
            None => orbital_contacts::base_world(&scenario, &mut notices)?,
        };
        let sources = Sources::new(&scenario, &base, &mut notices)?;
        let workload = Workload::new(&scenario, &base, sources.clone(), &mut notices)?;
        let has_targets = workload.has_targets();
        let BaseWorld { topology, contact_source, look_ahead, records, antennas, .. } = base;
        if self.workload.deliver == Delivery::Ground && topology.stations().len() == 0 {
            return Err(self.invalid("workload.deliver", "the world has no station"));
        }
        // A planner must be able to see up to any deadline.
        let look_ahead = look_ahead.max(self.longest_deadline());
        let feed = Box::new(ScenarioFeed { contact_source, workload, look_ahead });
        let mut model = FleetBuilder::new(self, &topology).modelled(&mut notices)?;
        let own = |station| antennas.get(station).copied().flatten();
        let limits =
            (0..topology.stations().len()).map(|station| own(station).or(self.ground.antennas));
        if limits.clone().any(|limit| limit.is_some()) {
            model.communication.antennas = limits.collect();
        }
        Ok(BuiltScenario {
            topology,
            model,
            feed,
            notices,
            records,
            has_targets,
            antennas,
            scenario,
            sources,
        })
    }
}

struct ScenarioFeed {
    contact_source: Arc<dyn ContactSource>,
    workload: Workload,
    look_ahead: Span,
}

impl Feed for ScenarioFeed {
    fn segment(&mut self, index: u64) -> Result<Segment, FeedError> {
        self.contact_source.segment(index)
    }

    fn capture(&mut self, index: u64) -> Result<Option<Capture>, FeedError> {
        Ok(self.workload.capture(index))
    }

    fn look_ahead(&self) -> Span {
        self.look_ahead
    }
}
