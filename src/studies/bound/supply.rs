//! How much of each resource there is while some tasks live.

use iapetus_core::{Contact, Interval, NodeId, PowerMode, SystemModel, World};

/// A resource that the relaxation counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scarce {
    /// In seconds of its faster power mode.
    Processor(NodeId),
    /// In bytes, from the first to the second.
    Link(NodeId, NodeId),
    /// In bytes, to any station.
    Downlink(NodeId),
    /// In seconds of sending, on all of a satellite's terminals together.
    Terminals(NodeId),
    /// In joules.
    Battery(NodeId),
    /// In joules of computing.
    Heat(NodeId),
    /// In bytes, from all satellites to all stations.
    Ground,
}

pub(super) struct Supply<'a> {
    pub(super) world: &'a World,
    pub(super) model: &'a SystemModel,
    /// In order and apart, and not empty.
    during: Vec<Interval>,
}

impl<'a> Supply<'a> {
    pub(super) fn new(world: &'a World, model: &'a SystemModel, during: Vec<Interval>) -> Self {
        Self { world, model, during }
    }

    /// From the first release to the last deadline.
    pub(super) fn span(&self) -> Interval {
        Interval::new(self.during[0].start, self.during[self.during.len() - 1].end)
    }

    /// The power modes in which `node` may start a step.
    pub(super) fn modes(&self, node: NodeId) -> Vec<PowerMode> {
        match self.world.mode(node, self.span().start) {
            (mode, changes) if changes >= self.span().end => vec![mode],
            _ => vec![PowerMode::Sunlit, PowerMode::Eclipse],
        }
    }

    /// The time of a dense task of the first model on `node`.
    fn dense_s(&self, node: NodeId, mode: PowerMode) -> f64 {
        self.model.costs_for(self.model.assignment(node, 0)).dense_time(mode).secs()
    }

    /// The power mode in which `node` is faster, which is the unit of its processor's time.
    pub(super) fn faster_mode(&self, node: NodeId) -> PowerMode {
        let is_sunlit =
            self.dense_s(node, PowerMode::Sunlit) <= self.dense_s(node, PowerMode::Eclipse);
        if is_sunlit { PowerMode::Sunlit } else { PowerMode::Eclipse }
    }

    /// The seconds that `node` takes in `mode` for one second of its faster mode.
    pub(super) fn slowness(&self, node: NodeId, mode: PowerMode) -> f64 {
        self.dense_s(node, mode) / self.dense_s(node, self.faster_mode(node))
    }

    pub(super) fn amount(&self, scarce: Scarce) -> f64 {
        let Self { world, model, .. } = *self;
        let span = self.span();
        let alive_s: f64 = self.during.iter().map(|it| it.length().secs()).sum();
        match scarce {
            Scarce::Processor(node) => {
                self.during.iter().map(|&it| self.processor_s(node, it)).sum()
            }
            Scarce::Link(from, to) => {
                world.contacts_between(from, to, span).map(|it| self.bytes(it)).sum()
            }
            Scarce::Downlink(node) => self.on_few_radios(world.passes(node, span).collect(), 1),
            Scarce::Terminals(_) => model
                .limits
                .radios
                .terminals
                .map_or(f64::INFINITY, |count| f64::from(count) * alive_s),
            Scarce::Battery(node) => model.platform_of(node).power.most_joules(world, node, span),
            Scarce::Heat(node) => (model.thermal_of(node, world.topology()))
                .map_or(f64::INFINITY, |thermal| thermal.most_joules(span.length())),
            Scarce::Ground => self.ground_bytes(),
        }
    }

    fn processor_s(&self, node: NodeId, during: Interval) -> f64 {
        let lit_s = self.world.sunlight(node).lit_during(during).secs();
        let dark_s = during.length().secs() - lit_s;
        if lit_s > 0.0 && dark_s > 0.0 {
            // A step keeps the mode that it starts in, however long it lasts.
            return during.length().secs();
        }
        lit_s / self.slowness(node, PowerMode::Sunlit)
            + dark_s / self.slowness(node, PowerMode::Eclipse)
    }

    /// What `contact` can carry while the tasks live.
    fn bytes(&self, contact: &Contact) -> f64 {
        let open = self.during.iter().filter_map(|it| it.overlap(contact.interval));
        open.map(|it| it.length().secs()).sum::<f64>() * contact.rate_bps / 8.0
    }

    /// What `contacts` can carry if only the fastest `radios` of them are used at any time.
    fn on_few_radios(&self, mut contacts: Vec<&Contact>, radios: usize) -> f64 {
        contacts.sort_by(|a, b| b.rate_bps.total_cmp(&a.rate_bps));
        let mut edges: Vec<_> =
            contacts.iter().flat_map(|it| [it.interval.start, it.interval.end]).collect();
        edges.sort();
        let mut total = 0.0;
        for pair in edges.windows(2) {
            for &&(mut part) in
                contacts.iter().filter(|it| it.interval.contains(pair[0])).take(radios)
            {
                part.interval = Interval::new(pair[0], pair[1]);
                total += self.bytes(&part);
            }
        }
        total
    }

    fn ground_bytes(&self) -> f64 {
        let topology = self.world.topology();
        let satellites = (0..topology.satellites().len() as u32).map(NodeId);
        let passes: Vec<_> =
            satellites.flat_map(|node| self.world.passes(node, self.span())).collect();
        let heard = |station| {
            let antennas = self.model.limits.radios.of(station, topology);
            let own = passes.iter().copied().filter(|pass| pass.b == station).collect();
            self.on_few_radios(own, antennas.map_or(usize::MAX, |count| count as usize))
        };
        topology.stations().map(heard).sum()
    }
}
