//! The paper's fluctuations of compute capacity and link rate.

use iapetus_core::{NodeId, Span, TaskId, Time, random};
use rand::Rng;
use rand_distr::StandardNormal;

use super::{Hazards, Part, mix, uniform};

/// The least share of its speed at which a step runs. The paper leaves open what happens
/// when X falls to −1 or below.
const SLOWEST: f64 = 0.1;

/// A Gilbert–Elliott chain for every link, shared by its two directions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LinkStates {
    /// How often a chain moves.
    pub slot: Span,
    /// The probability that a good link turns bad.
    pub good_to_bad: f64,
    /// The probability that a bad link turns good.
    pub bad_to_good: f64,
    /// The share of its rate that a bad link loses. It must be below 1.
    pub bad_rate_loss: f64,
}

impl LinkStates {
    /// Whether the link is bad in the next slot, given a uniform `draw`.
    fn next_is_bad(&self, was_bad: bool, draw: f64) -> bool {
        draw < if was_bad { 1.0 - self.bad_to_good } else { self.good_to_bad }
    }

    /// Whether the link of `key` is bad in `slot`.
    ///
    /// Running the chain from slot 0 would take longer as the run goes on. But some draws lead to the
    /// same state whatever the state before, so it is enough to run it from the latest of those.
    fn is_bad(&self, key: u64, slot: u64) -> bool {
        let draw = |slot| uniform(key, slot);
        let forgets =
            |&slot: &u64| self.next_is_bad(true, draw(slot)) == self.next_is_bad(false, draw(slot));
        let first = (0..=slot).rev().find(forgets).unwrap_or(0);
        (first..=slot).fold(false, |is_bad, slot| self.next_is_bad(is_bad, draw(slot)))
    }
}

impl Hazards {
    /// How long `nominal` work really takes on a satellite, for the step of `task` after `layers_done`.
    pub(crate) fn compute_time(
        &self,
        task: TaskId,
        node: NodeId,
        layers_done: usize,
        nominal: Span,
    ) -> Span {
        let Some(deviation) = self.compute_deviation else { return nominal };
        let step = mix(mix(task.0, node.0.into()), layers_done as u64);
        let normal: f64 = random::stream(self.seed, "compute speed", step).sample(StandardNormal);
        let speed = (1.0 + (deviation * normal).min(0.0)).max(SLOWEST);
        Span::from_secs(nominal.secs() / speed)
    }

    /// When a transfer ends that starts at `start` and takes `airtime` on a good link. If that is after
    /// `limit`, the error is the airtime that is still left then.
    pub(crate) fn transfer_progress(
        &self,
        from: NodeId,
        to: NodeId,
        start: Time,
        airtime: Span,
        limit: Time,
    ) -> Result<Time, Span> {
        let by_limit = |end: Time, speed: f64| match end <= limit {
            true => Ok(end),
            false => Err(Span::from_secs(speed * (end - limit).secs())),
        };
        let Some(states) = &self.link_states else { return by_limit(start + airtime, 1.0) };
        let key = mix(Part::Link(from, to).key(self.seed), u64::MAX);
        let mut slot = (start.nanos() / states.slot.nanos()) as u64;
        let mut is_bad = states.is_bad(key, slot);
        let mut now = start;
        let mut left_s = airtime.secs();
        loop {
            let speed = if is_bad { 1.0 - states.bad_rate_loss } else { 1.0 };
            let slot_end = now.floor(states.slot) + states.slot;
            let sent_s = speed * (slot_end - now).secs();
            if left_s <= sent_s || slot_end > limit {
                return by_limit(now + Span::from_secs(left_s / speed), speed);
            }
            slot += 1;
            now = slot_end;
            left_s -= sent_s;
            is_bad = states.next_is_bad(is_bad, uniform(key, slot));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PAPER: LinkStates = LinkStates {
        slot: Span::from_nanos(100_000_000),
        good_to_bad: 0.15,
        bad_to_good: 0.25,
        bad_rate_loss: 0.8,
    };

    #[test]
    fn a_chain_read_at_any_slot_moves_with_its_probabilities() {
        for states in [PAPER, LinkStates { good_to_bad: 0.7, bad_to_good: 0.6, ..PAPER }] {
            let chain: Vec<_> = (0..100_000).map(|slot| states.is_bad(7, slot)).collect();
            for (from, wanted) in [(false, states.good_to_bad), (true, states.bad_to_good)] {
                let pairs: Vec<_> = chain.windows(2).filter(|pair| pair[0] == from).collect();
                let moves = pairs.iter().filter(|pair| pair[1] != from).count();
                assert!((moves as f64 / pairs.len() as f64 - wanted).abs() < 0.01);
            }
        }
    }

    #[test]
    fn a_long_transfer_gets_the_mean_rate_however_it_is_split() {
        let hazards = Hazards { link_states: Some(PAPER), ..Hazards::default() };
        let progress = |start, airtime_s, limit| {
            hazards.transfer_progress(
                NodeId(1),
                NodeId(2),
                start,
                Span::from_secs(airtime_s),
                limit,
            )
        };
        let end = |start, airtime_s| progress(start, airtime_s, Time::MAX).unwrap();
        // Bad for 0.15 / 0.4 of the time, which leaves 70 % of the rate.
        let whole = end(Time::ZERO, 7000.0);
        assert!((whole.secs() / 10_000.0 - 1.0).abs() < 0.015, "{whole}");
        assert!((end(end(Time::ZERO, 1234.56), 5765.44) - whole).secs().abs() < 1e-5);
        let limit = Time::from_secs(321.987);
        let unsent = progress(Time::ZERO, 7000.0, limit).unwrap_err();
        assert!((end(limit, unsent.secs()) - whole).secs().abs() < 1e-5);
    }

    #[test]
    fn half_of_all_steps_are_slowed_and_none_is_sped_up() {
        let hazards = Hazards { compute_deviation: Some(0.3), ..Hazards::default() };
        let time = |task| hazards.compute_time(TaskId(task), NodeId(0), 0, Span::from_secs(1.0));
        let speeds: Vec<_> = (0..20_000).map(|task| time(task).secs().recip()).collect();
        assert!(speeds.iter().all(|speed| (0.0999..=1.0).contains(speed)));
        // The mean of min(0, X) is −σ / √(2π).
        let mean = speeds.iter().sum::<f64>() / 20_000.0;
        assert!((mean - (1.0 - 0.3 / std::f64::consts::TAU.sqrt())).abs() < 0.004, "{mean}");
    }
}
