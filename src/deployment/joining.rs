//! How one host finds the others, and agrees with them on what to run.

use std::time::Duration;

use iapetus_core::{Span, Time};
use iapetus_runtime::{InboxSender, Network};
use iapetus_transport::{Membership, Mesh, Resumption, Security, SessionConfig};

use super::layout::Layout;
use crate::results::Output;
use crate::{Error, Experiment, Scenario};

/// What the hosts are to do together. They must all agree.
#[derive(Clone, Copy)]
pub(crate) enum Activity {
    Node,
    Replay,
}

/// A host whose place in the scenario has been checked, before any socket is opened.
pub(crate) struct JoinRequest {
    pub(super) layout: Layout,
    /// Where the results go. Only the coordinator has any.
    pub(crate) output: Option<Output>,
    wiring: SessionConfig,
    membership: Membership,
}

impl JoinRequest {
    pub(crate) fn new(
        scenario: &Scenario,
        host: &str,
        activity: Activity,
        security: Security,
        output: Option<Output>,
    ) -> Result<Self, Error> {
        let layout = Layout::new(scenario, host)?;
        if output.is_some() && !layout.is_coordinator() {
            let coordinator = &layout.hosts[0];
            return Err(Error::Input(format!(
                "only the coordinator, `{coordinator}`, has results for --out"
            )));
        }
        let wiring = SessionConfig::new(layout.route(scenario)?, security)?;
        wiring.require_holder(host)?;
        let settings = &scenario.deployment;
        let mut membership = Membership::new(&settings.name, layout.hosts.clone(), layout.here);
        membership.speed = settings.speed;
        membership.timeout = Duration::from_secs_f64(settings.wait_s);
        let command = match activity {
            Activity::Node => "node",
            Activity::Replay => "replay",
        };
        membership.terms.insert("(command)".into(), command.into());
        membership.terms.insert("(release)".into(), env!("CARGO_PKG_VERSION").into());
        Ok(Self { layout, output, wiring, membership })
    }

    pub(crate) fn is_coordinator(&self) -> bool {
        self.layout.is_coordinator()
    }

    /// Makes the settings and files of `experiment` part of what all hosts must agree on.
    pub(super) fn require_same(&mut self, experiment: &Experiment) {
        self.membership.terms.extend(experiment.identity.clone());
    }

    /// Makes this the coordinator of the run with that number, which had reached `time`.
    pub(super) fn resume(&mut self, run: u64, time: Time) {
        tracing::info!("going on with the run that had reached {:.1} s", time.secs());
        // It goes on a nanosecond later, because the tasks of `time` itself have been released.
        self.membership.resumes = Some(Resumption { run, time: time + Span::from_nanos(1) });
    }

    /// Waits at the start barrier.
    pub(super) fn join(self, inbox: InboxSender) -> Result<Mesh, Error> {
        let (run, hosts) = (&self.membership.run, self.layout.hosts.len());
        tracing::info!("`{}` is waiting for the other hosts of `{run}`", self.layout.name());
        let mesh = Mesh::join(&self.wiring, self.membership, inbox)?;
        match mesh.network().joined() {
            Time::ZERO => tracing::info!("all {hosts} hosts agree, and the run is starting"),
            time => tracing::info!("this host is in the run, from {:.1} s on", time.secs()),
        }
        Ok(mesh)
    }
}
