//! `iapetus-search`: the paper's hierarchy, with a search in place of the learned actor.
//!
//! The search has two parts. What removing tokens saves and costs does not depend on where a layer
//! runs, so the [`ScheduleSet`] finds the efficient token schedules once, by dynamic programming
//! over per-layer counts. For each task, a leader asks the predictor which of them would meet its
//! quality target, and [`placement`] searches those together with the node of every layer.

mod bounds;
mod exposure;
mod label;
mod lateness;
mod placement;
mod schedule;
mod schedule_set;

use std::num::NonZeroUsize;
use std::sync::Arc;

use iapetus_core::{Candidate, CostModel, Ending, Plan, Policy, Reason, Span, Task, View};
use serde::{Deserialize, Serialize};

use self::bounds::BestCasePrices;
use self::lateness::Lateness;
use self::placement::SafeSchedule;
use self::schedule::Schedule;
use self::schedule_set::ScheduleSet;
use crate::hardware::Hardware;
use crate::predictor::{PreparedSchedule, QualityModel};
use crate::prices::ScoreTerms;
use crate::screening::Screening;
use crate::swarm_context::SwarmContext;

// Chosen on a validation seed. The paper's budget of (8, 4) costs less but decides more slowly, and
// `docs/policies.md` has the figures.
const DEFAULT_SWARMS: NonZeroUsize = NonZeroUsize::new(4).unwrap();
const DEFAULT_CANDIDATES: NonZeroUsize = NonZeroUsize::new(2).unwrap();

/// The `[policies.iapetus-search]` table of a scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SearchSettings {
    /// The swarms kept by screening (K_swarm).
    pub swarms: NonZeroUsize,
    /// The candidates that are planned in detail (K_cand).
    pub candidates: NonZeroUsize,
    /// The most partial plans that a leader tries to cut further. At 0, one satellite runs every
    /// layer, or none does.
    pub expansions: usize,
    /// Whether plans must end early by a margin that each source learns from its late tasks.
    pub learned_margin: bool,
    /// Whether it knows each node's platform and temperature. Turning this off shows what that is worth.
    pub sees_hardware: bool,
}

impl Default for SearchSettings {
    fn default() -> Self {
        Self {
            swarms: DEFAULT_SWARMS,
            candidates: DEFAULT_CANDIDATES,
            expansions: 32,
            learned_margin: false,
            sees_hardware: true,
        }
    }
}

/// The default policy. Clones share its tables.
#[derive(Clone, Debug)]
pub struct IapetusSearch {
    screening: Screening,
    quality: QualityModel,
    schedule_set: Arc<ScheduleSet>,
    /// Each schedule as the predictor needs it, in the same families and order.
    prepared: Arc<[Vec<PreparedSchedule>]>,
    expansions: usize,
    lateness: Option<Lateness>,
}

/// What a checkpoint keeps of the policy, by name. A new field needs `#[serde(default)]`.
#[derive(Serialize, Deserialize)]
struct Saved {
    lateness: Option<Lateness>,
}

impl Saved {
    /// Reads the state of a checkpoint of format 1, which was the lateness alone.
    fn from_format_1(state: &[u8]) -> Option<Self> {
        Some(Self { lateness: rmp_serde::from_slice(state).ok()? })
    }
}

impl IapetusSearch {
    /// Works out the efficient token schedules for `costs` under `quality`.
    pub fn new(settings: &SearchSettings, quality: QualityModel, costs: &CostModel) -> Self {
        let swarms = settings.swarms.get();
        let candidates = settings.candidates.get();
        let mut screening = Screening::new(quality.clone(), costs, swarms, candidates);
        screening.is_queue_aware = true;
        screening.sees_hardware = settings.sees_hardware;
        let schedule_set = ScheduleSet::new(&quality, costs);
        let prepared = |family: &Vec<Schedule>| {
            family.iter().map(|schedule| quality.prepare_schedule(&schedule.tokens)).collect()
        };
        Self {
            screening,
            prepared: schedule_set.families.iter().map(prepared).collect(),
            schedule_set: Arc::new(schedule_set),
            expansions: settings.expansions,
            lateness: settings.learned_margin.then(Lateness::default),
            quality,
        }
    }

    /// The token schedules among which it chooses.
    pub fn schedules(&self) -> impl Iterator<Item = &[u16]> {
        self.schedule_set.families.iter().flatten().map(|schedule| schedule.tokens.as_slice())
    }

    /// How long before its deadline a plan for `task` should end.
    fn margin(&self, task: &Task) -> Span {
        self.lateness.as_ref().map_or(Span::ZERO, |lateness| lateness.margin(task))
    }
}

impl Policy for IapetusSearch {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        let margin = self.margin(task);
        let mut candidates = self.screening.screen(&with_earlier_deadline(task, margin), view)?;
        for candidate in &mut candidates {
            candidate.margin = margin;
        }
        Ok(candidates)
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        let task = &with_earlier_deadline(task, candidate.margin);
        let families = &self.schedule_set.families;
        let hardware = Hardware::new(view, self.screening.sees_hardware);
        let context = SwarmContext::new(task, candidate, hardware, ScoreTerms::ALL)
            .ok_or(Reason::new("no_plan"))?;
        let best_case = BestCasePrices::new(&context);
        let mut options = Vec::new();
        let useful = if best_case.favour_cuts() { families.len() } else { ScheduleSet::ON_BOARD };
        let content = self.quality.prepare_content(&task.descriptor);
        for (family, prepared) in families.iter().zip(&*self.prepared).take(useful) {
            // A family runs from mild to harsh, so nothing after its first unsafe schedule is tried.
            let losses = prepared.iter().map_while(|it| content.safe_loss(it, task.quality_target));
            options.extend(
                family.iter().zip(losses).map(|(schedule, loss)| SafeSchedule { schedule, loss }),
            );
        }
        placement::best_plan(&context, &best_case, &options, self.expansions)
            .ok_or(Reason::new("no_plan"))
    }

    fn ended(&mut self, _: &Task, ending: Ending) {
        if let Some(lateness) = &mut self.lateness {
            lateness.add(ending);
        }
    }

    fn explain(&mut self, task: &Task, view: &View) -> String {
        let margin = self.margin(task);
        self.screening.explain(&with_earlier_deadline(task, margin), view)
    }

    fn save(&self) -> Vec<u8> {
        let saved = Saved { lateness: self.lateness.clone() };
        rmp_serde::to_vec_named(&saved).expect("plain data always encodes")
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        let saved = Saved::from_format_1(state).map_or_else(|| rmp_serde::from_slice(state), Ok);
        self.lateness = saved.map_err(|error| error.to_string())?.lateness;
        Ok(())
    }
}

/// `task` with its deadline `margin` earlier. Φ divides latency by the time allowed, so this also makes
/// each planned second dearer, by the factor by which it is expected to overrun.
fn with_earlier_deadline(task: &Task, margin: Span) -> Task {
    let mut task = task.clone();
    task.deadline = (task.deadline - margin).max(task.release + Span::from_nanos(1));
    task
}
