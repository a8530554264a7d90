//! `iapetus certificates`.

use std::path::PathBuf;

use clap::Args;
use iapetus_transport::make_certificates;

use crate::Error;
use crate::cli::args::ScenarioArgs;
use crate::cli::output::print;
use crate::deployment::certificate_holders;

/// Make the certificates with which a scenario's hosts, and no one else, can join its runs
#[derive(Args)]
#[command(after_help = "Example:\n  iapetus certificates lab.toml --out certificates\n  \
    iapetus node lab.toml --host desktop --certificates certificates/desktop")]
pub(crate) struct Certificates {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Where to make a folder for each host, and one for the router if there is one
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Certificates {
    pub(crate) fn execute(self) -> Result<(), Error> {
        let holders = certificate_holders(&self.scenario.load()?)?;
        let holders: Vec<_> = holders.iter().map(String::as_str).collect();
        make_certificates(&self.out, &holders)?;
        let folders: String =
            holders.iter().map(|holder| format!("{}\n", self.out.join(holder).display())).collect();
        print(&format!(
            "{folders}\nCopy each folder to its own machine, and give it to --certificates there.\n"
        ))
    }
}
