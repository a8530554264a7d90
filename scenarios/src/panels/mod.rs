//! The supply of panels that do not track the Sun: those on a satellite's body, and those with a record.

mod record;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use iapetus_core::{Interval, NodeId, Segment, Time, Topology};
use iapetus_formats::{SolarSteps, Timestamp, quote};

pub(crate) use self::record::SolarRecord;
use crate::base_world::{FULL_FACING, Facing};
use crate::contact_source::{clipped, interval};
use crate::error::ScenarioError;
use crate::fleet::FleetBuilder;
use crate::geometry::{Orbit, Track};
use crate::settings::{Panels, Scenario};

/// A supply is taken to be constant for this long. Each step is a corner at which a battery's check stops.
const STEP_S: f64 = 60.0;

/// The satellites whose supply is not `power.solar_w` whenever they are lit.
pub(crate) struct Supplies {
    start: Timestamp,
    sources: Vec<(NodeId, Source)>,
}

enum Source {
    Recorded(Arc<SolarSteps>),
    /// With the power of the panels when the Sun is straight above them.
    Body(f64, Attitude),
}

/// What says how squarely a satellite's top faces the Sun.
enum Attitude {
    Orbit(Orbit),
    /// The steps of an exported world.
    Listed(Vec<u16>),
}

impl Supplies {
    /// A world has either `orbits`, or the `facing` with which it was exported, or neither.
    pub(crate) fn new(
        scenario: &Scenario,
        topology: &Topology,
        fleet: &FleetBuilder<'_>,
        orbits: &[Orbit],
        facing: Facing,
    ) -> Result<Self, ScenarioError> {
        let (mut facing, mut sources) = (BTreeMap::from_iter(facing), Vec::new());
        for (node, satellite) in (0..).map(NodeId).zip(topology.satellites()) {
            let (hardware, record) = fleet.hardware_of(node);
            if let Some((record, path)) = record.zip(hardware.solar_file.as_ref()) {
                let steps = record.of(&satellite.name).ok_or_else(|| {
                    let problem = format!("has no rows for satellite {}", quote(&satellite.name));
                    ScenarioError::in_file(path, problem)
                })?;
                sources.push((node, Source::Recorded(steps)));
            } else if hardware.panels == Panels::Body {
                let orbit = orbits.get(node.index()).cloned().map(Attitude::Orbit);
                let attitude = orbit.or(facing.remove(&node).map(Attitude::Listed));
                let problem = "needs orbits, and contacts.file has none; give power.solar_file, or \
                               export the world with these panels";
                let attitude =
                    attitude.ok_or_else(|| scenario.invalid(&hardware.panels_key(), problem))?;
                sources.push((node, Source::Body(hardware.power.solar_w, attitude)));
            }
        }
        Ok(Self { start: scenario.time.start, sources })
    }

    /// Gives `segment`, which has its sunlight in the order of the satellites, their supply too.
    pub(crate) fn add_to(&self, segment: &mut Segment) {
        let Segment { span, sunlight, supply, .. } = segment;
        let numbers = step_number(span.start)..step_number(span.end);
        let mut sun = None;
        for &(node, ref source) in &self.sources {
            match source {
                Source::Recorded(steps) => {
                    let first = steps.partition_point(|step| step.0.end <= span.start);
                    let within = |&(during, power_w): &(Interval, f64)| {
                        Some((node, during.overlap(*span)?, power_w))
                    };
                    supply.extend(steps[first..].iter().map_while(within));
                }
                Source::Body(peak_w, attitude) => {
                    let sun = sun.get_or_insert_with(|| self.sun(&numbers));
                    let own = &sunlight[sunlight.partition_point(|lit| lit.0 < node)..];
                    let lit: Vec<_> =
                        own.iter().map_while(|it| (it.0 == node).then_some(it.1)).collect();
                    for number in numbers.clone() {
                        let during = interval(&seconds(&(number..number + 1)));
                        // An imported eclipse may be where the orbit has none.
                        let lit_s: f64 = clipped(&lit, during).map(|it| it.length().secs()).sum();
                        let share =
                            f64::from(attitude.facing(number, sun)) / f64::from(FULL_FACING);
                        supply.push((node, during, peak_w * share * (lit_s / STEP_S)));
                    }
                }
            }
        }
    }

    /// How the satellites with panels on their bodies face the Sun up to `end`, for a world without orbits.
    pub(crate) fn facing(&self, end: Time) -> Facing {
        let (numbers, mut sun) = (0..step_number(end), None);
        let of_body = |(node, source): &(NodeId, Source)| {
            let Source::Body(_, attitude) = source else { return None };
            let sun = sun.get_or_insert_with(|| self.sun(&numbers));
            Some((*node, numbers.clone().map(|number| attitude.facing(number, sun)).collect()))
        };
        self.sources.iter().filter_map(of_body).collect()
    }

    fn sun(&self, numbers: &Range<usize>) -> Track {
        Track::of_sun(self.start, &seconds(numbers))
    }
}

impl Attitude {
    /// The cosine between the zenith and the Sun in the middle of a step, and at least zero, out of
    /// [`FULL_FACING`]. Whole numbers are exported and read back without change.
    fn facing(&self, number: usize, sun: &Track) -> u16 {
        match self {
            Self::Listed(steps) => steps.get(number).copied().unwrap_or(0),
            Self::Orbit(orbit) => {
                let time_s = (number as f64 + 0.5) * STEP_S;
                let cosine =
                    orbit.position_km(time_s).map_or(0.0, |it| it.unit().dot(sun.at(time_s)));
                (cosine.clamp(0.0, 1.0) * f64::from(FULL_FACING)).round() as u16
            }
        }
    }
}

/// Segments begin and end on whole steps.
fn step_number(time: Time) -> usize {
    (time.secs() / STEP_S).round() as usize
}

fn seconds(numbers: &Range<usize>) -> Range<f64> {
    numbers.start as f64 * STEP_S..numbers.end as f64 * STEP_S
}
