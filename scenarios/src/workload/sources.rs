//! Which satellites release tasks in each phase.
//!
//! The paper's sources are sunlit for about 60 minutes of a 95-minute orbit. A free draw of ten
//! would stray far from that, and the seed would then decide a result more than the policy does.
//! So the phases of a round are drawn together, and redrawn until their share of sunlight is right.

use std::ops::{Range, RangeInclusive};

use iapetus_core::random::stream;
use iapetus_core::{NodeId, Span, Time};
use rand::Rng;
use rand::seq::SliceRandom;

use crate::ScenarioError;
use crate::error::nearest;
use crate::geometry::{Site, Vector, visibility};
use crate::sky::Sky;

/// The length of the paper's trace, which it calls about one orbit.
const ROUND_S: f64 = 6000.0;

/// The share of source time in a round that should be sunlit.
const SUNLIT_SHARE: RangeInclusive<f64> = 0.60..=0.70;

/// The draw aims at the middle of that, so that the share also holds over the exact 5,739 s orbit.
const AIM: RangeInclusive<f64> = 0.63..=0.67;

/// Redraws for each source of a round, after which the geometry is taken not to allow the aim.
const REDRAWS: usize = 200;

pub(super) enum Sources {
    /// The user's satellites, in turn.
    Named(Vec<NodeId>),
    /// The last round that was drawn.
    Drawn(Round),
}

impl Sources {
    pub(super) fn new(sky: &Sky, notices: &mut Vec<String>) -> Result<Self, ScenarioError> {
        let (scenario, count) = (&sky.scenario, sky.constellation.satellites.len());
        if scenario.workload.sources as usize > count {
            let problem = format!("must not exceed the number of satellites, {count}");
            return Err(scenario.invalid("workload.sources", problem));
        }
        if !scenario.sources.names.is_empty() {
            return find_named(sky).map(Self::Named);
        }
        let round = Round::draw(sky, 0);
        if !SUNLIT_SHARE.contains(&round.sunlit_share) {
            notices.push(format!(
                "sources are sunlit {:.0} % of the first orbit: the satellites near \
                 sources.regions cannot give 60 to 70 %",
                100.0 * round.sunlit_share
            ));
        }
        Ok(Self::Drawn(round))
    }

    /// The satellite that is active source number `seat` at `time`.
    pub(super) fn at(&mut self, sky: &Sky, time: Time, seat: usize) -> NodeId {
        let phase = (time.nanos() / Span::from_secs(sky.scenario.sources.phase_s).nanos()) as usize;
        match self {
            Self::Named(nodes) => {
                nodes[(phase * sky.scenario.workload.sources as usize + seat) % nodes.len()]
            }
            Self::Drawn(round) => {
                let (index, phase) = (phase / round.phases.len(), phase % round.phases.len());
                if round.index != index {
                    *round = Round::draw(sky, index);
                }
                round.phases[phase][seat].node
            }
        }
    }
}

fn find_named(sky: &Sky) -> Result<Vec<NodeId>, ScenarioError> {
    let known = || sky.constellation.satellites.iter().map(|satellite| satellite.name.as_str());
    let mut nodes = Vec::new();
    for name in &sky.scenario.sources.names {
        let problem = match known().position(|known| known == name).map(|n| NodeId(n as u32)) {
            Some(node) if !nodes.contains(&node) => {
                nodes.push(node);
                continue;
            }
            Some(_) => format!("lists `{name}` twice"),
            None => format!(
                "no satellite in use is named `{name}`; did you mean `{}`?",
                nearest(name, known()).unwrap_or_default()
            ),
        };
        return Err(sky.scenario.invalid("sources.names", problem));
    }
    Ok(nodes)
}

/// The sources of about an orbit. It does not depend on the horizon, so a short run is the
/// beginning of a long one.
pub(super) struct Round {
    index: usize,
    /// Each phase's candidates. Its sources come first.
    phases: Vec<Vec<Candidate>>,
    sunlit_share: f64,
}

struct Candidate {
    node: NodeId,
    lit_s: f64,
}

impl Round {
    fn draw(sky: &Sky, index: usize) -> Self {
        let (phase_s, seats) =
            (sky.scenario.sources.phase_s, sky.scenario.workload.sources as usize);
        let count = ((ROUND_S / phase_s).round() as usize).max(1);
        let mut random = stream(sky.scenario.seed, "sources", index as u64);
        let mut phases: Vec<_> = (index * count..(index + 1) * count)
            .map(|phase| candidates(sky, &(phase as f64 * phase_s..(phase + 1) as f64 * phase_s)))
            .collect();
        phases.iter_mut().for_each(|candidates| candidates.shuffle(&mut random));

        let total_s = (count * seats) as f64 * phase_s;
        let sources = phases.iter().flat_map(|candidates| &candidates[..seats]);
        let mut sunlit_share = sources.map(|source| source.lit_s).sum::<f64>() / total_s;
        let miss = |share: f64| (AIM.start() - share).max(share - AIM.end()).max(0.0);
        for _ in 0..REDRAWS * count * seats {
            if AIM.contains(&sunlit_share) {
                break;
            }
            let candidates = &mut phases[random.random_range(0..count)];
            let (seat, other) =
                (random.random_range(0..seats), random.random_range(0..candidates.len()));
            let share = sunlit_share + (candidates[other].lit_s - candidates[seat].lit_s) / total_s;
            if other >= seats && miss(share) < miss(sunlit_share) {
                candidates.swap(seat, other);
                sunlit_share = share;
            }
        }
        Self { index, phases, sunlit_share }
    }
}

/// The satellites nearest to any region in the middle of a phase: two for each region or each source.
fn candidates(sky: &Sky, phase_s: &Range<f64>) -> Vec<Candidate> {
    let regions: Vec<Vector> = (sky.scenario.sources.regions.iter())
        .map(|region| Site::new(region.lat_deg, region.lon_deg, 0.0).position_km.unit())
        .collect();
    let middle_s = phase_s.start.midpoint(phase_s.end);
    let mut ranked: Vec<_> = (sky.constellation.orbits.iter().zip(0..))
        .map(|(orbit, node)| {
            let overhead = orbit.position_km(middle_s).map(Vector::unit);
            let cosines =
                overhead.iter().flat_map(|up| regions.iter().map(|region| up.dot(*region)));
            (cosines.fold(-1.0, f64::max), NodeId(node))
        })
        .collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.truncate(2 * regions.len().max(sky.scenario.workload.sources as usize).max(2));

    let sun = sky.sun(phase_s);
    let with_sunlight = |(_, node)| {
        let lit = visibility::sunlit(&sky.track(node, phase_s), &sun, phase_s);
        Candidate { node, lit_s: lit.iter().map(|lit_s| lit_s.end - lit_s.start).sum() }
    };
    ranked.into_iter().map(with_sunlight).collect()
}
