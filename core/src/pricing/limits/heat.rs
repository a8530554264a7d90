//! A processor heats up as it works, and no work takes it past its highest temperature.

use serde::{Deserialize, Serialize};

use super::battery::{Basis, Load};
use super::rule::{Demand, Rule, Site, Stock};
use crate::hardware::heat::HeatForecast;
use crate::{
    Interval, NodeId, NodeLedger, Resource, Scheduled, Situation, Span, SystemModel, Time,
    Topology, World,
};

/// Planners keep this far under the limit, so that rounding never makes a manager refuse their plan.
const PLANNING_MARGIN_K: f64 = 1e-6;
/// Managers keep this far under it, so that rounding never takes a processor past it.
const RUNNING_MARGIN_K: f64 = PLANNING_MARGIN_K / 2.0;

/// A processor as one thermal node: τ dT/dt = ambient + R × (idle + computing power) − T.
///
/// It starts in its idle steady state. Xing et al. (MobiCom 2024) measured boards in orbit that this fits.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Thermal {
    /// How much hotter each watt makes it, in the end (R).
    pub resistance_k_per_w: f64,
    /// The time in which it covers 63 % of the way to a new steady state (τ).
    pub time_constant_s: f64,
    /// What it would cool to with no power at all.
    pub ambient_c: f64,
    /// The power that heats it while it does no work.
    pub idle_w: f64,
    /// The temperature past which no admitted work takes it.
    pub limit_c: f64,
}

impl Thermal {
    /// One with these values, in the order of the fields.
    pub fn new(
        resistance_k_per_w: f64,
        time_constant_s: f64,
        ambient_c: f64,
        idle_w: f64,
        limit_c: f64,
    ) -> Self {
        Self { resistance_k_per_w, time_constant_s, ambient_c, idle_w, limit_c }
    }

    /// The temperature at which it settles while it does no work.
    #[inline]
    pub fn idle_c(&self) -> f64 {
        self.ambient_c + self.resistance_k_per_w * self.idle_w
    }

    /// How far work may raise it above [`Self::idle_c`].
    #[inline]
    pub(crate) fn headroom_k(&self) -> f64 {
        self.limit_c - self.idle_c()
    }

    /// The most joules of computing that fit into `time`: what it sheds at the limit, and what it can
    /// store on its way there.
    pub fn most_joules(&self, time: Span) -> f64 {
        self.headroom_k() / self.resistance_k_per_w * (time.secs() + self.time_constant_s)
    }

    /// The share of a rise that is left after `time`.
    #[inline]
    pub(crate) fn decay(&self, time: Span) -> f64 {
        (-time.secs() / self.time_constant_s).exp()
    }

    /// Its rise above idle after computing at `power_w` for `time`, from a rise of `from_k`.
    #[inline]
    pub(crate) fn rise_after(&self, from_k: f64, power_w: f64, time: Span) -> f64 {
        let steady_k = self.resistance_k_per_w * power_w;
        steady_k + (from_k - steady_k) * self.decay(time)
    }
}

pub(super) struct HighestTemperature;

fn thermal<'a>(site: Site<'a>) -> Option<&'a Thermal> {
    site.model.thermal_of(site.node(), site.world.topology())
}

/// `None` for a demand that does not heat the processor.
fn work(demand: Demand) -> Option<Load> {
    (demand.resource == Resource::Processor).then_some((demand.interval, demand.power_w))
}

/// If the processor is too warm for `wanted` under that `forecast`, when it no longer is.
fn too_warm_until(forecast: &HeatForecast, (wanted, power_w): Load) -> Option<Time> {
    let start = forecast.earliest(wanted.start, wanted.length(), power_w).unwrap_or(Time::MAX);
    (start != wanted.start).then_some(start)
}

