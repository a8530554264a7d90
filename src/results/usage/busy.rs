//! The time for which each resource is busy, in periods of equal length.

use std::collections::BTreeMap;

use iapetus_core::{Interval, Span, Time, Topology};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::resource::Resource;
use crate::Scenario;

/// The horizon has this many periods.
const PERIODS: i64 = 40;
/// A run that would need more, for its deadlines or for want of an end, gets periods twice as long.
const MAX_PERIODS: i64 = 2 * PERIODS;
/// How many of the busiest resources are named.
const NAMED: usize = 8;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Busy {
    period: Span,
    /// The horizon, or the end of the last step if that is later.
    end: Time,
    /// By resource and the period's number.
    times: FxHashMap<Resource, BTreeMap<i64, Span>>,
}

impl Busy {
    pub(super) fn new(scenario: &Scenario) -> Self {
        let horizon = if scenario.is_endless() { Span::ZERO } else { scenario.horizon() };
        // A period much shorter than a step would show each resource as either idle or full.
        let period = Span::from_nanos((horizon.nanos() / PERIODS).max(1_000_000_000));
        Self { period, end: Time::ZERO + horizon, times: FxHashMap::default() }
    }

    fn period(&self, number: i64) -> Interval {
        let start = Time::from_nanos(number.saturating_mul(self.period.nanos()));
        Interval::lasting(start, self.period)
    }

    pub(super) fn add(&mut self, resource: Resource, during: Interval) {
        self.end = self.end.max(during.end);
        while self.end.nanos() / self.period.nanos() >= MAX_PERIODS {
            self.period = self.period + self.period;
            for times in self.times.values_mut() {
                for (number, time) in std::mem::take(times) {
                    *times.entry(number / 2).or_default() += time;
                }
            }
        }
        let [first, last] = [during.start, during.end].map(|it| it.nanos() / self.period.nanos());
        for number in first..=last {
            if let Some(part) = self.period(number).overlap(during) {
                *self.times.entry(resource).or_default().entry(number).or_default() +=
                    part.length();
            }
        }
    }

    /// For each kind, the share of each period for which the one that was busiest in it was busy; and
    /// the resources that were busy for the largest share of the whole run.
    pub(super) fn to_json(&self, topology: &Topology) -> Value {
        // What is left after the last whole period joins that one.
        let count = (self.end.nanos() / self.period.nanos()).max(1);
        let length_s = |number| match self.period(number) {
            period if number + 1 < count => period.length().secs(),
            last => (self.end - last.start).secs(),
        };
        let rounded = |share: f64| (share.min(1.0) * 1e4).round() / 1e4;
        let (mut busiest, mut totals) = (BTreeMap::new(), Vec::new());
        for (resource, times) in BTreeMap::from_iter(&self.times) {
            let share = |time: Span, of_s: f64| rounded(time.secs() / of_s / resource.capacity());
            let shares = busiest.entry(resource.kind()).or_insert(vec![0.0; count as usize]);
            for (number, most) in (0..).zip(shares) {
                let end = if number + 1 < count { number + 1 } else { i64::MAX };
                let time = times.range(number..end).map(|(_, time)| *time).sum();
                *most = share(time, length_s(number)).max(*most);
            }
            totals.push((share(times.values().copied().sum(), self.end.secs()), resource));
        }
        totals.sort_by(|a, b| b.0.total_cmp(&a.0));
        let named = totals.iter().take(NAMED).map(|(share, resource)| {
            json!({ "name": resource.name(topology), "kind": resource.kind(), "share": share })
        });
        json!({
            "period_s": self.period.secs(), "end_s": self.end.secs(),
            "busiest": busiest, "resources": named.collect::<Vec<_>>(),
        })
    }
}
