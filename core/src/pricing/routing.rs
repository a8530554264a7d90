//! Contact-aware routing that counts the queue on every link, and keeps to the scenario's rules.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::{Cursor, Hop, Interval, NodeId, Path, Reach, Route, Span, Time, View};

/// Which routes to a node are offered after the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Alternatives {
    /// None.
    None,
    /// Up to this many in all, each sooner or drawing less battery than every one before it.
    Frugal(usize),
    /// As `Frugal`, and also routes that leave the origin by another link.
    Diverse(usize),
}

/// Which stations a router yields.
#[derive(Clone, Copy)]
enum Ground {
    Never,
    /// Those that hold the task's model.
    ToRun,
    /// All.
    ToDeliver,
}

/// Yields the nodes that a payload can reach by a deadline, in order of arrival, the origin first.
///
/// It explores only as far as it is asked to, so stopping early makes the work independent of the
/// size of the constellation. A satellite that would break its battery reserve does not relay.
pub struct Router<'a> {
    view: &'a View,
    bytes: u64,
    deadline: Time,
    alternatives: Alternatives,
    ground: Ground,
    max_hops: u32,
    seconds_per_joule: f64,
    /// When the data may leave the origin and at what draw, after a resize if one is needed.
    departure: Option<(Time, f64)>,
    /// Every reach found so far. As in any label-setting search, its index here is its label.
    labels: Vec<Reach>,
    /// The labels that have yet to be offered, the best rank first.
    frontier: BinaryHeap<Reverse<(Time, u32)>>,
    /// By node, one more than the label that was last offered for it, or zero if none was. A vector
    /// of zeros is much cheaper to allocate than one of `None`s.
    last_offered: Vec<u32>,
    /// The reach that was yielded last. Its links are explored only if another is asked for.
    unexpanded: Option<Reach>,
}

impl<'a> Router<'a> {
    /// Earliest routes to satellites for the data at `from`.
    pub fn new(view: &'a View, from: Cursor, deadline: Time) -> Self {
        let departure = match from.needs_resize {
            true => (view.resize(&from))
                .filter(|run| view.affords(from.holder, run.interval, run.power_w))
                .map(|run| (run.interval.end, run.battery_j)),
            false => Some((from.ready, 0.0)),
        };
        let bytes = from.bytes(view.costs());
        Self { departure, ..Self::starting(view, from.holder, bytes, from.ready, deadline) }
    }

    fn starting(view: &'a View, node: NodeId, bytes: u64, arrival: Time, deadline: Time) -> Self {
        let mut labels = Vec::with_capacity(128);
        let origin = Reach {
            node,
            arrival,
            battery_j: 0.0,
            hops: 0,
            first_hop: node,
            trees: view.path_from(node).trees,
            label: 0,
            parent: 0,
            earlier: None,
        };
        labels.push(origin);
        let mut frontier = BinaryHeap::with_capacity(64);
        frontier.push(Reverse((arrival, 0)));
        Self {
            view,
            bytes,
            deadline,
            alternatives: Alternatives::None,
            ground: Ground::Never,
            max_hops: u32::MAX,
            seconds_per_joule: 0.0,
            departure: Some((arrival, 0.0)),
            labels,
            frontier,
            last_offered: vec![0; view.topology().node_count()],
            unexpanded: None,
        }
    }

    /// Also yields later routes to a node.
    #[must_use]
    pub fn with_alternatives(mut self, alternatives: Alternatives) -> Self {
        self.alternatives = alternatives;
        self
    }

    /// Yields in order of arrival plus battery draw, a joule counting as `seconds_per_joule`. In
    /// eclipse the earliest route is often far from the cheapest.
    #[must_use]
    pub fn weighing_battery(mut self, seconds_per_joule: f64) -> Self {
        self.seconds_per_joule = seconds_per_joule;
        self
    }

    /// Also yields stations: from each satellite reached, the one that has the data first.
    #[must_use]
    pub fn with_ground(mut self) -> Self {
        self.ground = Ground::ToRun;
        self
    }

    /// Yields no route of more than `hops` hops.
    #[must_use]
    pub fn within_hops(mut self, hops: u32) -> Self {
        self.max_hops = hops;
        self
    }

    /// The reaches that lead to `reach`, from itself back to the origin.
    pub fn trail(&self, reach: Reach) -> impl Iterator<Item = Reach> {
        std::iter::successors(Some(reach), |reach| {
            (reach.hops > 0).then(|| self.labels[reach.parent as usize])
        })
    }

    /// The path behind a reach that this router yielded.
    pub fn route(&self, reach: Reach) -> Route {
        let mut hops: Vec<_> =
            self.trail(reach).take(reach.hops as usize).map(|reach| reach.node).collect();
        hops.reverse();
        Route { hops, arrival: reach.arrival, battery_j: reach.battery_j }
    }

    /// When the data could go on from `reach`. At the origin that is after any resize, and never if the
    /// resize cannot be done.
    pub fn departure(&self, reach: Reach) -> Option<Time> {
        if reach.hops > 0 { Some(reach.arrival) } else { Some(self.departure?.0) }
    }

    /// The path that a further hop from `reach` would go on with.
    pub fn path(&self, reach: Reach) -> Path {
        Path { origin: self.labels[0].node, end: reach.node, trees: reach.trees }
    }

    /// The first `count` routes to nodes that are `wanted`.
    pub fn routes(mut self, count: usize, wanted: impl Fn(NodeId) -> bool) -> Vec<Route> {
        let reaches: Vec<_> =
            self.by_ref().filter(|reach| wanted(reach.node)).take(count).collect();
        reaches.into_iter().map(|reach| self.route(reach)).collect()
    }

