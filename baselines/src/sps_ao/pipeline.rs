//! Timing a pipeline of satellites, and finding the cuts with which it finishes first.

use iapetus_core::{
    Codec, CostModel, Interval, NodeId, PerMode, Plan, PowerMode, Span, Task, Time, View,
};

const MAX_CUTS: usize = 3;

/// A way through the first stages of the pipeline, or through all of them.
pub(super) struct Partition {
    /// The layers that are done at each cut.
    pub(super) cuts: Vec<usize>,
    /// When the next stage has its input, or when the last stage ends.
    pub(super) end: Time,
}

impl Partition {
    fn layers_done(&self) -> usize {
        self.cuts.last().copied().unwrap_or(0)
    }
}

/// The satellites of the pipeline, with the time of any range of dense layers on them.
pub(super) struct Pipeline<'a> {
    task: &'a Task,
    view: &'a View,
    stages: Vec<Worker<'a>>,
}

/// A satellite that runs some of the layers.
struct Worker<'a> {
    node: NodeId,
    /// The hops that bring the data here: from the stage before, or for the first from the source.
    /// All but the last are to satellites that cannot run the model, and only relay.
    hops: Vec<NodeId>,
    costs: &'a CostModel,
    /// The time of the first n layers, for each n.
    elapsed: Vec<PerMode<Span>>,
    /// The layers that it would have to run, but does not hold.
    lacking: Vec<usize>,
}

impl<'a> Worker<'a> {
    fn new(node: NodeId, hops: Vec<NodeId>, costs: &'a CostModel) -> Self {
        let tokens = costs.shape.tokens;
        let mut elapsed = vec![PerMode::default()];
        // Only the stages on the task's way run, and none past a router is booked.
        let (mut next, mut lacking) = (Some(0), Vec::new());
        for layer in 0..costs.stages().len() {
            let mut so_far: PerMode<Span> = elapsed[layer];
            if next == Some(layer) {
                so_far = PerMode::from_fn(|mode| {
                    so_far[mode] + costs.stage_time(mode, layer, tokens, tokens)
                });
                next = costs
                    .listed_stage(layer)
                    .map_or(Some(layer + 1), |stage| stage.successor(layer));
                lacking.extend(
                    costs.choice(layer, 1).filter(|it| !it.1.is_held_in_orbit).map(|_| layer),
                );
            }
            elapsed.push(so_far);
        }
        Self { node, hops, costs, elapsed, lacking }
    }

    /// When it ends work of that `length` that is `ready`. Work that can never fit ends after all other,
    /// so that the pipeline still has a plan, and pricing says what is wrong with that.
    fn end(&self, view: &View, ready: Time, length: impl Fn(PowerMode) -> Span) -> Time {
        view.earliest_run(self.node, ready, length).map_or(Time::MAX, |run| run.interval.end)
    }
}

impl<'a> Pipeline<'a> {
    /// It ends early where the plane has no more satellites, or the next has no link. `None` if no
    /// satellite up to there can run the model.
    pub(super) fn new(task: &'a Task, view: &'a View) -> Option<Self> {
        let topology = view.topology();
        let lifetime = Interval::new(task.release, task.deadline);
        let plane = &topology.planes()[topology.satellites()[task.source.index()].plane as usize];
        let ring = plane.iter().cycle().skip_while(|&&node| node != task.source).take(plane.len());
        let wanted = (MAX_CUTS + 1).min(view.costs().shape.layers.into());
        let mut stages = Vec::new();
        let mut hops = Vec::new();
        let mut last = task.source;
        for &node in ring {
            if node != task.source {
                let is_linked =
                    view.world().contacts_between(last, node, lifetime).next().is_some();
                if stages.len() == wanted || !is_linked {
                    break;
                }
                hops.push(node);
            }
            if let Some(costs) = view.costs_on(node) {
                stages.push(Worker::new(node, std::mem::take(&mut hops), costs));
            }
            last = node;
        }
        (!stages.is_empty()).then_some(Self { task, view, stages })
    }

    pub(super) fn cut_count(&self) -> usize {
        self.stages.len() - 1
    }

    fn layers(&self) -> usize {
        self.view.costs().shape.layers.into()
    }

    /// When `stage` ends the layers `from..to` if it has their input at `ready`.
    fn compute(&self, stage: usize, from: usize, to: usize, ready: Time) -> Time {
        let stage = &self.stages[stage];
        if stage.lacking.iter().any(|layer| (from..to).contains(layer)) {
            return Time::MAX;
        }
        stage.end(self.view, ready, |mode| stage.elapsed[to][mode] - stage.elapsed[from][mode])
    }

