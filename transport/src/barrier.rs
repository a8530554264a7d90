//! Who is in the run, whether they agree, and when it starts. No I/O happens here.
//!
//! Every host sends every other a regular heartbeat, and the coordinator answers each with an echo
//! that holds its own clock. A host is ready once it has heard terms equal to its own from all the
//! others, which also proves that their messages reach it, and has timed enough echoes to know the
//! coordinator's clock. When all are ready the coordinator names the start. Heartbeats and echoes go
//! on for the whole run, because two quartz clocks drift apart by seconds in a day.
//!
//! A process that starts later may take the place of a host that has gone silent. It gathers in the
//! same way, and the coordinator then names it in the start, from which the others learn of it.

use std::collections::VecDeque;

use iapetus_runtime::HostId;
use serde::{Deserialize, Serialize};

use crate::TransportError;
use crate::membership::{Difference, Membership, Terms, difference};

/// How many echoes a host must have timed before it is ready.
const ECHOES_NEEDED: usize = 4;
/// How many of the latest echoes it sets its clock by.
const ECHOES_KEPT: usize = 32;
/// From naming the start to the start: several heartbeats, so that a lost one does no harm.
const NOTICE_NS: i64 = 1_000_000_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Heartbeat {
    /// The sender's clock.
    pub(crate) ticks: i64,
    terms: Terms,
    is_ready: bool,
    start: Option<Start>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Start {
    /// Time zero, on the coordinator's clock.
    ticks: i64,
    /// The process of each host.
    processes: Vec<u64>,
    /// How often one of those has been replaced.
    changes: u64,
}

#[derive(Clone, Copy)]
struct Heard {
    process: u64,
    is_ready: bool,
}

/// What one echo says of the coordinator's clock. The least sample is the one that came back quickest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ClockSample {
    round_trip_ns: i64,
    /// How far the coordinator's clock is ahead of this one, if both ways took equally long.
    ahead_ns: i64,
}

/// One host's knowledge of who is in the run, and of when it starts.
pub(crate) struct Barrier {
    membership: Membership,
    process: u64,
    heard: Vec<Option<Heard>>,
    echoes: VecDeque<ClockSample>,
    start: Option<Start>,
    failure: Option<TransportError>,
    /// Whether the run had started without this process.
    is_late: bool,
}

impl Barrier {
    pub(crate) fn new(membership: Membership, process: u64) -> Self {
        let mut heard = vec![None; membership.hosts.len()];
        heard[membership.here.0] = Some(Heard { process, is_ready: true });
        Self {
            membership,
            process,
            heard,
            echoes: VecDeque::new(),
            start: None,
            failure: None,
            is_late: false,
        }
    }

    /// What to tell the others at `ticks`.
    pub(crate) fn heartbeat(&mut self, ticks: i64) -> Heartbeat {
        if self.is_coordinator() && self.start.is_none() && self.failure.is_none() {
            let ready = |heard: &Option<Heard>| {
                heard.filter(|heard| heard.is_ready).map(|heard| heard.process)
            };
            let processes = self.heard.iter().map(ready).collect::<Option<_>>();
            let ticks = ticks + NOTICE_NS;
            self.start = processes.map(|processes| Start { ticks, processes, changes: 0 });
        }
        // A latecomer cannot wait for all the others, since more than one may have died.
        let is_ready = (self.is_late || self.unheard().is_empty())
            && self.echoes.len() >= ECHOES_NEEDED
            && self.failure.is_none();
        Heartbeat {
            ticks,
            terms: self.membership.terms.clone(),
            is_ready,
            start: self.start.clone(),
        }
    }

    /// Takes a heartbeat. `is_vacant` says whether the process that has been host `from` has gone silent.
    pub(crate) fn hear(
        &mut self,
        from: HostId,
        process: u64,
        heartbeat: Heartbeat,
        is_vacant: bool,
    ) {
        let Heartbeat { terms, is_ready, start: theirs, .. } = heartbeat;
        let Membership { hosts, here, terms: ours, .. } = &self.membership;
        if let Some(Difference { term, here, there }) = difference(ours, &terms) {
            if self.start.is_none() {
                let host = hosts[from.0].clone();
                self.failure.get_or_insert(TransportError::Disagreement {
                    host,
                    term,
                    here,
                    there,
                });
            }
            return;
        }
        let is_coordinator = self.is_coordinator();
        let is_new = !self.knows(from, process);
        let theirs = theirs.filter(|theirs| theirs.processes.len() == hosts.len());
        match (&mut self.start, theirs) {
            // The coordinator lets a new process take the place of one that has gone silent.
            (Some(start), None) if is_coordinator && is_new && is_ready && is_vacant => {
                start.processes[from.0] = process;
                start.changes += 1;
            }
            // The other hosts learn of such a change from the coordinator.
            (Some(start), Some(theirs)) if from == HostId::COORDINATOR && !is_new => {
                if theirs.changes > start.changes {
                    *start = theirs;
                }
            }
            (Some(_), _) => {}
            (None, Some(_)) if is_coordinator => {
                let problem = "the other hosts are in a run that an earlier coordinator began; \
                               stop them, or give this run another deployment.name";
                self.failure.get_or_insert(TransportError::Unreachable(problem.into()));
                return;
            }
            // The coordinator names the start. It is this process's only if it lists this process.
            (None, theirs) if from == HostId::COORDINATOR => {
                if is_new {
                    // They timed another process's clock.
                    self.echoes.clear();
                }
                let is_member = |start: &Start| start.processes[here.0] == self.process;
                self.is_late |= theirs.as_ref().is_some_and(|start| !is_member(start));
                self.start = theirs.filter(is_member);
            }
            (None, _) => {}
        }
        self.heard[from.0] = Some(Heard { process, is_ready });
    }

