//! A processor's temperature under its bookings, and the gaps in which more work keeps its limit.
//!
//! Temperatures here are rises above the idle steady state. The model is linear, so new work adds
//! its own rise, which then decays, on top of the rise that the bookings give.

use crate::{Interval, Span, Thermal, Time};

/// The rise of one processor from some time on.
#[derive(Clone)]
pub(crate) struct HeatForecast {
    thermal: Thermal,
    /// The highest rise that new work may lead to.
    allowed_k: f64,
    from: Time,
    rise_k: f64,
    /// In order, and apart.
    work: Vec<Work>,
}

#[derive(Clone)]
struct Work {
    during: Interval,
    power_w: f64,
    rise_at_end_k: f64,
    /// How much warmer the processor could be at the start, with this and all later work still allowed.
    room_at_start_k: f64,
}

impl HeatForecast {
    /// From a rise of `rise_k` at `from`. Where `loads` overlap, as they do when a step is late, the
    /// later one waits for the earlier.
    pub(crate) fn new(
        thermal: &Thermal,
        margin_k: f64,
        from: Time,
        rise_k: f64,
        mut loads: Vec<(Interval, f64)>,
    ) -> Self {
        loads.sort_by_key(|(during, _)| during.start);
        let allowed_k = thermal.headroom_k() - margin_k;
        let mut work = Vec::with_capacity(loads.len());
        let (mut time, mut latest_k) = (from, rise_k);
        for (wanted, power_w) in loads {
            let during = Interval::lasting(wanted.start.max(time), wanted.length());
            let at_start_k = latest_k * thermal.decay(during.start - time);
            latest_k = thermal.rise_after(at_start_k, power_w, during.length());
            time = during.end;
            work.push(Work { during, power_w, rise_at_end_k: latest_k, room_at_start_k: 0.0 });
        }
        // Extra warmth decays, so the room that later work leaves is larger the earlier one looks.
        let (mut next_start, mut next_room_k) = (Time::MAX, f64::INFINITY);
        for work in work.iter_mut().rev() {
            let for_later_k = undecayed(next_room_k, thermal.decay(next_start - work.during.end));
            let at_end_k = (allowed_k - work.rise_at_end_k).min(for_later_k);
            work.room_at_start_k = undecayed(at_end_k, thermal.decay(work.during.length()));
            (next_start, next_room_k) = (work.during.start, work.room_at_start_k);
        }
        Self { thermal: *thermal, allowed_k, from, rise_k, work }
    }

    /// When the processor last fell idle before the work with that `index`, and its rise then.
    fn idle_before(&self, index: usize) -> (Time, f64) {
        match index.checked_sub(1) {
            Some(last) => (self.work[last].during.end, self.work[last].rise_at_end_k),
            None => (self.from, self.rise_k),
        }
    }

    pub(crate) fn rise_at(&self, time: Time) -> f64 {
        let next = self.work.partition_point(|work| work.during.end <= time);
        let (since, rise_k) = self.idle_before(next);
        match self.work.get(next).filter(|work| work.during.start < time) {
            Some(Work { during, power_w, .. }) => {
                let at_start_k = rise_k * self.thermal.decay(during.start - since);
                self.thermal.rise_after(at_start_k, *power_w, time - during.start)
            }
            None => rise_k * self.thermal.decay(time.max(since) - since),
        }
    }

    /// The highest rise at the end of any work that ends `within` an interval or just at its end.
    /// The rise is monotonic during work and between, so it has no other peaks.
    pub(crate) fn peak(&self, within: Interval) -> f64 {
        let is_within = |work: &&Work| (within.start..=within.end).contains(&work.during.end);
        self.work.iter().filter(is_within).map(|work| work.rise_at_end_k).fold(0.0, f64::max)
    }

    /// Whether all work that ends after `time` keeps the limit.
    pub(crate) fn keeps_limit_after(&self, time: Time) -> bool {
        self.peak(Interval::new(time, Time::MAX)) <= self.allowed_k
    }

