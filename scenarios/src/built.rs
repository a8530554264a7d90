//! A scenario, built.

use std::fmt;
use std::sync::Arc;

use iapetus_core::{Capture, Feed, FeedError, Segment, Span, SystemModel, Topology};

use crate::scenery::Scenery;
use crate::workload::{Rota, Sources, Workload};
use crate::{CatalogueRecord, Scenario, ScenarioError, sky, traces};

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

/// A world without its tasks, from orbits or from files.
pub(crate) struct Layout {
    pub(crate) topology: Topology,
    pub(crate) scenery: Arc<dyn Scenery>,
    /// How long an orbit takes.
    pub(crate) period: Span,
    pub(crate) records: Vec<CatalogueRecord>,
    /// The sources, if the world was exported with them.
    pub(crate) rota: Option<Rota>,
}

impl Scenario {
    /// Reads the scenario's files and lays out its world. Contacts are computed as the feed is read.
    #[doc(hidden)]
    pub fn build(&self) -> Result<BuiltScenario, ScenarioError> {
        // The fields are public, so they may have changed since loading checked them.
        self.check()?;
        let (scenario, mut notices) = (Arc::new(self.clone()), self.notices().to_vec());
        let layout = match &self.contacts.file {
            Some(path) => traces::lay_out(path, self, &mut notices)?,
            None => sky::lay_out(&scenario, &mut notices)?,
        };
        let sources = Sources::new(&scenario, &layout, &mut notices)?;
        let Layout { topology, scenery, period, records, .. } = layout;
        let workload = Workload::new(&scenario, &topology, sources.clone(), &mut notices)?;
        let look_ahead = period.max(self.longest_deadline());
        let feed = Box::new(ScenarioFeed { scenery, workload, look_ahead });
        let model = self.system_model();
        Ok(BuiltScenario { topology, model, feed, notices, records, scenario, sources })
    }
}

struct ScenarioFeed {
    scenery: Arc<dyn Scenery>,
    workload: Workload,
    look_ahead: Span,
}

impl Feed for ScenarioFeed {
    fn segment(&mut self, index: u64) -> Result<Segment, FeedError> {
        self.scenery.segment(index)
    }

    fn capture(&mut self, index: u64) -> Result<Option<Capture>, FeedError> {
        Ok(self.workload.capture(index))
    }

    fn look_ahead(&self) -> Span {
        self.look_ahead
    }
}
