//! How much there is of each resource in any stretch of time.

use std::collections::BTreeSet;

use iapetus_core::{
    Contact, Interval, NodeId, Platform, PowerMode, SystemModel, Task, Time, World,
};

use super::curve::{Curve, Piece, fastest};
use super::kind::Kind;
use super::speeds::Speeds;

/// A resource that the relaxation counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scarce {
    /// The source's, in seconds of its quicker power mode.
    Processor,
    /// The source's, in joules.
    Battery,
    /// The source's, in joules of computing.
    Heat,
    /// Bytes from the source to any satellite.
    Links,
    /// Bytes from the source to any station.
    Downlink,
    /// Seconds of sending, on all of the source's terminals together.
    Terminals,
    /// What a source has captured in some time is by then either sent, or in its store. In bytes.
    StoreOrRadios,
    /// In the same way, a scene is either worked on or in the store. In the processor's seconds.
    StoreOrProcessor,
    /// The same in joules.
    StoreOrBattery,
    /// Those of all satellites, in seconds of the quickest.
    AllProcessors,
    /// Bytes that the satellites can send down.
    AllDownlinks,
    /// Bytes that the stations can hear.
    Antennas,
    /// Bytes that they can pass on.
    Backhaul,
    /// Their processors, in seconds of the quickest.
    Stations,
}

impl Scarce {
    pub(super) const ALL: [Self; 14] = [
        Self::Processor,
        Self::Battery,
        Self::Heat,
        Self::Links,
        Self::Downlink,
        Self::Terminals,
        Self::StoreOrRadios,
        Self::StoreOrProcessor,
        Self::StoreOrBattery,
        Self::AllProcessors,
        Self::AllDownlinks,
        Self::Antennas,
        Self::Backhaul,
        Self::Stations,
    ];
    /// Those that all sources draw on.
    pub(super) const SHARED: [Self; 5] =
        [Self::AllProcessors, Self::AllDownlinks, Self::Antennas, Self::Backhaul, Self::Stations];

    /// Whether tasks need it by their release, unless they are stored, and not by their deadline.
    pub(super) fn is_backed_by_store(self) -> bool {
        matches!(self, Self::StoreOrRadios | Self::StoreOrProcessor | Self::StoreOrBattery)
    }
}

/// A resource at one time. From one time to a later one, it offers the later's `until` less the earlier's `before`.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub(super) before: f64,
    pub(super) until: f64,
}

/// The marks of a resource at some times, which are in order. It is `None` if there is no limit.
pub(super) type Marks = Option<Vec<Mark>>;

/// The marks of a resource that has offered `total` by each time, and can have that `stock` at any.
fn marks(times: &[Time], stock: f64, total: impl Fn(Time) -> f64) -> Marks {
    let mark = |until| Mark { before: until - stock, until };
    Some(times.iter().map(|&time| mark(total(time))).collect())
}

fn in_bytes(contact: &Contact) -> Piece {
    (contact.interval.start.secs(), contact.interval.end.secs(), contact.rate_bps / 8.0)
}

/// What all sources draw on.
pub(super) struct Shared<'a> {
    world: &'a World,
    model: &'a SystemModel,
    speeds: Speeds,
    processors: Curve,
    downlinks: Curve,
    antennas: Curve,
    backhaul_bytes_per_s: Option<f64>,
    station_speed: f64,
}

impl<'a> Shared<'a> {
    pub(super) fn new(world: &'a World, model: &'a SystemModel, kinds: &[Kind<'_>]) -> Self {
        let (topology, speeds) = (world.topology(), Speeds::new(model, kinds));
        let mut satellites: BTreeSet<_> =
            kinds.iter().flat_map(|it| it.tasks.keys()).copied().collect();
        let all = (0..topology.satellites().len() as u32).map(NodeId);
        satellites.extend(all.filter(|&node| !world.links(node).is_empty()));

        let (mut processors, mut downlinks) = (Vec::new(), Vec::new());
        let mut heard = vec![Vec::new(); topology.stations().len()];
        for &node in &satellites {
            processors.extend(speeds.in_fleet(world, node, model.platform_number(node).into()));
            let passes = || world.passes(node, world.window());
            downlinks.extend(fastest(passes().map(in_bytes).collect(), 1));
            passes().for_each(|it| {
                heard[it.b.index() - topology.satellites().len()].push(in_bytes(it))
            });
        }
        let (mut antennas, mut backhaul_bps, mut station_speed) = (Vec::new(), Some(0.0), 0.0);
        for (number, (station, passes)) in topology.stations().zip(heard).enumerate() {
            if passes.is_empty() {
                continue;
            }
            let count = model.limits.radios.of(station, topology);
            antennas.extend(fastest(passes, count.map_or(usize::MAX, |count| count as usize)));
            let own_bps = model.backhaul_bps.get(number).copied().flatten();
            backhaul_bps = backhaul_bps.zip(own_bps).map(|(sum, own)| sum + own);
            station_speed += speeds.on_ground(model.platform_number(station).into());
        }
        Self {
            world,
            model,
            speeds,
            processors: Curve::sum(processors),
            downlinks: Curve::sum(downlinks),
            antennas: Curve::sum(antennas),
            backhaul_bytes_per_s: backhaul_bps.map(|bps| bps / 8.0),
            station_speed,
        }
    }

    /// Those of a source's own have no limit here.
    pub(super) fn marks(&self, scarce: Scarce, times: &[Time]) -> Marks {
        let steady = |rate: f64| marks(times, 0.0, |time| rate * time.secs());
        match scarce {
            Scarce::AllProcessors => marks(times, 0.0, |time| self.processors.at(time)),
            Scarce::AllDownlinks => marks(times, 0.0, |time| self.downlinks.at(time)),
            Scarce::Antennas => marks(times, 0.0, |time| self.antennas.at(time)),
            Scarce::Backhaul => steady(self.backhaul_bytes_per_s?),
            Scarce::Stations => steady(self.station_speed),
            _ => None,
        }
    }
}

/// What the tasks of one source can draw on.
pub(super) struct Supply<'a> {
    shared: &'a Shared<'a>,
    source: NodeId,
    platform: &'a Platform,
    /// The power modes in which the source may start a step.
    pub(super) modes: Vec<PowerMode>,
    processor: Curve,
    links: Curve,
    fastest_link: Curve,
    downlink: Curve,
    /// The highest rate of a link and of the downlink, in bytes a second, if there is any.
    top_rates: [Option<f64>; 2],
}

