//! Janus (arXiv:2502.10047): the source prunes and runs the first layers, and a station the rest.

use std::sync::Arc;

use iapetus_core::{
    Candidate, Codec, ModelShape, Plan, Policy, Reason, Resource, Route, Router, Span, Task, Time,
    Trajectory, View,
};
use serde::{Deserialize, Serialize};

/// The share of the tokens that each level of pruning would remove in all, if no layer had a limit.
const REMOVED_SHARES: [f64; 9] = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85];

/// The `[policies.janus]` table of a scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct JanusSettings {
    /// Its latency target, as a share of the time to the deadline.
    pub target: f64,
    /// The last layer removes this share of what the first does.
    pub decline: f64,
    /// In choosing a split, each second of the source's processor counts as so much more latency.
    pub device_weight: f64,
    /// If set, it may code the activation at this strength before it sends it.
    pub keep: Option<Codec>,
}

impl Default for JanusSettings {
    fn default() -> Self {
        Self { target: 0.1, decline: 0.02, device_weight: 10.0, keep: None }
    }
}

/// Gives the quality that a task is expected to lose under a schedule, unless it would miss its target with
/// only that share of its quality left by a codec.
type SafeLoss = dyn Fn(&Task, &[u16], f64) -> Option<f64> + Send + Sync;

/// Takes the least pruning whose best split meets the latency target, queues counted. If none
/// does, it takes the most that quality allows, as long as that meets the deadline.
#[derive(Clone)]
pub struct Janus {
    target: f64,
    device_weight: f64,
    codec: Option<Codec>,
    /// The schedules, from dense to harshest.
    levels: Arc<[Vec<u16>]>,
    /// The numbers of layers that the source may run. They are closest together where the data shrinks most.
    splits: Arc<[usize]>,
    safe_loss: Arc<SafeLoss>,
}

impl Janus {
    /// For a model of that `shape`, whose quality `safe_loss` predicts.
    pub fn new(
        settings: &JanusSettings,
        shape: ModelShape,
        safe_loss: impl Fn(&Task, &[u16], f64) -> Option<f64> + Send + Sync + 'static,
    ) -> Self {
        let layers = usize::from(shape.layers);
        let weight = |layer| settings.decline.powf(layer as f64 / (layers.max(2) - 1) as f64);
        let total: f64 = (0..layers).map(weight).sum();
        let level = |share: f64| {
            shape.schedule(|layer| {
                (share * f64::from(shape.tokens) * weight(layer) / total).round() as u16
            })
        };
        // A stage table has one token, and its data may shrink anywhere.
        let every = if shape.tokens == 1 { 1 } else { layers.div_ceil(6) };
        let is_split = |&done: &usize| done <= 2 || done == layers || done % every == 0;
        Self {
            target: settings.target,
            device_weight: settings.device_weight,
            codec: settings.keep.filter(|_| shape.tokens > 1),
            levels: REMOVED_SHARES.map(level).into(),
            splits: (0..=layers).filter(is_split).collect(),
            safe_loss: Arc::new(safe_loss),
        }
    }

    /// The best split under `tokens`, which lose that share of the quality, with its finish.
    fn best_split(
        &self,
        (tokens, loss): (&[u16], f64),
        routes: &[Route],
        task: &Task,
        view: &View,
    ) -> Option<(Time, Plan)> {
        let kept = |codec, done| 1.0 - view.costs().codec_loss(codec, done);
        let keeps_target = |done: usize, codec: Codec| {
            done > 0 && (self.safe_loss)(task, tokens, kept(codec, done)).is_some()
        };
        let split_plans = |(done, codec, route): (usize, Option<Codec>, &Route)| {
            let (head, tail) = tokens.split_at(done);
            let start = Plan::new().expecting_loss(loss);
            let plain = if head.is_empty() { start } else { start.compute(task.source, head) };
            let coded = codec.map(|codec| {
                plain.clone().encode(codec).expecting_loss(1.0 - (1.0 - loss) * kept(codec, done))
            });
            [Some(plain), coded]
                .map(|it| Some(it?.follow(route).compute(*route.hops.last()?, tail)))
        };
        let before_end = &self.splits[..self.splits.len() - 1];
        let splits = before_end.iter().flat_map(|&done| {
            let codec = self.codec.filter(|&codec| keeps_target(done, codec));
            routes.iter().map(move |route| (done, codec, route))
        });
        let on_board = Plan::new().compute(task.source, tokens).expecting_loss(loss);
        let plans = splits.flat_map(split_plans).flatten().chain([on_board]);
        let priced = |plan| {
            let Trajectory { steps, finish, .. } =
                view.price(task, view.origin(task), &plan).ok()?;
            let on_device = steps
                .iter()
                .filter(|it| (it.node, it.resource) == (task.source, Resource::Processor));
            let busy_s: f64 = on_device.map(|step| step.interval.length().secs()).sum();
            Some((finish + Span::from_secs(self.device_weight * busy_s), finish, plan))
        };
        plans
            .filter_map(priced)
            .min_by_key(|&(rank, ..)| rank)
            .map(|(_, finish, plan)| (finish, plan))
    }
}

impl Policy for Janus {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        let pruned = self.levels[1..]
            .iter()
            .map_while(|tokens| Some((&tokens[..], (self.safe_loss)(task, tokens, 1.0)?)));
        let safe: Vec<_> = std::iter::once((&self.levels[0][..], 0.0)).chain(pruned).collect();
        let harshest = safe[safe.len() - 1];
        let routes = ways_down(harshest.0, self.codec, task, view);

        let target = task.release + Span::from_secs(self.target * task.allowance().secs());
        let last_resort = self.best_split(harshest, &routes, task, view);
        // The harshest level may leave no quality for the codec, and so fail where a milder one does not.
        let may_be_in_time =
            self.codec.is_some() || last_resort.as_ref().is_some_and(|it| it.0 <= target);
        let milder = &safe[..if may_be_in_time { safe.len() - 1 } else { 0 }];
        let mut soonest = last_resort;
        for (finish, plan) in
            milder.iter().filter_map(|&it| self.best_split(it, &routes, task, view))
        {
            if finish <= target {
                return Ok(plan);
            } else if soonest.as_ref().is_none_or(|(soonest, _)| finish < *soonest) {
                soonest = Some((finish, plan));
            }
        }
        soonest.map(|(_, plan)| plan).ok_or(Reason::new("no_plan"))
    }
}

/// The earliest routes to any station: for the input, and for the activation a third of the way through `tokens`.
fn ways_down(tokens: &[u16], codec: Option<Codec>, task: &Task, view: &View) -> Vec<Route> {
    let input = view.origin(task);
    let mut activation = input;
    activation.layers_done = tokens.len().div_ceil(3);
    activation.tokens = tokens[..activation.layers_done].last().copied().unwrap_or(input.tokens);
    (activation.needs_resize, activation.codec) = (false, codec);
    let earliest = |from| {
        let router = Router::new(view, from, task.deadline).with_ground();
        router.routes(1, |node| view.topology().is_station(node))
    };
    let mut routes: Vec<_> = [input, activation].into_iter().flat_map(earliest).collect();
    routes.dedup_by(|a, b| a.hops == b.hops);
    routes
}
