//! `iapetus-search`: a search over token counts, nodes and routes, with prices on what is scarce.
//!
//! What removing tokens saves and costs does not depend on where a layer runs, so the [`schedule_set`]
//! finds the efficient token schedules once, and [`splits`] lists the ways to cut them. For each task, a
//! leader asks the predictor which of those would meet its quality target, and [`placement`] searches
//! them together with the nodes. Its score is the task's own cost, plus what [`scarcity`] says that the
//! task takes from later ones. [`admission`] decides when that is too much, [`giving_way`] when the task
//! goes ahead of others, and [`waiting`] when it starts later than it could.
//!
//! A stage table lists its own choices, and needs no predictor. [`stages`] searches those by the same score.

mod account;
mod admission;
mod arrivals;
mod exposure;
mod giving_way;
mod lateness;
mod placement;
mod quality_price;
mod scarcity;
mod schedule_set;
mod scoring;
mod split_table;
mod splits;
mod stages;
#[cfg(test)]
mod tests;
mod waiting;

use std::num::NonZeroUsize;
use std::sync::Arc;

use iapetus_core::{
    Candidate, Codec, CostModel, Cursor, Ending, Mode, Offer, Plan, Policy, Queue, Reason, Span,
    Step, Task, View, Wake,
};
use serde::{Deserialize, Serialize};

use self::arrivals::Arrivals;
use self::lateness::Lateness;
use self::quality_price::{Coded, QualityPrice};
use self::scoring::Scorer;
use self::splits::Splits;
use crate::hardware::Hardware;
use crate::predictor::QualityModel;
use crate::screening::Screening;

const DEFAULT_SWARMS: NonZeroUsize = NonZeroUsize::new(4).unwrap();
const DEFAULT_CANDIDATES: NonZeroUsize = NonZeroUsize::new(2).unwrap();

/// The `[policies.iapetus-search]` table of a scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SearchSettings {
    /// The swarms kept by screening (K_swarm).
    pub swarms: NonZeroUsize,
    /// The leaders that are asked (K_cand) when a task is planned again. At first, only the source's own is.
    pub candidates: NonZeroUsize,
    /// How far a leader searches: the most nodes from which it sends the input on. At 0, one node runs
    /// every layer.
    pub expansions: usize,
    /// Whether the margin that each source learns from its late tasks is a limit, and not only a price.
    pub learned_margin: bool,
    /// Whether it knows each node's platform and temperature. Turning this off shows what that is worth.
    pub sees_hardware: bool,
    /// The strengths at which it may code an activation, or else all that the model's codec has. With an empty
    /// list, it only removes tokens.
    pub keep: Option<Vec<Codec>>,
    /// A factor on all that a task is taken to cost later ones. At 0, each takes the plan of its own least Φ.
    pub price_scale: f64,
    /// Whether a task may go ahead of work that is worth less or has time to spare.
    pub overtakes: bool,
}

impl Default for SearchSettings {
    fn default() -> Self {
        Self {
            swarms: DEFAULT_SWARMS,
            candidates: DEFAULT_CANDIDATES,
            expansions: 32,
            learned_margin: false,
            sees_hardware: true,
            keep: None,
            price_scale: 1.0,
            overtakes: true,
        }
    }
}

/// The default policy. Clones share its tables.
#[derive(Clone, Debug)]
pub struct IapetusSearch {
    /// There are none for a stage table.
    vit: Option<VitTables>,
    settings: SearchSettings,
    lateness: Lateness,
    arrivals: Arrivals,
    /// What it has last asked, for `explain`.
    asked: Vec<Candidate>,
}

/// What a source tells the leaders that it asks.
#[derive(Serialize, Deserialize)]
struct Note {
    burstiness: f64,
    /// It tells this note from that of another policy's `screen`.
    from: Sender,
}

#[derive(Serialize, Deserialize)]
enum Sender {
    IapetusSearch,
}

/// What it works out once for a Vision Transformer.
#[derive(Clone, Debug)]
struct VitTables {
    screening: Screening,
    quality: QualityModel,
    splits: Arc<Splits>,
}

/// What a checkpoint keeps of the policy, by name. A new field needs `#[serde(default)]`.
#[derive(Serialize, Deserialize)]
struct Saved {
    lateness: Option<Lateness>,
    #[serde(default)]
    arrivals: Arrivals,
}

impl Saved {
    /// Reads the state of a checkpoint of format 1, which was the lateness alone.
    fn from_format_1(state: &[u8]) -> Option<Self> {
        Some(Self { lateness: rmp_serde::from_slice(state).ok()?, arrivals: Arrivals::default() })
    }
}