    /// The process of each host, once the run has a start.
    pub(crate) fn processes(&self) -> &[u64] {
        self.start.as_ref().map_or(&[], |start| &start.processes)
    }

    /// Whether the run had started without this process.
    pub(crate) fn is_late(&self) -> bool {
        self.is_late
    }

    /// A heartbeat `sent` on this clock was `read` on the coordinator's, and its echo is here at `ticks`.
    pub(crate) fn echo(&mut self, sent: i64, read: i64, ticks: i64) {
        if (0..=ticks).contains(&sent) {
            if self.echoes.len() == ECHOES_KEPT {
                self.echoes.pop_front();
            }
            self.echoes.push_back(ClockSample {
                round_trip_ns: ticks - sent,
                ahead_ns: read.saturating_sub(sent.midpoint(ticks)),
            });
        }
    }

    /// Time zero on this host's clock, once the run has a start. The quickest echo is the most
    /// exact: it is wrong by at most half of its round trip.
    pub(crate) fn zero(&self) -> Option<i64> {
        let ahead = self.echoes.iter().min().map_or(0, |sample| sample.ahead_ns);
        self.start.as_ref().map(|start| start.ticks.saturating_sub(ahead))
    }

    /// Whether `process` is the one that is host `from` in this run.
    pub(crate) fn knows(&self, from: HostId, process: u64) -> bool {
        match &self.start {
            Some(start) => start.processes.get(from.0) == Some(&process),
            None => self.heard[from.0].is_some_and(|heard| heard.process == process),
        }
    }

    pub(crate) fn failure(&self) -> Option<&TransportError> {
        self.failure.as_ref()
    }

    /// The names of the hosts that have not been heard.
    pub(crate) fn unheard(&self) -> Vec<&str> {
        let hosts = self.membership.hosts.iter().zip(&self.heard);
        hosts.filter(|(_, heard)| heard.is_none()).map(|(name, _)| name.as_str()).collect()
    }

    fn is_coordinator(&self) -> bool {
        self.membership.here == HostId::COORDINATOR
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WORKER: HostId = HostId(1);

    fn barrier(here: HostId, process: u64) -> Barrier {
        Barrier::new(Membership::new("run", vec!["a".into(), "b".into()], here), process)
    }

    #[test]
    fn the_start_waits_for_both_directions_and_is_one_instant_on_both_clocks() {
        let mut coordinator = barrier(HostId::COORDINATOR, 10);
        let mut worker = barrier(WORKER, 11);
        coordinator.hear(WORKER, 11, worker.heartbeat(0), false);
        worker.hear(HostId::COORDINATOR, 10, coordinator.heartbeat(0), false);
        assert_eq!((coordinator.zero(), worker.zero()), (None, None));

        // The coordinator is 7,000 ahead. Only the second echo takes as long each way.
        for (sent, there, back) in [(100, 90, 10), (300, 5, 5), (500, 10, 60), (700, 40, 5)] {
            worker.echo(sent, 7000 + sent + there, sent + there + back);
        }
        coordinator.hear(WORKER, 11, worker.heartbeat(800), false);
        let start = coordinator.heartbeat(8000);
        worker.hear(HostId::COORDINATOR, 10, start.clone(), false);
        assert_eq!(
            (coordinator.zero(), worker.zero()),
            (Some(8000 + NOTICE_NS), Some(1000 + NOTICE_NS))
        );

        let mut latecomer = barrier(WORKER, 12);
        coordinator.hear(WORKER, 12, latecomer.heartbeat(0), false);
        latecomer.hear(HostId::COORDINATOR, 10, start, false);
        assert!(coordinator.knows(WORKER, 11) && !coordinator.knows(WORKER, 12));
        assert!(latecomer.is_late() && latecomer.zero().is_none());

        // It takes the worker's place once it knows the time, and only if the worker is silent.
        (0..4).for_each(|sent| latecomer.echo(sent, 9000 + sent, sent));
        for is_vacant in [false, true] {
            coordinator.hear(WORKER, 12, latecomer.heartbeat(5), is_vacant);
            latecomer.hear(HostId::COORDINATOR, 10, coordinator.heartbeat(9005), false);
            assert_eq!(coordinator.knows(WORKER, 12), is_vacant);
            assert_eq!(latecomer.zero(), is_vacant.then_some(NOTICE_NS - 1000));
        }
    }
}
