//! The commands that spread a run over several processes.

mod certificates;
mod compute;
mod fidelity;
mod layout;
mod node;
mod replay;

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use iapetus_runtime::{Compute, InboxSender};
use iapetus_transport::{Membership, Mesh, Security, SessionConfig, TransportError};

use self::layout::Layout;
use crate::cli::{ScenarioArgs, tell};
use crate::{Error, Experiment, Registry, Scenario};

#[derive(Subcommand)]
pub(crate) enum Deploy {
    Node(node::Node),
    Replay(replay::Replay),
    Certificates(certificates::Certificates),
}

impl Deploy {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        match self {
            Self::Node(node) => node.execute(registry),
            Self::Replay(replay) => replay.execute(registry),
            Self::Certificates(certificates) => certificates.execute(),
        }
    }
}

impl From<TransportError> for Error {
    fn from(error: TransportError) -> Self {
        match error {
            TransportError::Unreachable(_) => Self::Failed(error.to_string()),
            _ => Self::Input(error.to_string()),
        }
    }
}

/// The arguments that make a process one host of a scenario.
#[derive(Args)]
struct HostArgs {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Which of the scenario's hosts this is
    #[arg(long, value_name = "NAME")]
    host: String,
    /// This host's folder from `iapetus certificates`; turns on mutual TLS
    #[arg(long, value_name = "DIR")]
    certificates: Option<PathBuf>,
    /// Allow addresses beyond loopback without TLS: anyone who can reach them can join
    #[arg(long, conflicts_with = "certificates")]
    insecure: bool,
    /// On the coordinator, write the results to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace the results that the folder already holds
    #[arg(long, requires = "out")]
    force: bool,
}

/// A host whose arguments have been checked, before any socket is opened.
struct Applicant {
    layout: Layout,
    wiring: SessionConfig,
    membership: Membership,
}

impl HostArgs {
    /// For a run in which every host runs `command`.
    fn apply(&self, scenario: &Scenario, command: &str) -> Result<Applicant, Error> {
        let layout = Layout::new(scenario, &self.host)?;
        if self.out.is_some() && !layout.is_coordinator() {
            let coordinator = &layout.hosts[0];
            return Err(Error::Input(format!(
                "only the coordinator, `{coordinator}`, has results for --out"
            )));
        }
        let security = match (&self.certificates, self.insecure) {
            (Some(folder), _) => {
                serialise_tls()?;
                Security::MutualTls(folder.clone())
            }
            (None, true) => Security::Insecure,
            (None, false) => Security::Loopback,
        };
        let wiring = SessionConfig::new(layout.route(scenario)?, security)?;
        let settings = &scenario.deployment;
        let mut membership = Membership::new(&settings.name, layout.hosts.clone(), layout.here);
        (membership.speed, membership.timeout) =
            (settings.speed, Duration::from_secs_f64(settings.wait_s));
        membership.terms.insert("(command)".into(), command.into());
        membership.terms.insert("(release)".into(), env!("CARGO_PKG_VERSION").into());
        Ok(Applicant { layout, wiring, membership })
    }
}

/// zenoh 1.10 reads and writes one TLS stream from two threads without a lock, which breaks links and
/// corrupts memory. Only this variable puts both on one thread. Setting it in a running process is
/// unsafe, so the process starts again with it, under the same id.
fn serialise_tls() -> Result<(), Error> {
    const NAME: &str = "ZENOH_RUNTIME";
    const ONE_THREAD: &str = iapetus_transport::ZENOH_RUNTIME_FOR_TLS;
    if std::env::var_os(NAME).is_some() {
        return Ok(());
    }
    #[cfg(unix)]
    if let Ok(program) = std::env::current_exe() {
        let mut again = std::process::Command::new(program);
        again.args(std::env::args_os().skip(1)).env(NAME, ONE_THREAD);
        // This returns only if it has failed.
        let _ = std::os::unix::process::CommandExt::exec(&mut again);
    }
    Err(Error::Input(format!("TLS needs {NAME}='{ONE_THREAD}' in the environment")))
}

impl Applicant {
    /// Builds `scenario` with this host's backend, and settles the terms on which it joins.
    fn equip(
        &mut self,
        scenario: Scenario,
        registry: &Registry,
    ) -> Result<(Experiment, Compute), Error> {
        let (experiment, compute) = compute::build(scenario, registry, self.layout.name())?;
        experiment.notices().iter().for_each(|notice| tell("note", notice));
        self.membership.terms.extend(experiment.identity.clone());
        Ok((experiment, compute))
    }

    /// Waits at the start barrier.
    fn join(self, inbox_sender: InboxSender) -> Result<Mesh, Error> {
        let (run, hosts) = (self.membership.run.clone(), self.layout.hosts.len());
        tracing::info!("`{}` is waiting for the other hosts of `{run}`", self.layout.name());
        let mesh = Mesh::join(&self.wiring, self.membership, inbox_sender)?;
        tracing::info!("all {hosts} hosts agree, and the run is starting");
        Ok(mesh)
    }
}