impl IapetusSearch {
    /// Works out the efficient token schedules for `costs` under `quality`.
    pub fn new(settings: &SearchSettings, quality: QualityModel, costs: &CostModel) -> Self {
        let mut screening =
            Screening::new(quality.clone(), costs, settings.swarms.get(), usize::MAX);
        screening.sees_hardware = settings.sees_hardware;
        let keep = settings.keep.as_deref().unwrap_or(costs.codecs());
        let splits = Splits::new(&quality, costs, keep).into();
        Self { vit: Some(VitTables { screening, quality, splits }), ..Self::for_stages(settings) }
    }

    /// The search for a model that is not a Vision Transformer.
    pub fn for_stages(settings: &SearchSettings) -> Self {
        let (lateness, arrivals) = Default::default();
        Self { vit: None, settings: settings.clone(), lateness, arrivals, asked: Vec::new() }
    }

    /// What it chooses among: token schedules, each with the number of layers that the first node runs.
    pub fn splits(&self) -> impl Iterator<Item = (&[u16], usize)> {
        self.vit.iter().flat_map(|vit| vit.splits.all())
    }

    /// What the search minimises, for any `plan`: Φ plus the prices of what it uses. `None` if it is refused.
    pub fn score(&self, task: &Task, plan: &Plan, view: &View) -> Option<f64> {
        let trajectory = view.price(task, view.origin(task), plan).ok()?;
        let Some(VitTables { quality, .. }) = &self.vit else {
            return self.with_scorer(task, Span::ZERO, view, |it| {
                it.expected(view.origin(task), &trajectory)
            });
        };
        let (mut schedule, mut coded) = (Vec::new(), Coded::PLAIN);
        for step in &plan.steps {
            match step {
                Step::Compute { tokens, .. } => schedule.extend(tokens),
                Step::Encode { codec, .. } => {
                    coded = coded.and(*codec, schedule.len(), view.costs());
                }
                _ => {}
            }
        }
        let estimate = quality.estimate(&task.descriptor, &schedule);
        let quality_cost = QualityPrice::new(task, view).of(estimate, coded);
        self.with_scorer(task, Span::ZERO, view, |it| it.of_trajectory(&trajectory, quality_cost))
    }

    /// What `search` finds for the data at `from`, on the task's `view` or ahead of other work.
    fn in_turn_or_ahead(
        &self,
        task: &Task,
        from: Cursor,
        view: &View,
        search: impl Fn(&View) -> Result<Plan, Reason>,
    ) -> Result<Plan, Reason> {
        if self.settings.overtakes {
            giving_way::plan(task, from, view, search)
        } else {
            search(view)
        }
    }

    /// What `action` makes of the scorer for `task`, whose plans should end `margin` early.
    fn with_scorer<T>(
        &self,
        task: &Task,
        margin: Span,
        view: &View,
        action: impl FnOnce(&mut Scorer<'_>) -> T,
    ) -> T {
        let hardware = Hardware::seen_if(self.settings.sees_hardware, view);
        let scale = self.settings.price_scale;
        if !self.settings.learned_margin {
            return action(&mut Scorer::new(task, hardware, margin, scale));
        }
        let mut sooner = task.clone();
        sooner.deadline = (task.deadline - margin).max(task.release + Span::from_nanos(1));
        action(&mut Scorer::new(&sooner, hardware, Span::ZERO, scale))
    }
}

impl Policy for IapetusSearch {
    fn screen(&mut self, task: &Task, view: &View) -> Result<Vec<Candidate>, Reason> {
        // The source's own leader may plan on any node, so others are of use only if that has failed.
        let wanted = if self.arrivals.add(task) { 1 } else { self.settings.candidates.get() };
        let mut swarms = vec![view.topology().swarm_of(task.source)];
        // Screening estimates what a Vision Transformer would cost, and knows nothing of early ends.
        // No other swarm is of use to a source without links.
        let has_others = wanted > 1 && !view.world().links(task.source).is_empty();
        let vit = self.vit.as_mut().filter(|_| has_others && !view.origin(task).needs_filter);
        let screened = vit.and_then(|vit| vit.screening.screen(task, view).ok());
        for Candidate { swarm, .. } in screened.into_iter().flatten() {
            if swarms.len() < wanted && !swarms.contains(&swarm) {
                swarms.push(swarm);
            }
        }
        let margin = self.lateness.margin(task);
        let note = Note { burstiness: self.arrivals.burstiness(), from: Sender::IapetusSearch };
        let candidate = |swarm| {
            let mut candidate = Candidate::new(swarm, Mode::GroundAssisted).with_note(&note);
            candidate.margin = margin;
            candidate
        };
        self.asked = swarms.into_iter().map(candidate).collect();
        Ok(self.asked.clone())
    }

