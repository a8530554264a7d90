//! Building a scenario: from its settings to the nodes, contacts and tasks that the runtime reads.

use std::fmt;
use std::sync::Arc;

use iapetus_core::{
    BatteryOutlook, Capture, Feed, FeedError, Segment, Span, SystemModel, Time, Topology,
};

use crate::base_world::{BaseWorld, StationLimits};
use crate::constellation::CatalogueRecord;
use crate::contact_source::ContactSource;
use crate::error::ScenarioError;
use crate::fleet::FleetBuilder;
use crate::panels::Supplies;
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
    /// An error for each setting that the user wrote, and that has no effect in this world.
    pub refusals: Vec<ScenarioError>,
    /// What became of each record of the catalogue, in file order. A Walker pattern has none.
    pub records: Vec<CatalogueRecord>,
    /// Whether tasks name the places that they show.
    pub has_targets: bool,
    /// Whether tasks have the times of the events that they show.
    pub has_events: bool,
    /// How many events the run has, seen or not. A table of arrivals lists only those that were seen.
    pub event_count: Option<u64>,
    /// Whether any task may have a value other than 1.
    pub has_values: bool,
    /// Whether any row of its arrivals has a deadline, a size or a value of its own.
    pub has_own_terms: bool,
    pub(crate) station_limits: StationLimits,
    pub(crate) supplies: Arc<Supplies>,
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
        self.refuse_held_paths()?;
        self.refuse_impossible_heat(|_| true)?;
        let scenario = Arc::new(self.clone());
        let mut notices = self.notices();
        let base = match &self.contacts.file {
            Some(path) => traces::base_world(path, &scenario, &mut notices)?,
            None => orbital_contacts::base_world(&scenario, &mut notices)?,
        };
        let sources = Sources::new(&scenario, &base, &mut notices)?;
        let workload = Workload::new(&scenario, &base, sources.clone(), &mut notices)?;
        let (has_targets, has_events) = (workload.has_targets(), workload.has_events());
        let (event_count, has_own_terms) = (workload.event_count(), workload.has_own_terms());
        let has_values = workload.has_values();
        let BaseWorld {
            topology,
            contact_source,
            look_ahead,
            records,
            station_limits,
            orbits,
            facing,
            mut unused,
            ..
        } = base;
        self.find_unused(&mut unused);
        workload.find_unused(&mut unused);
        if self.workload.deliver == Delivery::Ground && topology.stations().len() == 0 {
            return Err(self.invalid("workload.deliver", "the world has no station"));
        }
        // A planner must be able to see up to any deadline.
        let look_ahead = look_ahead.max(self.longest_deadline());
        let battery_outlook = self.battery_outlook(look_ahead, contact_source.as_ref());
        let fleet = FleetBuilder::new(self, &topology, &mut notices)?;
        let supplies = Arc::new(Supplies::new(self, &topology, &fleet, &orbits, facing)?);
        let feed = Box::new(ScenarioFeed {
            contact_source,
            supplies: supplies.clone(),
            workload,
            look_ahead,
            battery_outlook,
        });
        let mut model = fleet.modelled(&mut notices)?;
        self.find_unused_by_stages(&model, &mut unused);
        self.find_unused_hardware(&fleet.node_groups(), &mut unused);
        let refusals = self.refusals(&unused, &mut notices);
        let (stations, ground) = (topology.stations().len(), &self.ground);
        model.limits.radios.antennas =
            by_station(stations, &station_limits.antennas, ground.antennas);
        model.backhaul_bps =
            by_station(stations, &station_limits.backhaul_bps, ground.backhaul_bps);
        Ok(BuiltScenario {
            topology,
            model,
            feed,
            notices,
            refusals,
            records,
            has_targets,
            has_events,
            event_count,
            has_values,
            has_own_terms,
            station_limits,
            supplies,
            scenario,
            sources,
        })
    }

    /// How far ahead a battery is checked against its reserve. Work that ends at its deadline leaves the
    /// battery lowest in the next eclipse, so that is an orbit past the deadline. With a short deadline,
    /// the orbit that planners see anyway is enough.
    fn battery_outlook(&self, look_ahead: Span, source: &dyn ContactSource) -> BatteryOutlook {
        const SHORT_DEADLINE_S: f64 = 120.0;
        const LONGEST_ORBIT_S: f64 = 7700.0;
        let deadline = self.longest_deadline();
        let after_an_orbit = deadline + look_ahead.min(Span::from_secs(LONGEST_ORBIT_S));
        let is_short = deadline.secs() <= SHORT_DEADLINE_S;
        BatteryOutlook {
            ahead: if is_short { look_ahead } else { look_ahead.max(after_an_orbit) },
            run_ends: (!self.is_endless()).then(|| self.end()),
            // Darkness that begins while tasks are still released is part of the scenario.
            sunlight_ends: source.last_sunlight().filter(|&end| end >= Time::ZERO + self.horizon()),
        }
    }
}

/// For each of so many `stations`, its `own` limit or else the `usual` one. It is empty if none has any.
fn by_station<T: Copy>(stations: usize, own: &[Option<T>], usual: Option<T>) -> Vec<Option<T>> {
    let limits = (0..stations).map(|station| own.get(station).copied().flatten().or(usual));
    if limits.clone().any(|limit| limit.is_some()) { limits.collect() } else { Vec::new() }
}

struct ScenarioFeed {
    contact_source: Arc<dyn ContactSource>,
    supplies: Arc<Supplies>,
    workload: Workload,
    look_ahead: Span,
    battery_outlook: BatteryOutlook,
}

impl Feed for ScenarioFeed {
    fn segment(&mut self, index: u64) -> Result<Segment, FeedError> {
        let mut segment = self.contact_source.segment(index)?;
        self.supplies.add_to(&mut segment);
        Ok(segment)
    }

    fn capture(&mut self, index: u64) -> Result<Option<Capture>, FeedError> {
        Ok(self.workload.capture(index))
    }

    fn look_ahead(&self) -> Span {
        self.look_ahead
    }

    fn battery_outlook(&self) -> BatteryOutlook {
        self.battery_outlook
    }
}
