//! The flows of one group of tasks: over links, and through the layers on processors.

use std::collections::{BTreeMap, BTreeSet};

use iapetus_core::{Contact, CostModel, NodeId, PowerMode, Task};
use microlp::{ComparisonOp, Problem, Variable};

use super::supply::{Scarce, Supply};

/// For each resource, the flows that use it, with how much of it one task takes.
pub(super) type Uses = BTreeMap<Scarce, Vec<(Variable, f64)>>;

/// How far a task has come.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Progress {
    /// Its images are at the source, and must be resized before they leave.
    Unresized,
    Input,
    /// One layer has run, and has removed all that it may.
    Activation,
    /// A second layer or the codec has run too. Its size counts as nothing from here on.
    Shrunk,
}

/// Where the fluid is, or `None` once it is done.
type Place = Option<(NodeId, Progress)>;

struct Flows<'a> {
    problem: &'a mut Problem,
    supply: &'a Supply<'a>,
    model: u16,
    /// The longest that any of the tasks has.
    allowance_s: f64,
    /// What goes into each place, less what leaves it.
    balances: BTreeMap<(NodeId, Progress), Vec<(Variable, f64)>>,
    uses: Uses,
}

/// Adds the `tasks`, which are of one class, to `problem`, and gives what their flows use.
///
/// The sources and their neighbours are nodes of the flow. What gets past them counts as done, if the
/// deadline leaves time for the rest on the fastest processor that there is.
pub(super) fn add_group(problem: &mut Problem, tasks: &[&Task], supply: &Supply<'_>) -> Uses {
    let model = supply.model.model_of(tasks[0]);
    let allowance_s = tasks.iter().map(|task| task.allowance().secs()).fold(0.0, f64::max);
    let mut flows =
        Flows { problem, supply, model, allowance_s, balances: BTreeMap::new(), uses: Uses::new() };

    let mut released = BTreeMap::<NodeId, f64>::new();
    tasks.iter().for_each(|task| *released.entry(task.source).or_default() += 1.0);
    let links = |node| {
        let is_open = move |&to: &NodeId| {
            supply.world.contacts_between(node, to, supply.span()).next().is_some()
        };
        supply.world.links(node).iter().map(|link| link.to).filter(is_open)
    };
    let nodes: BTreeSet<_> =
        released.keys().flat_map(|&source| links(source).chain([source])).collect();
    for (source, count) in released {
        flows.release(source, count);
    }
    let rest_s = flows.least_rest_s();
    for &node in &nodes {
        flows.compute(node);
        for to in links(node) {
            let contacts = supply.world.contacts_between(node, to, supply.span());
            let receiver = nodes.contains(&to).then_some(to);
            flows.send(node, receiver, &[Scarce::Link(node, to)], contacts, rest_s);
        }
        let passes = supply.world.passes(node, supply.span());
        flows.send(node, None, &[Scarce::Downlink(node), Scarce::Ground], passes, rest_s);
    }
    let Flows { problem, balances, uses, .. } = flows;
    balances
        .into_values()
        .for_each(|terms| problem.add_constraint(&terms[..], ComparisonOp::Eq, 0.0));
    uses
}

