//! Which satellites release tasks in each phase.
//!
//! The paper's sources are sunlit for about 60 minutes of a 95-minute orbit. A free draw of ten
//! would stray far from that, and the seed would then decide a result more than the policy does.
//! So the phases of a round are drawn together, and redrawn until their share of sunlight is right.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use iapetus_core::random::stream;
use iapetus_core::{NodeId, Span, Time, Topology};
use iapetus_formats::{first_few, suggest};
use rand::Rng;
use rand::seq::SliceRandom;

use super::unlinked;
use crate::base_world::{BaseWorld, SourceSchedule};
use crate::contact_source::{ContactSource, SourceCandidate};
use crate::error::ScenarioError;
use crate::settings::Scenario;

/// The length of a round: that of the paper's trace, which it calls about one orbit.
const ROUND_S: f64 = 6000.0;

/// The share of source time in a round that should be sunlit.
const SUNLIT_SHARE: RangeInclusive<f64> = 0.60..=0.70;

/// The draw aims at the middle of that, so that the share also holds over the exact 5,739 s orbit.
const AIM: RangeInclusive<f64> = 0.63..=0.67;

/// Redraws for each source of a round, after which the geometry is taken not to allow the aim.
const REDRAWS: usize = 200;

#[derive(Clone)]
pub(crate) struct Sources {
    scenario: Arc<Scenario>,
    contact_source: Arc<dyn ContactSource>,
    /// The user's satellites, which take turns.
    named: Vec<NodeId>,
    /// The sources of each phase of an exported world. They apply if the user names none.
    recorded: Vec<Vec<NodeId>>,
    /// The last round that was drawn, for phases that neither of those covers.
    round: Option<Round>,
}

impl Sources {
    pub(crate) fn new(
        scenario: &Arc<Scenario>,
        base: &BaseWorld,
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        let source_count = scenario.workload.sources as usize;
        let count = scenario.imagers(base.topology.satellites()).len();
        if source_count > count {
            let problem = format!("must not exceed the number of satellites that image, {count}");
            return Err(scenario.invalid("workload.sources", problem));
        }
        let mut sources = Self {
            scenario: scenario.clone(),
            contact_source: base.contact_source.clone(),
            named: find_named(scenario, &base.topology)?,
            recorded: Vec::new(),
            round: None,
        };
        // An exported schedule holds only for the settings that it was drawn with.
        let suits = |schedule: &SourceSchedule| {
            (schedule.seed, schedule.phase_s) == (scenario.seed, scenario.sources.phase_s)
                && schedule.phases.iter().all(|phase| phase.len() == source_count)
        };
        match &base.source_schedule {
            _ if !sources.named.is_empty() || scenario.has_overflights() => {}
            Some(schedule) if suits(schedule) => sources.recorded = schedule.phases.clone(),
            _ if scenario.contacts.file.is_some() => notices.push(
                "sources are drawn from all satellites, since no orbit says which are near \
                 sources.regions; sources.names picks them"
                    .into(),
            ),
            _ => {
                let share = sources.round(0).sunlit_share;
                if !SUNLIT_SHARE.contains(&share) {
                    notices.push(format!(
                        "sources are sunlit {:.0} % of the first orbit: the satellites near \
                         sources.regions cannot give 60 to 70 %",
                        100.0 * share
                    ));
                }
            }
        }
        if scenario.links.enabled {
            notices.extend(sources.unlinked_notice(base));
        }
        Ok(sources)
    }

    /// A notice if any source has no link, since all of its tasks then queue on one processor.
    fn unlinked_notice(&mut self, base: &BaseWorld) -> Option<String> {
        let last = self.last_phase();
        // Drawing takes time, so only the first round is looked at.
        let known = match self.named.len() {
            0 => self.recorded.len().max(phases_per_round(&self.scenario)),
            count => count,
        };
        let mut active = BTreeSet::new();
        if self.scenario.has_overflights() {
            active.extend(match self.named.is_empty() {
                true => self.scenario.imagers(base.topology.satellites()),
                false => self.named.clone(),
            });
        } else if !base.unlinked.is_empty() {
            active.extend((0..=last).take(known).flat_map(|phase| self.all_in_phase(phase)));
        }
        let names = |nodes: &[NodeId]| {
            first_few(&nodes.iter().map(|&node| base.topology.name(node)).collect::<Vec<_>>())
        };
        let (now, others): (Vec<_>, Vec<_>) =
            base.unlinked.iter().copied().partition(|node| active.contains(node));
        let may_come_later = !self.scenario.has_overflights()
            && self.named.is_empty()
            && last >= known
            && !others.is_empty();
        let which = match (now.is_empty(), may_come_later) {
            (true, false) => return None,
            (true, true) => format!("after the first orbit, perhaps {}", names(&others)),
            (false, false) => names(&now),
            (false, true) => format!("{}, and perhaps others after the first orbit", names(&now)),
        };
        Some(format!(
            "sources with no link to any satellite, which can only compute alone or on the ground: \
             {which}{}",
            unlinked::advice(&self.scenario, base, if now.is_empty() { &others } else { &now })
        ))
    }

