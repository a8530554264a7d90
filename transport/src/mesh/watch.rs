//! Heartbeats, and what a host concludes when they stop.

use std::sync::atomic::Ordering;
use std::time::Duration;

use iapetus_core::Time;
use iapetus_runtime::{Contact, HostId};
use metrics::{describe_gauge, gauge};

use super::peer::locked;
use super::state::MeshState;
use crate::TransportError;
use crate::frame::{self, Body};

const PEER_UP: &str = "iapetus_fabric_peer_up";
/// A host that is silent for this long counts as down.
const SILENCE: Duration = Duration::from_secs(3);
/// The pairs of hosts grow with the square of their number. So the more there are, the more rounds a
/// pair skips, unless one of the two is the coordinator, by whose answers clocks are set.
const HOSTS_PER_STRIDE: usize = 8;
const MAX_STRIDE: usize = 4;

impl MeshState {
    pub(super) fn others(&self) -> impl Iterator<Item = HostId> {
        (0..self.peers.len()).map(HostId).filter(|&host| host != self.membership.here)
    }

    /// Sends the heartbeats. Once the run has started, it also sets the clock and looks for silent hosts.
    /// Each call has the next `round`.
    pub(super) fn send_heartbeats(&self, round: usize) {
        let mut barrier = locked(&self.barrier);
        let heartbeat = barrier.heartbeat(self.clock.ticks());
        let zero = barrier.zero();
        let is_ousted =
            barrier.processes().get(self.membership.here.0).is_some_and(|&it| it != self.process);
        drop(barrier);
        if is_ousted {
            self.give_up("another process has taken this host's place in the run".into());
        }
        describe_gauge!(PEER_UP, "Whether another host of the run has been heard lately.");
        let here = self.membership.here;
        let stride = self.peers.len().div_ceil(HOSTS_PER_STRIDE).min(MAX_STRIDE);
        for host in self.others() {
            let heard = *locked(&self.peers[host.0].heard);
            let unheard = heard.any_frame.map(|at| at.elapsed());
            if [here, host].contains(&HostId::COORDINATOR)
                || (round + host.0).is_multiple_of(stride)
            {
                let unheard_ms =
                    unheard.and_then(|it| it.as_millis().try_into().ok()).unwrap_or(u32::MAX);
                let heartbeat =
                    if heard.has_terms { heartbeat.without_terms() } else { heartbeat.clone() };
                let accepted = locked(&self.barrier).accepted(host);
                self.send(host, "beacons", Body::Heartbeat { heartbeat, unheard_ms, accepted });
            }
            let is_up = match zero {
                Some(zero) => {
                    self.clock.set_zero(zero);
                    self.watch(host)
                }
                None => unheard.is_some_and(|unheard| unheard <= SILENCE),
            };
            gauge!(PEER_UP, "peer" => self.membership.hosts[host.0].clone()).set(u8::from(is_up));
        }
    }

    /// Says whether `host` is up.
    fn watch(&self, host: HostId) -> bool {
        let name = &self.membership.hosts[host.0];
        let mut heard = locked(&self.peers[host.0].heard);
        let before = *heard;
        let (silence, broken) = (heard.member.elapsed(), heard.break_length());
        let is_down = silence > SILENCE;
        heard.is_down = is_down;
        heard.steady_since =
            (broken <= SILENCE).then(|| before.steady_since.unwrap_or(self.clock.now()));
        drop(heard);
        match (before.is_down, is_down) {
            (false, true) => {
                tracing::warn!("host `{name}` has gone silent; tasks that need it will fail")
            }
            (true, false) => tracing::info!("host `{name}` is back"),
            _ => {}
        }
        if host == HostId::COORDINATOR && broken > self.membership.timeout {
            let what = if silence.as_secs() + 1 < broken.as_secs() {
                "has not heard this host"
            } else {
                "has been silent"
            };
            self.give_up(format!("the coordinator `{name}` {what} for {} s", broken.as_secs()));
        }
        !is_down
    }

    pub(super) fn contact(&self, host: HostId) -> Contact {
        let heard = *locked(&self.peers[host.0].heard);
        match heard.steady_since {
            Some(since) => Contact::Since(since),
            None if heard.break_length() > self.membership.timeout => Contact::Lost,
            None => Contact::Broken,
        }
    }

    /// When this process has joined the run, if it has just done so.
    pub(super) fn joined(&self) -> Time {
        let barrier = locked(&self.barrier);
        if barrier.is_late() { self.clock.now().max(barrier.begins()) } else { barrier.begins() }
    }

    /// Whether the run has a start, in which case the clock is set; or why it never will.
    pub(super) fn has_started(&self) -> Result<bool, TransportError> {
        let barrier = locked(&self.barrier);
        if let Some(failure) = barrier.failure() {
            return Err(failure.clone());
        }
        Ok(barrier.zero().map(|zero| self.clock.set_zero(zero)).is_some())
    }

    /// What keeps the run from starting, in words.
    pub(super) fn obstacle(&self) -> String {
        let barrier = locked(&self.barrier);
        let unheard = barrier.unheard().join("`, `");
        if self.met_another_version.load(Ordering::Relaxed) {
            format!(
                "another host does not speak wire format {}; install one release everywhere",
                frame::VERSION
            )
        } else if barrier.is_late() {
            "it is under way, and another process is this host in it; a second run on the same \
             network needs another deployment.name"
                .into()
        } else if unheard.is_empty() {
            "this host hears all the others, but they do not all hear each other".into()
        } else {
            format!(
                "nothing was heard from `{unheard}`; check that each host is running, with the same \
                 release and scenario and with certificates of the same set"
            )
        }
    }
}