impl<'a> Flows<'a> {
    fn costs(&self, node: NodeId) -> &'a CostModel {
        self.supply.model.costs_for(self.supply.model.assignment(node, self.model))
    }

    fn release(&mut self, source: NodeId, count: f64) {
        let costs = self.costs(source);
        let progress =
            if costs.ingress.is_resized() { Progress::Unresized } else { Progress::Input };
        let admitted = self.problem.add_var(1.0, (0.0, count));
        self.balances.entry((source, progress)).or_default().push((admitted, 1.0));
        if progress == Progress::Unresized {
            let mode = self.supply.faster_mode(source);
            self.work(source, progress, Some(Progress::Input), costs.resize_time(mode).secs());
            if self.supply.model.holds(source, self.model) {
                let [first_s, ..] = least_times(costs, mode);
                self.work(source, progress, Some(Progress::Activation), first_s);
            }
        }
    }

    fn compute(&mut self, node: NodeId) {
        let [first_s, second_s, rest_s] =
            least_times(self.costs(node), self.supply.faster_mode(node));
        if self.supply.model.holds(node, self.model) {
            self.work(node, Progress::Input, Some(Progress::Activation), first_s);
            self.work(node, Progress::Activation, Some(Progress::Shrunk), second_s);
            self.work(node, Progress::Shrunk, None, rest_s);
        } else {
            // The codec needs no model.
            self.work(node, Progress::Activation, Some(Progress::Shrunk), second_s);
        }
    }

    /// A flow through some layers, which takes `time_s` in the faster mode of `node`.
    fn work(&mut self, node: NodeId, from: Progress, to: Option<Progress>, time_s: f64) {
        let (supply, power) = (self.supply, &self.supply.model.platform_of(node).power);
        let watts = supply
            .modes(node)
            .into_iter()
            .map(|mode| power.compute_w(mode) * supply.slowness(node, mode));
        let joules = time_s * watts.fold(f64::INFINITY, f64::min);
        let uses = [
            (Scarce::Processor(node), time_s),
            (Scarce::Battery(node), joules),
            (Scarce::Heat(node), joules),
        ];
        self.add((node, from), to.map(|progress| (node, progress)), uses);
    }

    /// A flow of each kind of data over `contacts`, to a node or out of the flow's nodes, if one task could
    /// cross and then run for `rest_s` by its deadline.
    fn send<'c>(
        &mut self,
        from: NodeId,
        to: Option<NodeId>,
        carriers: &[Scarce],
        contacts: impl Iterator<Item = &'c Contact>,
        rest_s: f64,
    ) {
        let Some(rate_bps) = contacts.map(|contact| contact.rate_bps).reduce(f64::max) else {
            return;
        };
        let (costs, power) = (self.costs(from), &self.supply.model.platform_of(from).power);
        let fewest = costs.shape.schedule(|_| u16::MAX)[0];
        let power_w =
            if matches!(carriers, [Scarce::Link(..)]) { power.isl_w } else { power.gsl_w };
        for (progress, bytes) in [
            (Progress::Input, costs.input_bytes),
            (Progress::Activation, costs.payload_bytes(1, fewest)),
            (Progress::Shrunk, 0),
        ] {
            let airtime_s = bytes as f64 * 8.0 / rate_bps;
            if airtime_s + rest_s <= self.allowance_s {
                let radio = [
                    (Scarce::Terminals(from), airtime_s),
                    (Scarce::Battery(from), power_w * airtime_s),
                ];
                let uses = carriers.iter().map(|&carrier| (carrier, bytes as f64)).chain(radio);
                self.add((from, progress), to.map(|to| (to, progress)), uses);
            }
        }
    }

    /// The least time of all layers but the first two, on any node that can run them.
    fn least_rest_s(&self) -> f64 {
        let (model, topology) = (self.supply.model, self.supply.world.topology());
        let nodes = (0..topology.node_count() as u32)
            .map(NodeId)
            .filter(|&node| model.holds(node, self.model));
        let kinds: BTreeMap<_, _> = nodes
            .map(|node| ((model.assignment(node, self.model), topology.is_station(node)), node))
            .collect();
        let time_s = |((_, is_station), node)| {
            let mode = if is_station { PowerMode::Ground } else { self.supply.faster_mode(node) };
            least_times(self.costs(node), mode)[2]
        };
        kinds.into_iter().map(time_s).fold(f64::INFINITY, f64::min)
    }

    fn add(
        &mut self,
        from: (NodeId, Progress),
        to: Place,
        uses: impl IntoIterator<Item = (Scarce, f64)>,
    ) {
        let flow = self.problem.add_var(0.0, (0.0, f64::INFINITY));
        self.balances.entry(from).or_default().push((flow, -1.0));
        if let Some(to) = to {
            self.balances.entry(to).or_default().push((flow, 1.0));
        }
        for (scarce, each) in uses.into_iter().filter(|&(_, each)| each > 0.0) {
            self.uses.entry(scarce).or_default().push((flow, each));
        }
    }
}

/// The least time of the first layer; of the second or the codec; and of all that is left.
fn least_times(costs: &CostModel, mode: PowerMode) -> [f64; 3] {
    let fewest = costs.shape.schedule(|_| u16::MAX);
    let up_to = |done: usize| {
        costs.time(mode, 0, costs.shape.tokens, &fewest[..done.min(fewest.len())]).secs()
    };
    let encode = fewest.first().map(|&tokens| costs.least_encode_time(mode, tokens));
    let second_s = (up_to(2) - up_to(1)).min(encode.map_or(0.0, |time| time.secs()));
    [up_to(1), second_s, up_to(fewest.len()) - up_to(1) - second_s]
}
