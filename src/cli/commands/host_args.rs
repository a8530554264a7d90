//! The arguments that make a process one host of a scenario.

use std::path::PathBuf;

use clap::Args;
use iapetus_transport::{Security, ZENOH_RUNTIME_FOR_TLS};

use crate::cli::args::ScenarioArgs;
use crate::deployment::{Activity, JoinRequest};
use crate::results::Output;
use crate::{Error, Scenario};

#[derive(Args)]
pub(super) struct HostArgs {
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

impl HostArgs {
    pub(super) fn load(self, activity: Activity) -> Result<(Scenario, JoinRequest), Error> {
        let scenario = self.scenario.load()?;
        let security = match self.certificates {
            Some(folder) => {
                restart_with_one_tls_thread()?;
                Security::MutualTls(folder)
            }
            None if self.insecure => Security::Insecure,
            None => Security::Loopback,
        };
        let output = self.out.map(|folder| Output { folder, force: self.force });
        let request = JoinRequest::new(&scenario, &self.host, activity, security, output)?;
        Ok((scenario, request))
    }
}

/// zenoh 1.10 reads and writes one TLS stream from two threads without a lock, which breaks links and
/// corrupts memory. Only an environment variable puts both on one thread. Setting it in a running
/// process is unsafe, so the process starts again with it, under the same id.
fn restart_with_one_tls_thread() -> Result<(), Error> {
    const NAME: &str = "ZENOH_RUNTIME";
    if std::env::var_os(NAME).is_some() {
        return Ok(());
    }
    #[cfg(unix)]
    if let Ok(program) = std::env::current_exe() {
        let mut again = std::process::Command::new(program);
        again.args(std::env::args_os().skip(1)).env(NAME, ZENOH_RUNTIME_FOR_TLS);
        // This returns only if it has failed.
        let _ = std::os::unix::process::CommandExt::exec(&mut again);
    }
    Err(Error::Input(format!("TLS needs {NAME}='{ZENOH_RUNTIME_FOR_TLS}' in the environment")))
}