    fn last_phase(&self) -> usize {
        self.phase_at(Time::ZERO + self.scenario.horizon() - Span::from_nanos(1))
    }

    /// The satellite that is active source number `source_index` at `time`.
    pub(super) fn at(&mut self, time: Time, source_index: usize) -> NodeId {
        self.in_phase(self.phase_at(time), source_index)
    }

    /// The sources of every phase up to the horizon.
    pub(crate) fn schedule(&mut self) -> SourceSchedule {
        let phases = (0..=self.last_phase()).map(|phase| self.all_in_phase(phase)).collect();
        SourceSchedule { seed: self.scenario.seed, phase_s: self.scenario.sources.phase_s, phases }
    }

    fn phase_at(&self, time: Time) -> usize {
        (time.nanos() / Span::from_secs(self.scenario.sources.phase_s).nanos()) as usize
    }

    fn all_in_phase(&mut self, phase: usize) -> Vec<NodeId> {
        let indices = 0..self.scenario.workload.sources as usize;
        indices.map(|source_index| self.in_phase(phase, source_index)).collect()
    }

    fn in_phase(&mut self, phase: usize, source_index: usize) -> NodeId {
        if !self.named.is_empty() {
            let turn = phase * self.scenario.workload.sources as usize + source_index;
            return self.named[turn % self.named.len()];
        } else if let Some(recorded) = self.recorded.get(phase) {
            return recorded[source_index];
        }
        let count = phases_per_round(&self.scenario);
        self.round(phase / count).phases[phase % count][source_index].node
    }

    fn round(&mut self, index: usize) -> &Round {
        self.round.take_if(|round| round.index != index);
        self.round.get_or_insert_with(|| Round::draw(&self.scenario, &*self.contact_source, index))
    }
}

pub(super) fn find_named(
    scenario: &Scenario,
    topology: &Topology,
) -> Result<Vec<NodeId>, ScenarioError> {
    let known = || topology.satellites().iter().map(|satellite| satellite.name.as_str());
    let nodes: HashMap<_, _> = known().zip((0..).map(NodeId)).collect();
    let mut seen = HashSet::new();
    let imagers = scenario.imagers(topology.satellites());
    let find = |name: &String| match nodes.get(name.as_str()) {
        Some(node) if imagers.binary_search(node).is_err() => {
            Err(format!("`{name}` is in a shell that does not image"))
        }
        Some(&node) if seen.insert(node) => Ok(node),
        Some(_) => Err(format!("lists `{name}` twice")),
        None => Err(format!("no satellite in use is named `{name}`{}", suggest(name, known()))),
    };
    let named: Result<_, _> = scenario.sources.names.iter().map(find).collect();
    named.map_err(|problem| scenario.invalid("sources.names", problem))
}

fn phases_per_round(scenario: &Scenario) -> usize {
    ((ROUND_S / scenario.sources.phase_s).round() as usize).max(1)
}

/// The sources of about an orbit. It does not depend on the horizon, so a short run is the
/// beginning of a long one.
#[derive(Clone)]
struct Round {
    index: usize,
    /// Each phase's candidates. Its sources come first.
    phases: Vec<Vec<SourceCandidate>>,
    sunlit_share: f64,
}

impl Round {
    fn draw(scenario: &Scenario, contact_source: &dyn ContactSource, index: usize) -> Self {
        let phase_s = scenario.sources.phase_s;
        let source_count = scenario.workload.sources as usize;
        let count = phases_per_round(scenario);
        let mut random = stream(scenario.seed, "sources", index as u64);
        let mut phases: Vec<_> = (index * count..(index + 1) * count)
            .map(|phase| {
                contact_source.candidates(&(phase as f64 * phase_s..(phase + 1) as f64 * phase_s))
            })
            .collect();
        phases.iter_mut().for_each(|candidates| candidates.shuffle(&mut random));

        let total_s = (count * source_count) as f64 * phase_s;
        let sources = phases.iter().flat_map(|candidates| &candidates[..source_count]);
        let mut sunlit_share = sources.map(|source| source.lit_s).sum::<f64>() / total_s;
        let miss = |share: f64| (AIM.start() - share).max(share - AIM.end()).max(0.0);
        for _ in 0..REDRAWS * count * source_count {
            if AIM.contains(&sunlit_share) {
                break;
            }
            let candidates = &mut phases[random.random_range(0..count)];
            // Swap a source for another candidate of its phase, if that comes nearer to the aim.
            let source_index = random.random_range(0..source_count);
            let other = random.random_range(0..candidates.len());
            let share =
                sunlit_share + (candidates[other].lit_s - candidates[source_index].lit_s) / total_s;
            if other >= source_count && miss(share) < miss(sunlit_share) {
                candidates.swap(source_index, other);
                sunlit_share = share;
            }
        }
        Self { index, phases, sunlit_share }
    }
}
