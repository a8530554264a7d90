//! The call during which a policy asks its questions, and the checks of their arguments.

use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use iapetus_core::{Codec, Cursor, ListedStage, NodeId, Queue, SwarmId, Task, Time, View};
use iapetus_policies::{Estimate, QualityModel};

use super::bases::Bases;
use super::protocol as wire;
use crate::plugins::setup::Setup;
use crate::{Error, Positions, Scenario};

/// What a Rust policy would take from its [`Setup`]. A scenario may lack either, which is only an error
/// for a policy that asks for it.
pub(super) struct Knowledge {
    quality: Result<QualityModel, Error>,
    /// The number of the model that the predictor is for, once a call has shown it.
    pub(super) model: OnceLock<u16>,
    scenario: Scenario,
    positions: OnceLock<Result<Positions, String>>,
}

impl Knowledge {
    pub(super) fn new(setup: &Setup<'_>) -> Self {
        let scenario = setup.scenario.clone();
        Self {
            quality: setup.quality(),
            model: OnceLock::new(),
            scenario,
            positions: OnceLock::new(),
        }
    }

    fn quality(&self) -> Result<&QualityModel, String> {
        self.quality.as_ref().map_err(Error::to_string)
    }

    pub(super) fn positions(&self) -> Result<&Positions, String> {
        let load = || self.scenario.positions().map_err(|error| error.to_string());
        self.positions.get_or_init(load).as_ref().map_err(Clone::clone)
    }
}

/// The `task` that is being decided, whose data is at `from`.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(super) task: &'a Task,
    pub(super) from: Cursor,
    pub(super) view: &'a View,
    pub(super) knowledge: &'a Arc<Knowledge>,
    /// Those of the instance that is called. They are out of reach on any thread but the run's.
    pub(super) bases: Option<&'a Rc<Bases>>,
    /// The one that is being reviewed, of which nothing has been asked yet.
    pub(super) queue: Option<&'a Queue>,
}

impl Context<'_> {
    /// Checks that the layers from `first_layer` on can take `held` tokens, and leave `tokens`.
    pub(super) fn check_schedule(
        &self,
        first_layer: usize,
        held: u16,
        tokens: &[u16],
    ) -> Result<(), String> {
        let (costs, shape) = (self.view.costs(), self.view.costs().shape);
        if !costs.is_vit() {
            let is_listed = |(stage, &variant): (usize, &u16)| {
                costs
                    .listed_stage(stage)
                    .is_some_and(|it| usize::from(variant) <= it.variants.len())
            };
            let problem = "a stage lacks that variant, or the variants outnumber the stages";
            return (first_layer..).zip(tokens).all(is_listed).then_some(()).ok_or(problem.into());
        }
        let entering = std::iter::once(&held).chain(tokens);
        let never_rises = entering.zip(tokens).all(|(&before, after)| (1..=before).contains(after));
        if never_rises && first_layer + tokens.len() <= shape.layers.into() {
            return Ok(());
        }
        Err("token counts must not rise, nor outnumber the layers".into())
    }

    /// What is expected of the task when its layers leave `tokens`.
    pub(super) fn quality(&self, tokens: &[u16]) -> Result<Estimate, String> {
        let costs = self.view.costs();
        self.check_schedule(0, costs.shape.tokens, tokens)?;
        if !costs.is_vit() {
            return Ok(Estimate::new(costs.quality_of_way(tokens), 1.0, 0.0));
        }
        if self.knowledge.model.get() != Some(&self.view.model_number()) {
            return Err("this instance has no predictor for that task's model".into());
        }
        Ok(self.knowledge.quality()?.estimate(&self.task.descriptor, tokens))
    }

    /// Where the question says that the data is, or else where the call does.
    pub(super) fn cursor(&self, asked: Option<wire::Cursor>) -> Result<Cursor, String> {
        let Some(asked) = asked else { return Ok(self.from) };
        let (holder, costs) = (NodeId(asked.holder), self.view.costs());
        let most =
            if costs.is_vit() { costs.shape.tokens } else { ListedStage::MAX_VARIANTS as u16 };
        if holder.index() >= self.view.topology().node_count()
            || asked.layers_done >= costs.stages().len().max(1)
            || asked.skipped > asked.layers_done
            || !(1..=most).contains(&asked.tokens)
        {
            return Err("the cursor's holder, layers_done or tokens are out of range".into());
        }
        let mut cursor = self.from;
        cursor.holder = holder;
        cursor.ready = Time::from_secs(asked.ready_s);
        cursor.layers_done = asked.layers_done;
        cursor.tokens = asked.tokens;
        cursor.needs_resize = asked.needs_resize;
        cursor.needs_filter = asked.needs_filter && costs.filter.is_some();
        cursor.skipped = asked.skipped;
        cursor.is_past_backhaul = asked.is_past_backhaul;
        cursor.quality = asked.quality.unwrap_or(1.0).clamp(0.0, 1.0);
        cursor.codec = asked.keep.map(Codec::try_from).transpose()?;
        Ok(cursor)
    }

    pub(super) fn node(&self, number: wire::Node) -> Result<NodeId, String> {
        require_below(number, self.view.topology().node_count(), "node").map(NodeId)
    }

    pub(super) fn satellite(&self, number: wire::Node) -> Result<NodeId, String> {
        require_below(number, self.view.topology().satellites().len(), "satellite").map(NodeId)
    }

    pub(super) fn swarm(&self, number: wire::Swarm) -> Result<SwarmId, String> {
        require_below(number, self.view.topology().swarms().len(), "swarm").map(SwarmId)
    }
}

fn require_below(number: u32, count: usize, kind: &str) -> Result<u32, String> {
    if (number as usize) < count {
        return Ok(number);
    }
    Err(format!("there is no {kind} {number}; they are numbered below {count}"))
}