    /// Whether a route to `node` with this first hop, arrival and draw adds nothing to those offered.
    fn is_dominated(&self, node: NodeId, first_hop: NodeId, arrival: Time, battery_j: f64) -> bool {
        let (limit, diverse) = match self.alternatives {
            Alternatives::None => (1, false),
            Alternatives::Frugal(limit) => (limit, false),
            Alternatives::Diverse(limit) => (limit, true),
        };
        let last =
            self.last_offered[node.index()].checked_sub(1).map(|it| &self.labels[it as usize]);
        let offered =
            std::iter::successors(last, |reach| Some(&self.labels[reach.earlier? as usize]));
        (1..).zip(offered).any(|(count, earlier)| {
            let same_way = !diverse || earlier.hops == 0 || earlier.first_hop == first_hop;
            count >= limit
                || (same_way && earlier.arrival <= arrival && earlier.battery_j <= battery_j)
        })
    }

    /// Whether even a route that adds nothing at its end may be the only way to somewhere else.
    fn has_fixed_paths(&self) -> bool {
        self.view.model().rules.fixed_paths.is_some()
    }

    fn expand(&mut self, from: Reach) {
        let departure =
            if from.hops == 0 { self.departure } else { Some((from.arrival, from.battery_j)) };
        let departure = departure.filter(|_| from.hops < self.max_hops);
        let Some((ready, battery_j)) = departure else { return };
        let view = self.view;
        let path = self.path(from);
        let within = Interval::new(ready, self.deadline);
        let from = Reach { battery_j, ..from };
        for link in view.world().links(from.node) {
            if let Some(path) = view.go_on(path, link.to)
                && (self.has_fixed_paths()
                    || !self.is_dominated(link.to, from.first_hop_via(link.to), ready, battery_j))
            {
                self.push(from, path, view.hop_over(link, self.bytes, within));
            }
        }
        let hop = match self.ground {
            Ground::Never => return,
            Ground::ToRun => view.downlink(from.node, self.bytes, within),
            Ground::ToDeliver => view.result_downlink(from.node, self.bytes, within),
        };
        self.push(from, path, hop);
    }

    fn push(&mut self, from: Reach, path: Path, hop: Option<Hop>) {
        let Some(hop) = hop.filter(|hop| self.view.affords_hop(from.node, hop)) else {
            return;
        };
        let label = self.labels.len() as u32;
        let battery_j = from.battery_j + hop.battery_j;
        let rank = hop.arrival + Span::from_secs(self.seconds_per_joule * battery_j);
        self.frontier.push(Reverse((rank, label)));
        self.labels.push(Reach {
            node: hop.to,
            arrival: hop.arrival,
            battery_j,
            hops: from.hops + 1,
            first_hop: from.first_hop_via(hop.to),
            trees: path.trees,
            label,
            parent: from.label,
            earlier: None,
        });
    }
}

impl Iterator for Router<'_> {
    type Item = Reach;

    fn next(&mut self) -> Option<Reach> {
        if let Some(reach) = self.unexpanded.take() {
            self.expand(reach);
        }
        while let Some(Reverse((_, label))) = self.frontier.pop() {
            let reach = self.labels[label as usize];
            if !self.is_dominated(reach.node, reach.first_hop, reach.arrival, reach.battery_j) {
                let last = std::mem::replace(&mut self.last_offered[reach.node.index()], label + 1);
                self.labels[label as usize].earlier = last.checked_sub(1);
                self.unexpanded = Some(reach);
                return Some(reach);
            } else if self.has_fixed_paths() {
                self.expand(reach);
            }
        }
        None
    }
}

impl View {
    /// The earliest route to any station for a result that is `ready` on `node`, unless none gets
    /// there by the `deadline`. It has no hops if `node` is a station, or results stay in orbit.
    ///
    /// [`Self::price`] adds these hops to every plan, so a policy needs this only to look ahead.
    pub fn delivery(&self, node: NodeId, ready: Time, deadline: Time) -> Option<Route> {
        self.delivery_of(self.result_bytes(), node, ready, deadline)
    }

    /// The same for a result of `bytes`.
    pub(super) fn delivery_of(
        &self,
        bytes: Option<u64>,
        node: NodeId,
        ready: Time,
        deadline: Time,
    ) -> Option<Route> {
        let Some(bytes) = bytes.filter(|_| !self.topology().is_station(node)) else {
            return Some(Route { hops: Vec::new(), arrival: ready, battery_j: 0.0 });
        };
        let mut router = Router::starting(self, node, bytes, ready, deadline);
        router.ground = Ground::ToDeliver;
        let exit = router.find(|reach| self.topology().is_station(reach.node))?;
        Some(router.route(exit))
    }

    /// Up to `count` routes from `from` to the satellite `to`, earliest first. Each leaves by a link
    /// of its own or draws less battery than those before it.
    pub fn routes(&self, from: Cursor, to: NodeId, deadline: Time, count: usize) -> Vec<Route> {
        let router =
            Router::new(self, from, deadline).with_alternatives(Alternatives::Diverse(count));
        router.routes(count, |node| node == to)
    }

    /// Up to `count` routes from `from` to any station, earliest first.
    pub fn ground_exits(&self, from: Cursor, deadline: Time, count: usize) -> Vec<Route> {
        let router =
            Router::new(self, from, deadline).with_alternatives(Alternatives::Diverse(count));
        router.with_ground().routes(count, |node| self.topology().is_station(node))
    }
}
