//! Branch and bound over the schedule and the node of every layer, on the real calendars.

use iapetus_core::{Candidate, Hop, Interval, NodeId, Plan, Run, Task, Time, View};
use rustc_hash::FxHashMap;

use super::repertoire::Schedule;
use super::site::{Bound, Site};

/// The plan of least Ψ for `candidate` among `options`: schedules, each with its expected loss.
///
/// Plans with fewer cuts are tried first, so that what `expansions` leaves out is the most elaborate.
pub(super) fn best_plan(
    task: &Task,
    candidate: &Candidate,
    view: &View,
    options: &[(&Schedule, f64)],
    expansions: usize,
) -> Option<Plan> {
    let site = Site::survey(task, candidate, view)?;
    let (labels, settled) =
        (Vec::with_capacity(options.len() * site.ingress.len() + 64), FxHashMap::default());
    let mut search =
        Search { site: &site, options, labels, settled, best: None, best_score: f64::INFINITY };
    for (option, &(_, loss)) in options.iter().enumerate() {
        for (way, &(reach, score)) in site.ingress.iter().enumerate() {
            let (node, ready, score) = (reach.node, reach.arrival, score + site.prices.loss * loss);
            search.arrive(Label {
                option,
                done: 0,
                node,
                ready,
                score,
                from: Origin::Ingress(way),
            });
        }
    }

    let mut bounds: Vec<Option<Vec<Bound>>> = vec![None; options.len()];
    let (mut next, mut left) = (0, expansions);
    while left > 0 && next < search.labels.len() {
        let label = search.labels[next];
        let bounds =
            bounds[label.option].get_or_insert_with(|| site.bounds(options[label.option].0));
        left -= usize::from(search.cut(next, bounds));
        next += 1;
    }
    search.into_plan()
}

/// A task's data at a member, ready for the next layer.
#[derive(Clone, Copy)]
struct Label {
    option: usize,
    done: usize,
    node: NodeId,
    ready: Time,
    /// Ψ so far, apart from time.
    score: f64,
    from: Origin,
}

#[derive(Clone, Copy)]
enum Origin {
    /// By one of the site's ways in.
    Ingress(usize),
    /// In one hop from an earlier label's node, which ran the layers between the two.
    Label(usize),
}

/// How a complete plan ends: a label's node runs up to `done`, and any station given runs the rest.
#[derive(Clone, Copy)]
struct Ending {
    label: usize,
    done: usize,
    station: Option<NodeId>,
}

struct Search<'a> {
    site: &'a Site<'a>,
    options: &'a [(&'a Schedule, f64)],
    labels: Vec<Label>,
    /// For each schedule, layer and member, the time and score of the best label after a cut.
    settled: FxHashMap<(usize, usize, NodeId), (Time, f64)>,
    best: Option<Ending>,
    best_score: f64,
}

