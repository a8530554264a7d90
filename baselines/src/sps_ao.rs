//! An adaptation of SPS-AO (Zhang et al., arXiv:2604.04654): a pipeline along the source's plane.

use iapetus_core::{
    Candidate, Codec, Interval, NodeId, Plan, Policy, PowerMode, Reason, Span, Task, Time, View,
};
use serde::{Deserialize, Serialize};

const CUTS: usize = 3;
/// The finish time falls with every round, and it settles within two or three.
const MAX_ROUNDS: usize = 8;

/// Cuts the dense model three times, along the source and the next three satellites of its plane,
/// and compresses the activation at each cut. It is also the `[policies.sps-ao]` table of a scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SpsAo {
    /// The strengths among which it chooses for each cut, as the share of values kept.
    pub keep: Vec<Codec>,
    /// The dense quality that it counts on. What lies between this and the target may be lost.
    pub dense_quality: f64,
}

impl Default for SpsAo {
    fn default() -> Self {
        let milder = [1.0, 0.5, 0.25].into_iter().filter_map(|keep| Codec::try_from(keep).ok());
        // Three deviations under the mean of the modelled dense quality.
        Self { keep: milder.chain([Codec::REFERENCE]).collect(), dense_quality: 0.905 }
    }
}

impl Policy for SpsAo {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        let chain = Chain::new(task, view);
        let choices = self.choices(chain.nodes.len() - 1, task);
        let bytes =
            |codecs: &&Vec<Codec>| codecs.iter().map(|codec| codec.bytes(1 << 30)).sum::<u64>();
        let mut codecs = choices.iter().min_by_key(bytes).ok_or(Reason::new("no_codec"))?;
        let (mut finish, mut cuts) = chain.best_cuts(codecs).ok_or(Reason::new("no_plan"))?;
        for _ in 0..MAX_ROUNDS {
            // The choices come mildest first, so quality is only spent where it saves time.
            let timed =
                choices.iter().filter_map(|codecs| Some((chain.finish(&cuts, codecs)?, codecs)));
            codecs = timed.min_by_key(|timed| timed.0).map_or(codecs, |timed| timed.1);
            match chain.best_cuts(codecs) {
                Some(better) if better.0 < finish => (finish, cuts) = better,
                _ => break,
            }
        }
        Ok(chain.plan(&cuts, codecs))
    }
}

impl SpsAo {
    /// Every choice of a codec per cut that meets the quality target, or else the mildest alone.
    fn choices(&self, cuts: usize, task: &Task) -> Vec<Vec<Codec>> {
        let mut choices = (0..cuts).fold(vec![Vec::new()], |shorter, _| {
            let longer = |start: &Vec<Codec>| {
                self.keep.iter().map(|&codec| [start, &[codec][..]].concat()).collect::<Vec<_>>()
            };
            shorter.iter().flat_map(longer).collect()
        });
        choices.sort_by(|a, b| loss(a).total_cmp(&loss(b)));
        let safe = choices.partition_point(|codecs| {
            self.dense_quality * (1.0 - loss(codecs)) >= task.quality_target
        });
        choices.truncate(safe.max(1));
        choices
    }
}

fn loss(codecs: &[Codec]) -> f64 {
    1.0 - codecs.iter().map(|codec| 1.0 - codec.loss()).product::<f64>()
}

/// The satellites of the pipeline, with the time of any range of dense layers on them.
struct Chain<'a> {
    task: &'a Task,
    view: &'a View,
    nodes: Vec<NodeId>,
    /// By power mode, and then by the number of layers done.
    elapsed: [Vec<Span>; 2],
}

