//! When tasks are released.

use iapetus_core::random::stream;
use iapetus_core::{Span, Time};
use iapetus_formats::arrivals::{Arrival, Origin};
use rand::Rng;
use rand_distr::Exp1;

use super::overflights::Overflights;
use crate::settings::{ArrivalProcess, Scenario};

/// Random arrivals are drawn this many at a time.
const BLOCK: u64 = 4096;

pub(super) enum Arrivals {
    /// Evenly spaced ticks from time zero. At each, every active source releases a task.
    Periodic {
        rate: f64,
        sources: u64,
        ticks: u64,
    },
    Random(Bursts),
    /// In order of release.
    Listed(Vec<Arrival>),
    Overflights(Box<Overflights>),
}

impl Arrivals {
    pub(super) fn generated(scenario: &Scenario) -> Self {
        let workload = &scenario.workload;
        match workload.arrivals {
            ArrivalProcess::Periodic => Self::Periodic {
                rate: workload.rate,
                sources: workload.sources.into(),
                ticks: ticks(scenario),
            },
            ArrivalProcess::Poisson => Self::Random(Bursts::new(scenario, 1.0)),
            ArrivalProcess::Bursty => Self::Random(Bursts::new(scenario, workload.burst_tasks)),
        }
    }

    /// How many events the run has, seen or not, if its targets have any.
    pub(super) fn event_count(&self) -> Option<u64> {
        let Self::Overflights(overflights) = self else { return None };
        Some(overflights.event_count()).filter(|&count| count > 0)
    }

    pub(super) fn get(&mut self, index: u64) -> Option<Arrival> {
        match self {
            &mut Self::Periodic { rate, sources, ticks } => {
                let tick = index / sources;
                let origin = Origin::ActiveSource((index % sources) as u32);
                let release = Time::from_secs(tick as f64 / rate);
                (tick < ticks).then_some(Arrival::new(release, origin))
            }
            Self::Random(bursts) => bursts.get(index),
            Self::Listed(arrivals) => arrivals.get(usize::try_from(index).ok()?).cloned(),
            Self::Overflights(overflights) => overflights.get(index),
        }
    }
}

/// How many periodic tasks each source releases.
pub(super) fn ticks(scenario: &Scenario) -> u64 {
    let rate = scenario.workload.rate;
    let ticks = (scenario.time.horizon_s * rate).ceil() as u64;
    // The product can round up past a whole number, which would put a tick on the horizon.
    let is_over = ticks > 1 && Span::from_secs((ticks - 1) as f64 / rate) >= scenario.horizon();
    if is_over { ticks - 1 } else { ticks }
}

/// The bursts of all sources as one Poisson process. Giving each to a source at random makes the
/// sources independent, and bursts of one task are plain Poisson arrivals.
///
/// Only one block is kept. Each follows from the one before, so going back starts again from zero.
pub(super) struct Bursts {
    seed: u64,
    sources: u32,
    mean_tasks: f64,
    mean_gap_s: f64,
    horizon: Time,
    /// How many blocks have been drawn.
    drawn: u64,
    /// The last of them.
    block: Vec<Arrival>,
}

impl Bursts {
    fn new(scenario: &Scenario, mean_tasks: f64) -> Self {
        let (seed, sources) = (scenario.seed, scenario.workload.sources);
        let mean_gap_s = mean_tasks / (scenario.workload.rate * f64::from(sources));
        let horizon = Time::ZERO + scenario.horizon();
        Self { seed, sources, mean_tasks, mean_gap_s, horizon, drawn: 0, block: Vec::new() }
    }

    fn get(&mut self, index: u64) -> Option<Arrival> {
        let wanted = index / BLOCK + 1;
        if wanted < self.drawn {
            self.drawn = 0;
            self.block.clear();
        }
        while self.drawn < wanted {
            if self.block.last().is_some_and(|last| last.release >= self.horizon) {
                return None;
            }
            self.draw_block();
        }
        Some(self.block[(index % BLOCK) as usize].clone())
            .filter(|arrival| arrival.release < self.horizon)
    }

    fn draw_block(&mut self) {
        let mut random = stream(self.seed, "arrivals", self.drawn);
        let mut last = self.block.last().cloned();
        self.block.clear();
        for _ in 0..BLOCK {
            // Each task ends its burst with the same probability, so burst sizes are geometric.
            let same_burst = last.clone().filter(|_| !random.random_bool(1.0 / self.mean_tasks));
            let arrival = same_burst.unwrap_or_else(|| {
                let gap = Span::from_secs(self.mean_gap_s * random.sample::<f64, _>(Exp1));
                let release = last.as_ref().map_or(Time::ZERO, |last| last.release) + gap;
                let origin = Origin::ActiveSource(random.random_range(0..self.sources));
                Arrival::new(release, origin)
            });
            self.block.push(arrival.clone());
            last = Some(arrival);
        }
        self.drawn += 1;
    }
}