    /// When `stage` has the `bytes` that are `ready` at the node `from`.
    fn send(&self, mut from: NodeId, stage: usize, bytes: u64, mut ready: Time) -> Option<Time> {
        for &to in &self.stages[stage].hops {
            ready =
                self.view.hop(from, to, bytes, Interval::new(ready, self.task.deadline))?.arrival;
            from = to;
        }
        Some(ready)
    }

    /// When the first stage has the input.
    fn start(&self) -> Option<Time> {
        let origin = self.view.origin(self.task);
        let stays = self.stages[0].hops.is_empty();
        let ready = if stays { origin.ready } else { self.view.departure(&origin)? };
        self.send(origin.holder, 0, self.view.costs().input_bytes, ready)
    }

    /// When the stage after `stage` has decoded what is `ready` there after `done` layers.
    fn hand_over(
        &self,
        stage: usize,
        done: usize,
        codec: Option<&Codec>,
        ready: Time,
    ) -> Option<Time> {
        let costs = self.view.costs();
        let (from, to) = (&self.stages[stage], &self.stages[stage + 1]);
        let tokens = costs.shape.tokens;
        let plain = costs.payload_bytes(done, tokens);
        let Some(&codec) = codec else { return self.send(from.node, stage + 1, plain, ready) };
        let encoded =
            from.end(self.view, ready, |mode| from.costs.encode_time(mode, codec, tokens));
        let bytes = costs.coded_bytes(codec, done, tokens);
        let arrived = self.send(from.node, stage + 1, bytes, encoded)?;
        Some(to.end(self.view, arrived, |mode| to.costs.decode_time(mode, codec, tokens)))
    }

    /// When the task ends under `cuts` and `codecs`. `None` if some hop has no contact in time.
    pub(super) fn finish(&self, cuts: &[usize], codecs: &[Codec]) -> Option<Time> {
        let mut ready = self.start()?;
        let mut done = 0;
        for (stage, &cut) in cuts.iter().enumerate() {
            let computed = self.compute(stage, done, cut, ready);
            ready = self.hand_over(stage, cut, codecs.get(stage), computed)?;
            done = cut;
        }
        Some(self.compute(cuts.len(), done, self.layers(), ready))
    }

    /// The cuts that finish first, as a shortest path through (stage, layers done). Being at a point
    /// sooner never makes the rest later, so each point keeps only its earliest path.
    pub(super) fn best_cuts(&self, codecs: &[Codec]) -> Option<Partition> {
        let mut reached = vec![Partition { cuts: Vec::new(), end: self.start()? }];
        for stage in 0..self.cut_count() {
            let cut_at = |cut| {
                let mut partition = self.earliest(&reached, stage, cut)?;
                partition.cuts.push(cut);
                partition.end = self.hand_over(stage, cut, codecs.get(stage), partition.end)?;
                Some(partition)
            };
            // Every stage runs at least one layer, so the later stages must be left one each.
            let last_cut = self.layers() - (self.cut_count() - stage);
            reached = (stage + 1..=last_cut).filter_map(cut_at).collect();
        }
        self.earliest(&reached, self.cut_count(), self.layers())
    }

    /// Of the `starts`, the one after which `stage` gets to `to` layers first, with that time as its end.
    fn earliest(&self, starts: &[Partition], stage: usize, to: usize) -> Option<Partition> {
        let (end, start) = starts
            .iter()
            .filter(|start| start.layers_done() < to)
            .map(|start| (self.compute(stage, start.layers_done(), to, start.end), start))
            .min_by_key(|&(end, _)| end)?;
        Some(Partition { cuts: start.cuts.clone(), end })
    }

    pub(super) fn plan(&self, cuts: &[usize], codecs: &[Codec]) -> Plan {
        let dense = self.view.costs().shape.dense();
        let mut plan = Plan::new();
        let mut done = 0;
        for (number, stage) in self.stages.iter().enumerate() {
            let cut = cuts.get(number).copied().unwrap_or(dense.len());
            plan = stage.hops.iter().fold(plan, |plan, &to| plan.send(to));
            plan = plan.compute(stage.node, &dense[done..cut]);
            if let Some(&codec) = codecs.get(number) {
                plan = plan.encode(codec);
            }
            done = cut;
        }
        plan
    }
}
