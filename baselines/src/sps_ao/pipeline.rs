//! Timing a pipeline of satellites, and finding the cuts with which it finishes first.

use iapetus_core::{Codec, Interval, NodeId, Plan, PowerMode, Span, Task, Time, View};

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
    nodes: Vec<NodeId>,
    /// The time of the first n layers, for each n.
    sunlit_elapsed: Vec<Span>,
    eclipse_elapsed: Vec<Span>,
}

impl<'a> Pipeline<'a> {
    /// It ends early where the plane has no more satellites, or the next has no link.
    pub(super) fn new(task: &'a Task, view: &'a View) -> Self {
        let topology = view.topology();
        let costs = view.costs();
        let lifetime = Interval::new(task.release, task.deadline);
        let plane = &topology.planes()[topology.satellites()[task.source.index()].plane as usize];
        let ahead = plane.iter().cycle().skip_while(|&&node| node != task.source).skip(1);
        let mut nodes = vec![task.source];
        for &next in
            ahead.take(MAX_CUTS.min(plane.len() - 1).min(usize::from(costs.shape.layers) - 1))
        {
            if view
                .world()
                .contacts_between(nodes[nodes.len() - 1], next, lifetime)
                .next()
                .is_none()
            {
                break;
            }
            nodes.push(next);
        }
        let dense = costs.shape.dense();
        let elapsed = |mode| {
            let up_to =
                |done| costs.profile.times(mode).layers(0, costs.shape.tokens, &dense[..done]);
            (0..=dense.len()).map(up_to).collect()
        };
        Self {
            task,
            view,
            nodes,
            sunlit_elapsed: elapsed(PowerMode::Sunlit),
            eclipse_elapsed: elapsed(PowerMode::Eclipse),
        }
    }

    pub(super) fn cut_count(&self) -> usize {
        self.nodes.len() - 1
    }

    fn layers(&self) -> usize {
        self.sunlit_elapsed.len() - 1
    }

    /// When `stage` ends the layers `from..to` if it has their input at `ready`.
    fn compute(&self, stage: usize, from: usize, to: usize, ready: Time) -> Time {
        let length = |mode| {
            let elapsed = if mode == PowerMode::Sunlit {
                &self.sunlit_elapsed
            } else {
                &self.eclipse_elapsed
            };
            elapsed[to] - elapsed[from]
        };
        self.view.run(self.nodes[stage], ready, length).interval.end
    }

    /// When the stage after `stage` has decoded what is `ready` there after `done` layers.
    fn hand_over(&self, stage: usize, done: usize, codec: Codec, ready: Time) -> Option<Time> {
        let view = self.view;
        let costs = self.view.costs();
        let from = self.nodes[stage];
        let to = self.nodes[stage + 1];
        // Encoding and decoding take the same time.
        let run_codec =
            |node, ready| view.run(node, ready, |mode| costs.codec_time(mode)).interval.end;
        let bytes = codec.bytes(costs.payload_bytes(done, costs.shape.tokens));
        let encoded = run_codec(from, ready);
        let hop = view.hop(from, to, bytes, Interval::new(encoded, self.task.deadline))?;
        Some(run_codec(to, hop.arrival))
    }

    /// When the task ends under `cuts` and `codecs`. `None` if some hop has no contact in time.
    pub(super) fn finish(&self, cuts: &[usize], codecs: &[Codec]) -> Option<Time> {
        let mut ready = self.view.origin(self.task).ready;
        let mut done = 0;
        for (stage, (&cut, &codec)) in cuts.iter().zip(codecs).enumerate() {
            let computed = self.compute(stage, done, cut, ready);
            ready = self.hand_over(stage, cut, codec, computed)?;
            done = cut;
        }
        Some(self.compute(cuts.len(), done, self.layers(), ready))
    }

    /// The cuts that finish first, as a shortest path through (stage, layers done). Being at a point
    /// sooner never makes the rest later, so each point keeps only its earliest path.
    pub(super) fn best_cuts(&self, codecs: &[Codec]) -> Option<Partition> {
        let mut reached =
            vec![Partition { cuts: Vec::new(), end: self.view.origin(self.task).ready }];
        for (stage, &codec) in codecs.iter().enumerate() {
            let cut_at = |cut| {
                let mut partition = self.earliest(&reached, stage, cut)?;
                partition.cuts.push(cut);
                partition.end = self.hand_over(stage, cut, codec, partition.end)?;
                Some(partition)
            };
            // Every stage runs at least one layer, so the later stages must be left one each.
            let last_cut = self.layers() - (codecs.len() - stage);
            reached = (stage + 1..=last_cut).filter_map(cut_at).collect();
        }
        self.earliest(&reached, codecs.len(), self.layers())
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
        for ((pair, &cut), &codec) in self.nodes.windows(2).zip(cuts).zip(codecs) {
            plan = plan.compute(pair[0], &dense[done..cut]).encode(codec).send(pair[1]);
            done = cut;
        }
        plan.compute(self.nodes[cuts.len()], &dense[done..])
    }
}