impl<'a> Chain<'a> {
    /// It ends early where the plane has no more satellites, or the next has no link.
    fn new(task: &'a Task, view: &'a View) -> Self {
        let (topology, costs, lifetime) =
            (view.topology(), view.costs(), Interval::new(task.release, task.deadline));
        let plane = &topology.planes()[topology.satellites()[task.source.index()].plane as usize];
        let ahead = plane.iter().cycle().skip_while(|&&node| node != task.source).skip(1);
        let mut nodes = vec![task.source];
        for &next in ahead.take(CUTS.min(plane.len() - 1).min(usize::from(costs.shape.layers) - 1))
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
        let elapsed = [PowerMode::Sunlit, PowerMode::Eclipse].map(|mode| {
            let up_to =
                |done| costs.profile.times(mode).layers(0, costs.shape.tokens, &dense[..done]);
            (0..=dense.len()).map(up_to).collect()
        });
        Self { task, view, nodes, elapsed }
    }

    fn layers(&self) -> usize {
        self.elapsed[0].len() - 1
    }

    /// When `stage` ends the layers `from..to` if it has their input at `ready`.
    fn compute(&self, stage: usize, from: usize, to: usize, ready: Time) -> Time {
        let length = |mode| {
            let elapsed = &self.elapsed[usize::from(mode != PowerMode::Sunlit)];
            elapsed[to] - elapsed[from]
        };
        self.view.run(self.nodes[stage], ready, length).interval.end
    }

    /// When the stage after `stage` has decoded what is `ready` there after `done` layers.
    fn hand_over(&self, stage: usize, done: usize, codec: Codec, ready: Time) -> Option<Time> {
        let (view, costs, from, to) =
            (self.view, self.view.costs(), self.nodes[stage], self.nodes[stage + 1]);
        let pass = |node, ready| view.run(node, ready, |mode| costs.codec_time(mode)).interval.end;
        let bytes = codec.bytes(costs.payload_bytes(done, costs.shape.tokens));
        Some(pass(
            to,
            view.hop(from, to, bytes, Interval::new(pass(from, ready), self.task.deadline))?
                .arrival,
        ))
    }

    fn finish(&self, cuts: &[usize], codecs: &[Codec]) -> Option<Time> {
        let (mut ready, mut done) = (self.view.origin(self.task).ready, 0);
        for (stage, (&cut, &codec)) in cuts.iter().zip(codecs).enumerate() {
            (ready, done) =
                (self.hand_over(stage, cut, codec, self.compute(stage, done, cut, ready))?, cut);
        }
        Some(self.compute(cuts.len(), done, self.layers(), ready))
    }

    /// The cuts that finish first, as a shortest path through (stage, layers done). Being at a point
    /// sooner never makes the rest later, so each point keeps only its earliest path.
    fn best_cuts(&self, codecs: &[Codec]) -> Option<(Time, Vec<usize>)> {
        let mut reached = vec![(0, self.view.origin(self.task).ready, Vec::new())];
        let earliest = |reached: &[(usize, Time, Vec<usize>)], stage, to| {
            let starts = reached.iter().filter(|start| start.0 < to);
            let ends =
                starts.map(|(from, ready, cuts)| (self.compute(stage, *from, to, *ready), cuts));
            ends.min_by_key(|end| end.0).map(|(end, cuts)| (end, cuts.clone()))
        };
        for (stage, &codec) in codecs.iter().enumerate() {
            let cut_at = |cut| {
                let (end, mut cuts) = earliest(&reached, stage, cut)?;
                cuts.push(cut);
                Some((cut, self.hand_over(stage, cut, codec, end)?, cuts))
            };
            reached =
                (stage + 1..=self.layers() - (codecs.len() - stage)).filter_map(cut_at).collect();
        }
        earliest(&reached, codecs.len(), self.layers())
    }

    fn plan(&self, cuts: &[usize], codecs: &[Codec]) -> Plan {
        let (dense, mut plan, mut done) = (self.view.costs().shape.dense(), Plan::new(), 0);
        for ((pair, &cut), &codec) in self.nodes.windows(2).zip(cuts).zip(codecs) {
            (plan, done) =
                (plan.compute(pair[0], &dense[done..cut]).encode(codec).send(pair[1]), cut);
        }
        plan.compute(self.nodes[cuts.len()], &dense[done..]).expecting_loss(loss(codecs))
    }
}
