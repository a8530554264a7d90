//! The arguments that make a process one host of a scenario.

use std::path::PathBuf;

use clap::Args;
use iapetus_transport::Security;

use crate::cli::args::ScenarioArgs;
use crate::deployment::{Activity, JoinRequest};
use crate::results::Output;
use crate::{Error, Registry, Scenario};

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
    pub(super) fn load(
        self,
        activity: Activity,
        registry: &Registry,
    ) -> Result<(Scenario, JoinRequest), Error> {
        let scenario = self.scenario.load_with_policy(None, registry)?;
        let security = match self.certificates {
            Some(folder) => Security::MutualTls(folder),
            None if self.insecure => Security::Insecure,
            None => Security::Loopback,
        };
        let output = self.out.map(|folder| Output { folder, force: self.force });
        let request = JoinRequest::new(&scenario, &self.host, activity, security, output)?;
        Ok((scenario, request))
    }
}