impl Rule for HighestTemperature {
    fn code(&self) -> &'static str {
        "thermal_limit"
    }

    fn problem(&self, node: &str) -> String {
        format!("the processor of {node} would pass its temperature limit")
    }

    fn admits(&self, site: Site<'_>, demands: &[Demand]) -> bool {
        let extra = demands.iter().copied().filter_map(work);
        let first_end = extra.clone().map(|(during, _)| during.end).min();
        thermal(site).zip(first_end).is_none_or(|(thermal, first_end)| {
            let forecast = site.ledger.forecast(thermal, RUNNING_MARGIN_K, Basis::Expected, extra);
            forecast.keeps_limit_after(first_end)
        })
    }

    fn may_delay(&self, model: &SystemModel) -> bool {
        model.platforms.iter().any(|platform| platform.thermal.is_some())
    }

    fn blocked_until(&self, site: Site<'_>, wanted: Demand, earlier: &[Scheduled]) -> Option<Time> {
        let (wanted, thermal) = (work(wanted)?, thermal(site)?);
        let own = earlier.iter().filter(|step| step.node == site.node());
        let mut own = own.filter_map(|step| work(step.demand())).peekable();
        if own.peek().is_none() {
            return too_warm_until(site.ledger.heat(thermal), wanted);
        }
        too_warm_until(
            &site.ledger.forecast(thermal, PLANNING_MARGIN_K, Basis::Expected, own),
            wanted,
        )
    }

    /// The wait stands for throttling.
    fn rests_until(&self, site: Site<'_>, wanted: Demand) -> Option<Time> {
        let forecast = site.ledger.forecast(thermal(site)?, RUNNING_MARGIN_K, Basis::Actual, []);
        too_warm_until(&forecast, work(wanted)?)
    }

    fn settle(&self, ledger: &mut NodeLedger, world: &World, model: &SystemModel, time: Time) {
        let Some(thermal) = model.thermal_of(ledger.node(), world.topology()) else { return };
        let forecast = ledger.forecast(thermal, RUNNING_MARGIN_K, Basis::Actual, []);
        ledger.rise_k = forecast.rise_at(time);
        let peak_k = forecast.peak(Interval::new(ledger.settled, time)).max(ledger.rise_k);
        ledger.highest_rise_k = ledger.highest_rise_k.max(peak_k);
    }

    /// The joules of computing that the chip can store, of which the booked work uses some.
    fn stock(&self, situation: &Situation, node: NodeId) -> Option<Stock> {
        let (thermal, now) = (situation.thermal_of(node)?, situation.now());
        let headroom_k = thermal.headroom_k();
        let power_w = situation.power_of(node).compute_w(situation.world().mode(node, now).0);
        // A chip that can work without a pause never runs out.
        if thermal.resistance_k_per_w * power_w <= headroom_k {
            return None;
        }
        let last = situation.node(node).calendar(Resource::Processor).after(now).last();
        let warmest_c =
            situation.temperature_at(node, last.map_or(now, |booking| booking.until))?;
        Some(Stock {
            used: (warmest_c - thermal.idle_c()) / headroom_k,
            capacity: headroom_k * thermal.time_constant_s / thermal.resistance_k_per_w,
        })
    }

    #[inline]
    fn taken_by(&self, demand: Demand, _: f64) -> f64 {
        let is_work = demand.resource == Resource::Processor;
        if is_work { demand.power_w * demand.interval.length().secs() } else { 0.0 }
    }
}

impl SystemModel {
    /// How the processor of `node` heats up, if that is modelled. A station's never is.
    #[inline]
    pub fn thermal_of(&self, node: NodeId, topology: &Topology) -> Option<&Thermal> {
        self.platform_of(node).thermal.as_ref().filter(|_| !topology.is_station(node))
    }
}

impl Situation {
    /// How the processor of `node` heats up, if that is modelled. A station's never is.
    #[inline]
    pub fn thermal_of(&self, node: NodeId) -> Option<&Thermal> {
        self.model().thermal_of(node, self.topology())
    }

    /// The temperature of the processor of `node` now, if that is modelled.
    pub fn temperature_c(&self, node: NodeId) -> Option<f64> {
        self.temperature_at(node, self.now())
    }

    /// The temperature that the processor of `node` is expected to have at `time`, from now on, under
    /// the work that is booked.
    pub fn temperature_at(&self, node: NodeId, time: Time) -> Option<f64> {
        let thermal = self.thermal_of(node)?;
        Some(thermal.idle_c() + self.node(node).heat(thermal).rise_at(time))
    }
}

impl NodeLedger {
    /// The highest temperature of the processor, up to the last settlement.
    pub fn highest_temperature_c(&self, thermal: &Thermal) -> f64 {
        thermal.idle_c() + self.highest_rise_k
    }

    /// The processor's heat under all bookings, for planning.
    fn heat(&self, thermal: &Thermal) -> &HeatForecast {
        self.heat.get_or(|| self.forecast(thermal, PLANNING_MARGIN_K, Basis::Expected, []))
    }

    /// The processor's heat from `settled` on, under its bookings and `extra` work. A step that has yet to
    /// start is put where the delays of those before it have pushed it.
    fn forecast(
        &self,
        thermal: &Thermal,
        margin_k: f64,
        basis: Basis,
        extra: impl IntoIterator<Item = Load>,
    ) -> HeatForecast {
        let booked = self.calendar(Resource::Processor).bookings().iter().filter_map(|booking| {
            let during = match (booking.actual, basis) {
                (Some(actual), _) => actual.overlap(Interval::new(self.settled, Time::MAX))?,
                (None, Basis::Expected) => {
                    Interval::new(booking.until - booking.planned.length(), booking.until)
                }
                (None, Basis::Actual) => return None,
            };
            Some((during, booking.power_w))
        });
        HeatForecast::new(
            thermal,
            margin_k,
            self.settled,
            self.rise_k,
            booked.chain(extra).collect(),
        )
    }
}
