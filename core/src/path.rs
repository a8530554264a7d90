//! A run of transfers with no work between them, built a hop at a time under the scenario's [`Rules`].

#[cfg(doc)]
use crate::Rules;
use crate::{Hop, Interval, NodeId, Span, Time, View};

/// What the next hop of a path depends on.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Path {
    origin: NodeId,
    end: NodeId,
    /// When the next hop may start: the arrival so far, or the start of a held path.
    pub ready: Time,
    /// A bit for each tree of shortest paths that the hops so far have kept to.
    trees: u8,
    /// Of a held path: the time that its slowest link needs, its arrival and its senders' draw.
    airtime: Span,
    arrival: Time,
    battery_j: f64,
}

impl View {
    /// A path of no hops, for data that may leave `origin` when `ready`.
    #[doc(hidden)]
    #[inline]
    pub fn path_from(&self, origin: NodeId, ready: Time) -> Path {
        let trees = (1 << self.model().rules.fixed_paths.unwrap_or(1)) - 1;
        let (airtime, arrival, battery_j) = (Span::ZERO, ready, 0.0);
        Path { origin, end: origin, ready, trees, airtime, arrival, battery_j }
    }

    /// Whether `path` is still one of the fixed paths, if there are such, when it goes on to `to`.
    #[doc(hidden)]
    #[inline]
    pub fn may_go_on(&self, path: &Path, to: NodeId) -> bool {
        self.trees_after(path, to) != 0
    }

    /// `path` with one more hop, unless the rules or the `deadline` forbid that. `hop` is how the
    /// `bytes` would cross that link alone, from [`Path::ready`] on. `nodes` lists those of `path`.
    ///
    /// On a held path, the hop that comes back has the arrival of the whole, and all that it adds to
    /// the senders' draw. Whether its own sender affords it is left to the caller.
    #[doc(hidden)]
    #[inline]
    pub fn go_on(
        &self,
        path: &Path,
        hop: Hop,
        bytes: u64,
        deadline: Time,
        nodes: impl FnOnce() -> Vec<NodeId>,
    ) -> Option<(Hop, Path)> {
        let trees = self.trees_after(path, hop.to);
        if trees == 0 {
            return None;
        }
        let longer = Path { end: hop.to, trees, ..*path };
        if !self.model().rules.held_paths {
            return Some((hop, Path { ready: hop.arrival, ..longer }));
        }
        let fits = hop.interval.start == path.ready && hop.interval.length() <= path.airtime;
        // A shortest path cannot come back to a satellite, so its nodes need not be looked at.
        let (last, longer) = match self.model().rules.fixed_paths {
            Some(_) if fits && let Ok(last) = self.stretch(path.end, hop, path.arrival) => {
                (last, Path { battery_j: path.battery_j + last.battery_j, ..longer })
            }
            _ => self.hold_again(longer, nodes(), hop, bytes, deadline)?,
        };
        let added_j = longer.battery_j - path.battery_j;
        (last.arrival <= deadline).then_some((
            Hop { battery_j: added_j, ..last },
            Path { arrival: last.arrival, ..longer },
        ))
    }

    /// The hops of the earliest time `within` an interval at which every link along `nodes` is free
    /// to carry `bytes` at the rate of the slowest. All start together, and each ends when it has
    /// passed on the last bit.
    pub(crate) fn hold(&self, nodes: &[NodeId], bytes: u64, within: Interval) -> Option<Vec<Hop>> {
        let mut hops: Vec<Hop> = Vec::with_capacity(nodes.len());
        let mut start = within.start;
        'later: loop {
            hops.clear();
            for link in nodes.windows(2) {
                let hop = self.hop(link[0], link[1], bytes, Interval::new(start, within.end))?;
                if hop.interval.start > start {
                    start = hop.interval.start;
                    if !hops.is_empty() {
                        continue 'later;
                    }
                }
                hops.push(hop);
            }
            let mut end = hops.iter().map(|hop| hop.interval.end).max()?;
            for (&from, hop) in nodes.iter().zip(&mut hops) {
                match self.stretch(from, *hop, end) {
                    Ok(stretched) => (*hop, end) = (stretched, stretched.arrival),
                    Err(until) => {
                        start = until;
                        continue 'later;
                    }
                }
            }
            return (end <= within.end).then_some(hops);
        }
    }

    /// Lays out the held path along `nodes` and then `hop` anew, which that hop has delayed or slowed.
    fn hold_again(
        &self,
        path: Path,
        mut nodes: Vec<NodeId>,
        hop: Hop,
        bytes: u64,
        deadline: Time,
    ) -> Option<(Hop, Path)> {
        if nodes.contains(&hop.to) {
            return None;
        }
        nodes.push(hop.to);
        let hops = self.hold(&nodes, bytes, Interval::new(hop.interval.start, deadline))?;
        let (last, earlier) = hops.split_last()?;
        let is_afforded = |(&node, hop): (_, &Hop)| self.affords(node, hop.interval, hop.power_w);
        let first = hops[0].interval;
        let battery_j = hops.iter().map(|hop| hop.battery_j).sum();
        (nodes.iter().zip(earlier).all(is_afforded)).then_some((
            *last,
            Path { ready: first.start, airtime: first.length(), battery_j, ..path },
        ))
    }

    /// `hop` from `from`, made to last until `end`. If its link is not open and free for so long, the
    /// error is the next start that is worth a try.
    fn stretch(&self, from: NodeId, hop: Hop, end: Time) -> Result<Hop, Time> {
        let interval = Interval::new(hop.interval.start, end);
        let open_until = self.world().open_until(from, hop.to, interval);
        if open_until < end {
            return Err(open_until.max(hop.interval.end));
        }
        if let Some(until) = self.blocked_until(from, hop.to, interval) {
            return Err(until);
        }
        let arrival = end + (hop.arrival - hop.interval.end);
        let battery_j = self.sending_j(from, interval, hop.power_w);
        Ok(Hop { interval, arrival, battery_j, ..hop })
    }

    #[inline]
    fn trees_after(&self, path: &Path, to: NodeId) -> u8 {
        if self.model().rules.fixed_paths.is_none() || self.topology().is_station(to) {
            return path.trees;
        }
        path.trees & self.world().shortest_paths(path.origin).trees_with(path.end, to)
    }

    /// Whether the rules allow a path along `nodes`, at some time.
    pub(crate) fn allows_path(&self, nodes: &[NodeId]) -> bool {
        let mut path = self.path_from(nodes[0], Time::ZERO);
        (1..nodes.len()).all(|place| {
            let to = nodes[place];
            (path.trees, path.end) = (self.trees_after(&path, to), to);
            path.trees != 0 && !(self.model().rules.held_paths && nodes[..place].contains(&to))
        })
    }
}