    fn plan(&mut self, task: &Task, candidate: &Candidate, view: &View) -> Result<Plan, Reason> {
        let (origin, expansions) = (view.origin(task), self.settings.expansions);
        let burstiness = candidate.read_note().map_or(1.0, |note: Note| note.burstiness);
        let search = |scorer: &mut Scorer<'_>| {
            scorer.caution = admission::caution(burstiness);
            let Some(VitTables { quality, splits, .. }) = &self.vit else {
                return admission::plan_stages(scorer, origin, expansions);
            };
            let splits = |safety| splits.safe_for(task, safety, quality, view);
            let plan = admission::plan_vit(scorer, splits, candidate, expansions);
            if origin.needs_filter { admission::filter_first(scorer, plan) } else { plan }
        };
        self.in_turn_or_ahead(task, origin, view, |view| {
            self.with_scorer(task, candidate.margin, view, search)
        })
    }

    fn resume(
        &mut self,
        task: &Task,
        from: Cursor,
        tokens: &[u16],
        view: &View,
    ) -> Result<Plan, Reason> {
        let (margin, expansions) = (self.lateness.margin(task), self.settings.expansions);
        self.in_turn_or_ahead(task, from, view, |view| match self.vit {
            Some(_) => view.finish_nearby(task, from, tokens).ok_or(Reason::new("no_plan")),
            None => self
                .with_scorer(task, margin, view, |it| admission::plan_stages(it, from, expansions)),
        })
    }

    fn rank(&mut self, task: &Task, _: &View) -> f64 {
        task.deadline.secs() + giving_way::URGENCY * task.allowance().secs()
    }

    fn review(&mut self, wake: Wake, queue: &mut Queue, view: &View) {
        match wake {
            Wake::StoreFull => giving_way::make_room(queue, view),
            _ => queue.ignore(wake),
        }
    }

    fn select(&mut self, task: &Task, offers: &[Offer], view: &View) -> Result<usize, Reason> {
        let [first, _, ..] = offers else { return Ok(0) };
        self.with_scorer(task, first.candidate.margin, view, |scorer| {
            Offer::least(offers, |Offer { plan, .. }| {
                let quality_cost = view.model().objective.quality * plan.expected_loss;
                let trajectory = view.price(task, view.origin(task), plan).ok();
                trajectory
                    .and_then(|it| scorer.of_trajectory(&it, quality_cost))
                    .unwrap_or(f64::MAX)
            })
        })
    }

    fn ended(&mut self, task: &Task, ending: Ending) {
        self.lateness.add(task, ending);
    }

    fn explain(&mut self, task: &Task, view: &View) -> String {
        let choice = "It takes the plan of least Φ plus the prices of what that uses, which need not be the one of least Ψ.\n";
        let screening = self.vit.as_mut().filter(|_| self.asked.len() > 1);
        let screened = screening.map(|vit| vit.screening.explain(task, view));
        let mut text = screened.unwrap_or_default() + choice;
        // A policy that derives from this one may have a `screen` of its own.
        let own = Candidate::new(view.topology().swarm_of(task.source), Mode::GroundAssisted);
        for candidate in if self.asked.is_empty() { vec![own] } else { self.asked.clone() } {
            let Ok(plan) = self.plan(task, &candidate, view) else { continue };
            let overtaking = plan.overtakes.map(|work| view.view_overtaking(task, work));
            let view = overtaking.as_ref().unwrap_or(view);
            let account =
                self.with_scorer(task, candidate.margin, view, |it| account::of_plan(it, &plan));
            text.extend(account.map(|it| {
                format!("What `iapetus-search` plans for swarm {}:\n{it}", candidate.swarm)
            }));
        }
        text
    }

    fn save(&self) -> Vec<u8> {
        let saved =
            Saved { lateness: Some(self.lateness.clone()), arrivals: self.arrivals.clone() };
        rmp_serde::to_vec_named(&saved).expect("plain data always encodes")
    }

    fn restore(&mut self, state: &[u8]) -> Result<(), String> {
        let saved = Saved::from_format_1(state).map_or_else(|| rmp_serde::from_slice(state), Ok);
        let Saved { lateness, arrivals } = saved.map_err(|error| error.to_string())?;
        (self.lateness, self.arrivals) = (lateness.unwrap_or_default(), arrivals);
        Ok(())
    }
}