impl<'a> Supply<'a> {
    pub(super) fn new<'t>(
        shared: &'a Shared<'a>,
        source: NodeId,
        tasks: impl Iterator<Item = &'t Task>,
    ) -> Self {
        let Shared { world, model, .. } = *shared;
        let span = tasks.fold(Interval::new(Time::MAX, Time::ZERO), |span, task| {
            Interval::new(span.start.min(task.release), span.end.max(task.deadline))
        });
        let modes = match world.mode(source, span.start) {
            (mode, changes) if changes >= span.end => vec![mode],
            _ => vec![PowerMode::Sunlit, PowerMode::Eclipse],
        };
        let contacts = world.links(source).iter().flat_map(|link| &link.contacts);
        let links: Vec<_> =
            contacts.filter(|it| it.interval.overlap(span).is_some()).map(in_bytes).collect();
        let passes: Vec<_> = world.passes(source, span).map(in_bytes).collect();
        let terminals = model.limits.radios.terminals.map_or(usize::MAX, |count| count as usize);
        let platform = usize::from(model.platform_number(source));
        Self {
            shared,
            source,
            platform: &model.platforms[platform],
            modes,
            top_rates: [&links, &passes].map(|all| all.iter().map(|it| it.2).reduce(f64::max)),
            processor: Curve::sum(shared.speeds.at_source(world, source, platform)),
            fastest_link: Curve::sum(fastest(links.clone(), 1)),
            links: Curve::sum(fastest(links, terminals)),
            downlink: Curve::sum(fastest(passes, 1)),
        }
    }

    /// The least seconds and joules in which the source sends `bytes`, down or over a link, if it ever can.
    pub(super) fn sending(&self, bytes: f64, is_down: bool) -> Option<(f64, f64)> {
        let (airtime_s, power) =
            (bytes / self.top_rates[usize::from(is_down)]?, &self.platform.power);
        Some((airtime_s, airtime_s * if is_down { power.gsl_w } else { power.isl_w }))
    }

    /// When a task that begins at `start_s` can have had that `amount` of the source's processor or of a downlink.
    pub(super) fn done_by(&self, scarce: Scarce, start_s: f64, amount: f64) -> f64 {
        match scarce {
            Scarce::Processor => self.processor.done_by(start_s, amount),
            Scarce::Downlink => self.downlink.done_by(start_s, amount),
            Scarce::AllDownlinks => self.shared.downlinks.done_by(start_s, amount),
            _ => start_s,
        }
    }

    /// The same for `bytes` on the source's links, of which one task uses one at a time.
    pub(super) fn sent_on_one_link_by(&self, start_s: f64, bytes: f64) -> f64 {
        self.fastest_link.done_by(start_s, bytes)
    }

    /// Where the store can stand in for `scarce`, each of its bytes puts off `per_stored_byte` of it.
    pub(super) fn marks(&self, scarce: Scarce, times: &[Time], per_stored_byte: f64) -> Marks {
        let Shared { world, model, .. } = *self.shared;
        let store_bytes = || self.platform.storage_bytes.map(|bytes| bytes as f64);
        match scarce {
            Scarce::Processor => marks(times, 0.0, |time| self.processor.at(time)),
            Scarce::Battery => Some(self.battery(times, 0.0)),
            Scarce::Heat => {
                let thermal = model.thermal_of(self.source, world.topology())?;
                let joules = |time: Time| thermal.most_joules(time - Time::ZERO);
                marks(times, joules(Time::ZERO), joules)
            }
            Scarce::Links => marks(times, 0.0, |time| self.links.at(time)),
            Scarce::Downlink => marks(times, 0.0, |time| self.downlink.at(time)),
            Scarce::Terminals => {
                let count = f64::from(model.limits.radios.terminals?);
                marks(times, 0.0, |time| count * time.secs())
            }
            Scarce::StoreOrRadios => {
                marks(times, store_bytes()?, |time| self.links.at(time) + self.downlink.at(time))
            }
            Scarce::StoreOrProcessor => {
                let stored_s = store_bytes()? * per_stored_byte;
                marks(times, stored_s, |time| self.processor.at(time))
            }
            Scarce::StoreOrBattery => Some(self.battery(times, store_bytes()? * per_stored_byte)),
            _ => self.shared.marks(scarce, times),
        }
    }

    /// What the battery can hold above its reserve at each time, and what the panels spare. `put_off_j` is
    /// what need not be spent yet.
    fn battery(&self, times: &[Time], put_off_j: f64) -> Vec<Mark> {
        let (world, power) = (self.shared.world, &self.platform.power);
        let (mut last, mut until) = (world.window().start, 0.0);
        let mark = |&time: &Time| {
            until += power.spare_joules(world, self.source, Interval::new(last, time.max(last)));
            last = time.max(last);
            let level_j =
                (power.initial_charge * power.capacity_j() + until).min(power.capacity_j());
            Mark { before: until - (level_j - power.reserve_j()).max(0.0) - put_off_j, until }
        };
        times.iter().map(mark).collect()
    }
}
