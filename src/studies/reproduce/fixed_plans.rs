//! The paper's figure 2b: plans with one r and one cut, against the best plan for each task.

use iapetus_core::{Candidate, Plan, Policy, Reason, Router, Task, Time, View};

use super::context::StudyContext;
use crate::results::markdown;
use crate::{Error, Experiment, Registry, Statistics};

const REMOVALS: [u16; 3] = [0, 4, 8];
/// The layers that the source runs.
const CUTS: [usize; 7] = [1, 2, 3, 4, 5, 12, 23];
/// The nearest satellites that are tried for the rest.
const PEERS: usize = 12;
const VALIDATION_SEED: u64 = 101;
/// The paper keeps the fixed plans that accomplish this share of the validation trace.
const LEAST_TAR: f64 = 0.999;

/// Every layer removes that many tokens, and a peer runs those after the `cut`.
#[derive(Clone, Copy)]
struct Configuration {
    remove: u16,
    cut: usize,
}

/// Gives each task whichever of its configurations, on whichever peer, ends first. Like the paper's
/// offline reference it asks no predictor, so a miss in quality shows in its TAR.
#[derive(Clone)]
struct Quickest {
    configurations: Vec<Configuration>,
}

impl Quickest {
    fn best_under(
        Configuration { remove, cut }: Configuration,
        task: &Task,
        view: &View,
    ) -> Option<(Time, Plan)> {
        let tokens = view.costs().shape.schedule(|_| remove);
        let head =
            if cut == 0 { Plan::new() } else { Plan::new().compute(task.source, &tokens[..cut]) };
        let (from, _) = view.after(task, view.origin(task), &head).ok()?;
        let length = |mode| view.costs().time(mode, cut, from.tokens, &tokens[cut..]);
        let mut router = Router::new(view, from, task.deadline);
        let ends = router.by_ref().skip(1).take(PEERS).filter_map(|it| {
            Some((view.earliest_run(it.node, it.arrival, length)?.interval.end, it))
        });
        let (end, peer) = ends.min_by_key(|&(end, _)| end)?;
        Some((end, head.follow(&router.route(peer)).compute(peer.node, &tokens[cut..])))
    }
}

impl Policy for Quickest {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        let plans = self.configurations.iter().filter_map(|&it| Self::best_under(it, task, view));
        plans.min_by_key(|(end, _)| *end).map(|(_, plan)| plan).ok_or(Reason::new("no_plan"))
    }
}

fn run(policy: Quickest, seed: u64, context: &StudyContext<'_>) -> Result<Statistics, Error> {
    let registry =
        Registry::new().with_policy("quickest", "The quickest of some fixed plans", policy);
    let scenario = context.base.with(&["policy=quickest".into(), format!("seed={seed}")])?;
    let finished = Experiment::new(scenario, &registry)?.run(Statistics::default());
    finished.result?;
    Ok(finished.observer)
}

fn fixed(configuration: Configuration) -> Quickest {
    Quickest { configurations: vec![configuration] }
}

pub(super) fn table(context: &StudyContext<'_>) -> Result<String, Error> {
    let mut all: Vec<_> =
        REMOVALS.iter().flat_map(|&remove| CUTS.map(|cut| Configuration { remove, cut })).collect();
    let mut tried = Vec::new();
    for &configuration in &all {
        let statistics = run(fixed(configuration), VALIDATION_SEED, context)?;
        let latency_s = statistics.latency_s.mean().unwrap_or(f64::MAX);
        tried.push((configuration, statistics.tar(), latency_s));
    }
    let least_tar = tried.iter().map(|&(_, tar, _)| tar).fold(0.0, f64::max).min(LEAST_TAR);
    tried.retain(|&(_, tar, _)| tar >= least_tar);
    tried.sort_by(|a, b| a.2.total_cmp(&b.2));

    // Without these, every plan would wait for the source's processor.
    all.extend(REMOVALS.map(|remove| Configuration { remove, cut: 0 }));
    let named =
        |name, it: Configuration| (format!("{name}: r = {}, cut {}", it.remove, it.cut), fixed(it));
    let kept = tried.iter().map(|&(configuration, ..)| configuration).collect();
    let rows = [
        ("For each task, the quickest of all".into(), Quickest { configurations: all }),
        ("For each task, the quickest that is kept".into(), Quickest { configurations: kept }),
        named("The best fixed plan", tried[0].0),
        named("The median fixed plan", tried[tried.len() / 2].0),
        ("The whole task to a peer".into(), fixed(Configuration { remove: 0, cut: 0 })),
    ];
    let mut lines = vec![["Plan", "TAR %", "Latency s", "Battery J"].map(String::from).to_vec()];
    for (name, policy) in rows {
        let statistics = run(policy, 1, context)?;
        let figures = [
            Some(100.0 * statistics.tar()),
            statistics.latency_s.mean(),
            statistics.battery_j.mean(),
        ];
        let cells = figures.map(|figure| figure.map_or("-".into(), |it| format!("{it:.2}")));
        lines.push(std::iter::once(name).chain(cells).collect());
    }
    Ok(markdown(&lines, 1)
        + &format!(
            "\nModelled, on seed 1 over {} s. A fixed plan has one r of {REMOVALS:?} and one cut of {CUTS:?}, and takes the quickest of \
             the {PEERS} nearest peers. The quickest of all may also send the task whole, and none asks the predictor. Fixed plans with a TAR of at \
             least {:.1} % on seed {VALIDATION_SEED}, {} in all, are kept and ranked by latency. In the paper the best is \
             r = 8 with cut 5, and the median dense with cut 4. There, choosing for each task saves 16.14 % of the best one's latency and \
             22.88 % of its draw, all three accomplish 99.99 %, and the whole task to a peer 77.81 %.\n\n",
            context.base.time.horizon_s,
            100.0 * least_tar,
            tried.len(),
        ))
}
