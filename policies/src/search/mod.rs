//! `iapetus-search`: the paper's hierarchy, with a search in place of the learned actor.
//!
//! The search has two parts. What removing tokens saves and costs does not depend on where a layer
//! runs, so the [`Repertoire`] finds the efficient token schedules once, by dynamic programming
//! over per-layer counts. For each task, a leader asks the predictor which of them the content can
//! bear, and [`placement`] searches those together with the node of every layer.

mod bounds;
mod exposure;
mod lateness;
mod placement;
mod repertoire;

use std::num::NonZeroUsize;
use std::sync::Arc;

use iapetus_core::{Candidate, CostModel, Ending, Plan, Policy, Reason, Span, Task, View};
use serde::{Deserialize, Serialize};

use self::bounds::Rates;
use self::lateness::Lateness;
use self::repertoire::{Repertoire, Schedule};
use crate::predictor::Query;
use crate::prices::Terms;
use crate::site::Site;
use crate::{QualityModel, Screening};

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
}

impl Default for SearchSettings {
    fn default() -> Self {
        // Chosen on a validation seed. The paper's (8, 4) takes 60 % longer, for 3 % less cost.
        let [swarms, candidates] = [4, 2].map(|count| NonZeroUsize::MIN.saturating_add(count - 1));
        Self { swarms, candidates, expansions: 32, learned_margin: false }
    }
}

/// The default policy. Clones share its tables.
#[derive(Clone, Debug)]
pub struct IapetusSearch {
    screening: Screening,
    quality: QualityModel,
    repertoire: Arc<Repertoire>,
    /// Each schedule as the predictor needs it, in the repertoire's order.
    queries: Arc<[Vec<Query>]>,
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
        let (swarms, candidates) = (settings.swarms.get(), settings.candidates.get());
        let mut screening = Screening::new(quality.clone(), costs, swarms, candidates);
        screening.is_exact = true;
        let repertoire = Repertoire::new(&quality, costs);
        let queries = |ladder: &Vec<Schedule>| {
            ladder.iter().map(|schedule| quality.query(&schedule.tokens)).collect()
        };
        Self {
            screening,
            queries: repertoire.ladders.iter().map(queries).collect(),
            repertoire: Arc::new(repertoire),
            expansions: settings.expansions,
            lateness: settings.learned_margin.then(Lateness::default),
            quality,
        }
    }

    /// The token schedules among which it chooses.
    pub fn schedules(&self) -> impl Iterator<Item = &[u16]> {
        self.repertoire.ladders.iter().flatten().map(|schedule| schedule.tokens.as_slice())
    }
}

impl Policy for IapetusSearch {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        let margin = self.lateness.as_ref().map_or(Span::ZERO, |lateness| lateness.margin(task));
        let mut candidates = self.screening.screen(&hurried(task, margin), view)?;
        candidates.iter_mut().for_each(|candidate| candidate.margin = margin);
        Ok(candidates)
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        let (task, ladders) = (&hurried(task, candidate.margin), &self.repertoire.ladders);
        let site = Site::survey(task, candidate, view, Terms::ALL).ok_or(Reason::new("no_plan"))?;
        let (rates, mut bearable) = (Rates::new(&site), Vec::new());
        let useful = if rates.favour_cuts() { ladders.len() } else { Repertoire::ON_BOARD };
        let content = self.quality.read(&task.descriptor);
        for (ladder, queries) in ladders.iter().zip(&*self.queries).take(useful) {
            let losses = queries.iter().map_while(|it| content.safe_loss(it, task.quality_target));
            bearable.extend(ladder.iter().zip(losses));
        }
        placement::best_plan(&site, &rates, &bearable, self.expansions)
            .ok_or(Reason::new("no_plan"))
    }

    fn ended(&mut self, _: &Task, ending: Ending) {
        self.lateness.iter_mut().for_each(|lateness| lateness.add(ending));
    }

    fn explain(&mut self, task: &Task, view: &View) -> String {
        let margin = self.lateness.as_ref().map_or(Span::ZERO, |lateness| lateness.margin(task));
        self.screening.explain(&hurried(task, margin), view)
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

/// `task` with an earlier deadline. Each planned second then costs as much more as it is expected to last.
fn hurried(task: &Task, margin: Span) -> Task {
    let mut task = task.clone();
    task.deadline = (task.deadline - margin).max(task.release + Span::from_nanos(1));
    task
}
