//! A world without its tasks, which comes either from orbits or from imported files.

use std::sync::Arc;

use iapetus_core::{NodeId, Span, Topology};
use serde::{Deserialize, Serialize};

use crate::constellation::CatalogueRecord;
use crate::contact_source::ContactSource;
use crate::geometry::Orbit;
use crate::settings::Unused;

/// The nodes and their contacts. A workload is added to it to make a built scenario.
pub(crate) struct BaseWorld {
    pub(crate) topology: Topology,
    pub(crate) contact_source: Arc<dyn ContactSource>,
    /// How far ahead planners should see: one orbit, or what stands in for it without orbits.
    pub(crate) look_ahead: Span,
    /// By satellite, unless the world is imported.
    pub(crate) orbits: Vec<Orbit>,
    pub(crate) station_limits: StationLimits,
    /// What an exported world has in place of the orbits, for panels on a satellite's body.
    pub(crate) facing: Facing,
    pub(crate) records: Vec<CatalogueRecord>,
    /// The satellites that have no link to any other, in order.
    pub(crate) unlinked: Vec<NodeId>,
    /// The sources of tasks, if the world was exported with them.
    pub(crate) source_schedule: Option<SourceSchedule>,
    /// The settings for which the user's files have values of their own throughout.
    pub(crate) unused: Unused,
}

/// For some satellites, how squarely their top faces the Sun in each minute, out of [`FULL_FACING`].
pub(crate) type Facing = Vec<(NodeId, Vec<u16>)>;

pub(crate) const FULL_FACING: u16 = 10_000;

/// By station, what its own row gives it in place of `[ground]`. A list may stop early.
#[derive(Clone, Default)]
pub(crate) struct StationLimits {
    pub(crate) antennas: Vec<Option<u32>>,
    pub(crate) backhaul_bps: Vec<Option<f64>>,
}

/// Which satellites release tasks in each phase of a run, as `world.json` stores it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SourceSchedule {
    /// The seed that the sources were drawn with. A run with another draws its own.
    pub(crate) seed: u64,
    pub(crate) phase_s: f64,
    /// The sources of each phase.
    pub(crate) phases: Vec<Vec<NodeId>>,
}
