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
//!
//! A coordinator that resumes a run learns the time from the hosts that are still in it, by the same
//! echoes in the other direction, and then names itself in the start. If none is left, all gather
//! afresh, and the start is placed so that the run goes on from where it was saved.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use iapetus_core::Time;
use iapetus_runtime::HostId;
use serde::{Deserialize, Serialize};

use crate::TransportError;
use crate::membership::{Membership, Resumption, Terms, disagreement};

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
    /// They are long, and so are left out once the receiver has [accepted](Barrier::accepted) them.
    terms: Option<Terms>,
    is_ready: bool,
    start: Option<Start>,
}

impl Heartbeat {
    pub(crate) fn without_terms(&self) -> Self {
        Self { terms: None, start: self.start.clone(), ..*self }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Start {
    /// Tells the run from any other. It is the process of its first coordinator.
    run: u64,
    /// Time zero, on the coordinator's clock.
    ticks: i64,
    /// The time at which all hosts last started together.
    begins: Time,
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
    /// Time zero on this host's clock. It stands in until enough echoes of a new coordinator have
    /// come.
    kept_zero: Option<i64>,
    /// For a coordinator that is resuming: the newest start that the others have.
    found: Option<Start>,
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
            kept_zero: None,
            found: None,
            failure: None,
            is_late: false,
        }
    }

    /// What to tell the others at `ticks`.
    pub(crate) fn heartbeat(&mut self, ticks: i64) -> Heartbeat {
        if self.is_coordinator() && self.start.is_none() && self.failure.is_none() {
            self.start = self.name_start(ticks);
        }
        // A latecomer cannot wait for all the others, since more than one may have died.
        let is_ready = (self.is_late || self.unheard().is_empty())
            && self.echoes.len() >= ECHOES_NEEDED
            && self.failure.is_none();
        Heartbeat {
            ticks,
            terms: Some(self.membership.terms.clone()),
            is_ready,
            start: self.start.clone(),
        }
    }

    /// The start that the coordinator can name at `ticks`, if any.
    fn name_start(&mut self, ticks: i64) -> Option<Start> {
        if self.found.is_some() {
            let mut start = self.found.take_if(|_| self.echoes.len() >= ECHOES_NEEDED)?;
            start.ticks = self.ahead_ns().saturating_neg();
            start.processes[HostId::COORDINATOR.0] = self.process;
            start.changes += 1;
            self.echoes.clear();
            self.is_late = true;
            return Some(start);
        }
        let ready = |heard: &Option<Heard>| heard.filter(|it| it.is_ready).map(|it| it.process);
        let processes = self.heard.iter().map(ready).collect::<Option<_>>()?;
        let first = Resumption { run: self.process, time: Time::ZERO };
        let Resumption { run, time: begins } = self.membership.resumes.unwrap_or(first);
        let passed = (begins.nanos() as f64 / self.membership.speed) as i64;
        Some(Start { run, ticks: ticks + NOTICE_NS - passed, begins, processes, changes: 0 })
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
        let Membership { hosts, here, terms: ours, resumes, .. } = &self.membership;
        if terms.is_none() && self.accepted(from) != Some(process) {
            return;
        }
        if let Some(error) = terms.and_then(|it| disagreement(ours, &it, &hosts[from.0])) {
            if self.start.is_none() {
                self.failure.get_or_insert(error);
            }
            return;
        }
        let is_coordinator = self.is_coordinator();
        let zero = self.zero();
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
            // A coordinator that has resumed this run takes the place of one that has gone silent.
            (Some(start), Some(theirs))
                if from == HostId::COORDINATOR && is_vacant && theirs.run == start.run =>
            {
                *start = theirs;
                self.kept_zero = zero;
                self.echoes.clear();
            }
            (Some(_), _) => {}
            (None, Some(theirs))
                if is_coordinator && resumes.is_some_and(|it| it.run == theirs.run) =>
            {
                if self.found.as_ref().is_none_or(|found| theirs.changes > found.changes) {
                    self.found = Some(theirs);
                }
            }
            (None, Some(_)) if is_coordinator => {
                let problem = "the other hosts are in a run that an earlier coordinator began; go \
                               on with its --out and --resume, stop them, or give this run another \
                               deployment.name";
                self.failure.get_or_insert(TransportError::Unreachable(problem.into()));
                return;
            }
            // The coordinator names the start. It is this process's only if it lists this process.
            (None, theirs) if from == HostId::COORDINATOR => {
                if is_new {
                    // The samples so far are of the former coordinator's clock.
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

    /// The last process of `host` that was heard with terms equal to this one's.
    pub(crate) fn accepted(&self, host: HostId) -> Option<u64> {
        self.heard[host.0].map(|heard| heard.process)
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
        if self.echoes.len() < ECHOES_NEEDED && self.kept_zero.is_some() {
            return self.kept_zero;
        }
        self.start.as_ref().map(|start| start.ticks.saturating_sub(self.ahead_ns()))
    }

    fn ahead_ns(&self) -> i64 {
        self.echoes.iter().min().map_or(0, |sample| sample.ahead_ns)
    }

    /// The time at which all hosts last started together.
    pub(crate) fn begins(&self) -> Time {
        self.start.as_ref().map_or(Time::ZERO, |start| start.begins)
    }

    pub(crate) fn run_number(&self) -> Option<u64> {
        self.start.as_ref().map(|start| start.run)
    }

    /// Whether echoes from `from` are of the clock that this host follows.
    pub(crate) fn follows(&self, from: HostId) -> bool {
        from == HostId::COORDINATOR || self.found.is_some()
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