impl Search<'_> {
    /// Keeps `label`, and tries the two endings with no further cut: all the rest here, or on the ground.
    fn arrive(&mut self, label: Label) {
        let (index, layers) = (self.labels.len(), self.options[label.option].0.tokens.len());
        self.labels.push(label);
        let (run, end) = self.run(label, layers);
        if self.site.waited(end.ready) + end.score < self.best_score && self.allows(label.node, run)
        {
            self.finish(Ending { label: index, done: layers, station: None }, end.ready, end.score);
        }
        self.exit(index, label);
    }

    /// Tries every later layer as the label's next cut. Says whether the bounds left any to try.
    fn cut(&mut self, index: usize, bounds: &[Bound]) -> bool {
        let (site, label) = (self.site, self.labels[index]);
        let bound = &bounds[label.done];
        let least =
            (site.waited(label.ready) + bound.split).min(site.least_by_ground(bound, label.ready));
        if label.score + least >= self.best_score {
            return false;
        }
        let mut tried = false;
        for (done, bound) in bounds.iter().enumerate().take(bounds.len() - 1).skip(label.done + 1) {
            let (run, at_cut) = self.run(label, done);
            if at_cut.score + site.least_after_cut(bound, at_cut.ready) < self.best_score
                && self.allows(label.node, run)
            {
                tried = true;
                self.exit(index, at_cut);
                self.spread(index, at_cut, bound, true);
            }
        }
        tried
    }

    /// Sends the data at `held` to each linked member, and from there once more if `relay`: members
    /// other than the leader are two hops apart.
    fn spread(&mut self, index: usize, held: Label, bound: &Bound, relay: bool) {
        let (site, bytes) = (self.site, self.options[held.option].0.bytes[held.done]);
        let within = Interval::new(held.ready, site.task.deadline);
        for link in
            site.view.world().links(held.node).iter().filter(|link| site.members.contains(&link.to))
        {
            let Some(hop) = site.view.hop_over(link, bytes, within) else { continue };
            let score = held.score + site.prices.member_joule * hop.battery_j;
            let next = Label {
                node: hop.to,
                ready: hop.arrival,
                score,
                from: Origin::Label(index),
                ..held
            };
            let least =
                (site.waited(next.ready) + bound.stay).min(site.least_by_ground(bound, next.ready));
            if score + least < self.best_score
                && self.affords(held.node, hop)
                && self.improves(next)
            {
                let index = self.labels.len();
                self.arrive(next);
                if relay {
                    self.spread(index, next, bound, false);
                }
            }
        }
    }

    /// Tries sending the data at `held` straight down, for a station to finish.
    fn exit(&mut self, index: usize, mut held: Label) {
        let (site, schedule) = (self.site, self.options[held.option].0);
        // With no layer run on board, there is nothing to gain from removing tokens.
        if !site.exits.contains(&held.node) || (held.done == 0 && held.option > 0) {
            return;
        }
        let origin = site.view.origin(site.task);
        if held.done == 0
            && held.node == origin.holder
            && let Some(resize) = site.view.resize(&origin)
        {
            held.ready = resize.interval.end;
            held.score += site.prices.member_joule * resize.battery_j;
        }
        let within = Interval::new(held.ready, site.task.deadline);
        let Some(hop) = site.view.downlink(held.node, schedule.bytes[held.done], within) else {
            return;
        };
        let tail = site
            .view
            .run(hop.to, hop.arrival, |mode| schedule.time(mode, held.done, schedule.tokens.len()));
        let score = held.score + site.prices.member_joule * hop.battery_j;
        if site.waited(tail.interval.end) + score < self.best_score
            && tail.interval.end <= site.task.deadline
            && self.affords(held.node, hop)
        {
            self.finish(
                Ending { label: index, done: held.done, station: Some(hop.to) },
                tail.interval.end,
                score,
            );
        }
    }

    /// Runs the layers up to `done` at the label's node.
    #[inline]
    fn run(&self, label: Label, done: usize) -> (Run, Label) {
        let (prices, schedule) = (&self.site.prices, self.options[label.option].0);
        let run = self
            .site
            .view
            .run(label.node, label.ready, |mode| schedule.time(mode, label.done, done));
        let score = label.score
            + prices.member_joule * run.battery_j
            + prices.work * schedule.work(label.done, done);
        (run, Label { done, ready: run.interval.end, score, ..label })
    }

    fn allows(&self, node: NodeId, run: Run) -> bool {
        run.interval.end <= self.site.task.deadline
            && self.site.view.affords(node, run.interval, run.power_w)
    }

    fn affords(&self, sender: NodeId, hop: Hop) -> bool {
        self.site.view.affords(sender, hop.interval, hop.power_w)
    }

    /// Whether `label` is sooner or cheaper than the best that has reached the same point.
    fn improves(&mut self, label: Label) -> bool {
        let known = self
            .settled
            .entry((label.option, label.done, label.node))
            .or_insert((Time::MAX, f64::INFINITY));
        let improves = label.ready < known.0 || label.score < known.1;
        if self.site.waited(label.ready) + label.score < self.site.waited(known.0) + known.1 {
            *known = (label.ready, label.score);
        }
        improves
    }

    fn finish(&mut self, ending: Ending, finish: Time, score: f64) {
        (self.best, self.best_score) = (Some(ending), self.site.waited(finish) + score);
    }

    fn into_plan(self) -> Option<Plan> {
        let ending = self.best?;
        let (schedule, loss) = self.options[self.labels[ending.label].option];
        let tokens = &schedule.tokens;
        let mut plan = self.plan_up_to(ending.label, ending.done, tokens);
        if let Some(station) = ending.station {
            plan = plan.send(station).compute(station, &tokens[ending.done..]);
        }
        Some(plan.expecting_loss(loss))
    }

    /// The steps that lead to a label, and then run the layers up to `done` there.
    fn plan_up_to(&self, index: usize, done: usize, tokens: &[u16]) -> Plan {
        let label = self.labels[index];
        let plan = match label.from {
            Origin::Ingress(way) => {
                Plan::new().follow(&self.site.router.route(self.site.ingress[way].0))
            }
            Origin::Label(earlier) => self.plan_up_to(earlier, label.done, tokens).send(label.node),
        };
        if done > label.done { plan.compute(label.node, &tokens[label.done..done]) } else { plan }
    }
}
