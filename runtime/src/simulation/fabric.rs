//! Carries every message within the process, through whatever faults were asked for.

use iapetus_core::Domain;

use super::Faults;
use crate::RunError;
use crate::clock::{MAX_WAIT, Pace};
use crate::dispatch::{Fabric, Next};
use crate::key::Key;
use crate::roles::Outgoing;
use crate::timeline::Timeline;

pub(super) struct SimulatedFabric {
    pub(super) faults: Faults,
    /// Without one, the run goes flat out.
    pub(super) pace: Option<Pace>,
}

impl Fabric for SimulatedFabric {
    fn hosts(&self, _: Domain) -> bool {
        true
    }

    fn publish(&mut self, sender: Key, outgoing: Outgoing, timeline: &mut Timeline) {
        let Outgoing { to, at, message } = outgoing;
        let Timeline { situation, queue, progress, .. } = timeline;
        let to = to.unwrap_or(sender);
        let now = queue.now();
        if !self.faults.partitions.is_empty() && !message.is_about_antenna() {
            let situation = situation.borrow();
            let homes = sender.home(situation.topology()).zip(to.home(situation.topology()));
            if homes.is_some_and(|(a, b)| self.faults.separates(now, a, b)) {
                return;
            }
        }
        if !message.is_control() || progress.draining {
            return queue.push(at, (to, message));
        }
        progress.control_messages += 1;
        let delays = self.faults.delays(progress.control_messages, now);
        if let Some(delay) = delays.duplicate {
            queue.push(at.max(now) + delay, (to, message.clone()));
        }
        if let Some(delay) = delays.original {
            queue.push(at.max(now) + delay, (to, message));
        }
    }

    fn next(&mut self, timeline: &mut Timeline) -> Result<Next, RunError> {
        // After the last task only timers are left, which are not worth waiting for.
        if let Some(pace) = &mut self.pace
            && !(timeline.progress.closed && timeline.deciding.is_empty())
            && let Some(due) = timeline.queue.due()
            && !pace.is_due(due)
        {
            std::thread::sleep(pace.clock.until(due).min(MAX_WAIT));
            return Ok(Next::Pause);
        }
        Ok(timeline.queue.pop().map_or(Next::Empty, |(key, message)| Next::Event(key, message)))
    }

    fn close(&mut self) {
        self.pace = None;
    }
}