    /// The first instant from `ready` on at which the processor is idle for `length`, and can work
    /// that long at `power_w` without passing its limit, then or during any later booking. `None` if
    /// the work would pass the limit even from idle.
    pub(crate) fn earliest(&self, ready: Time, length: Span, power_w: f64) -> Option<Time> {
        let thermal = &self.thermal;
        let own_k = thermal.rise_after(0.0, power_w, length);
        if own_k >= self.allowed_k {
            return None;
        }
        let warmest_start_k = undecayed(self.allowed_k - own_k, thermal.decay(length));
        let first = self.work.partition_point(|work| work.during.end <= ready);
        (first..=self.work.len()).find_map(|index| {
            let (since, rise_k) = self.idle_before(index);
            let mut start = ready.max(since);
            let next = self.work.get(index);
            let is_in_gap = |start| next.is_none_or(|next| start + length <= next.during.start);
            if rise_k > warmest_start_k && is_in_gap(start) {
                let cooling_s = thermal.time_constant_s * (rise_k / warmest_start_k).ln();
                start = start.max(since + Span::from_secs(cooling_s) + Span::from_nanos(1));
            }
            // Starting later in this gap would only leave the next work warmer.
            let leaves_room = |next: &Work| {
                own_k * thermal.decay(next.during.start - (start + length)) <= next.room_at_start_k
            };
            (is_in_gap(start) && next.is_none_or(leaves_room)).then_some(start)
        })
    }
}

/// What becomes `later_k` when the share `decay` of it is left. That share can round to zero.
fn undecayed(later_k: f64, decay: f64) -> f64 {
    later_k / decay.max(f64::MIN_POSITIVE)
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::random;

    const BOARD: Thermal = Thermal {
        resistance_k_per_w: 10.0,
        time_constant_s: 20.0,
        ambient_c: 10.0,
        idle_w: 1.0,
        limit_c: 50.0,
    };
    const TICK_S: f64 = 0.01;

    /// The highest rise under `loads`, by small steps of the differential equation.
    fn stepped_peak(loads: &[(Interval, f64)]) -> f64 {
        let end_s = loads.iter().map(|(during, _)| during.end.secs()).fold(0.0, f64::max);
        let (mut rise_k, mut peak_k) = (0.0, 0.0_f64);
        for tick in 0..=(end_s / TICK_S) as u32 {
            let tick = Interval::from_secs(f64::from(tick) * TICK_S, f64::from(tick + 1) * TICK_S);
            let joules = |(during, power_w): &(Interval, f64)| {
                during.overlap(tick).map_or(0.0, |both| power_w * both.length().secs())
            };
            let heat = BOARD.resistance_k_per_w * loads.iter().map(joules).sum::<f64>();
            rise_k += (heat - rise_k * TICK_S) / BOARD.time_constant_s;
            peak_k = peak_k.max(rise_k);
        }
        peak_k
    }

    #[test]
    fn work_goes_into_the_first_gap_that_keeps_the_limit_also_for_later_work() {
        let mut gaps_used = 0;
        for seed in 0..6 {
            let mut rng = random::stream(seed, "heat", 0);
            let mut loads: Vec<(Interval, f64)> = Vec::new();
            for _ in 0..12 {
                let forecast = HeatForecast::new(&BOARD, 1e-6, Time::ZERO, 0.0, loads.clone());
                let ready = Time::from_secs(rng.random_range(0.0..40.0));
                let length = Span::from_secs(rng.random_range(0.5..4.0));
                let power_w = rng.random_range(4.0..12.0);
                let start = forecast.earliest(ready, length, power_w).unwrap();
                let with =
                    |start| [&loads[..], &[(Interval::lasting(start, length), power_w)]].concat();
                let is_free = |start| {
                    let wanted = Interval::lasting(start, length);
                    loads.iter().all(|(during, _)| during.overlap(wanted).is_none())
                };
                assert!(is_free(start) && stepped_peak(&with(start)) < 30.02, "seed {seed}");
                let sooner = (0..).map(|step| ready + Span::from_secs(1.3) * step);
                for sooner in sooner.take_while(|&sooner| sooner < start).filter(|&it| is_free(it))
                {
                    assert!(stepped_peak(&with(sooner)) > 29.98, "seed {seed}: {sooner} would do");
                }
                gaps_used += usize::from(loads.iter().any(|(during, _)| during.start > start));
                loads = with(start);
            }
        }
        assert!(gaps_used > 10, "{gaps_used}");
    }

    #[test]
    fn work_that_is_too_long_even_from_idle_never_fits() {
        let idle = HeatForecast::new(&BOARD, 1e-6, Time::ZERO, 0.0, Vec::new());
        // At 6 W the rise tends to 60 K, and is at half of that after τ ln 2 = 13.86 s.
        let fits = |seconds| idle.earliest(Time::ZERO, Span::from_secs(seconds), 6.0);
        assert_eq!((fits(13.8), fits(13.9)), (Some(Time::ZERO), None));
        assert_eq!(idle.earliest(Time::ZERO, Span::from_secs(1e6), 2.9), Some(Time::ZERO));
    }
}
