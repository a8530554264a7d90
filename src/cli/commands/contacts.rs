//! `iapetus contacts`.

use std::path::PathBuf;

use clap::Args;

use crate::Error;
use crate::cli::{ScenarioArgs, print, tell};
use crate::results::{Folder, require_an_end, write_nodes, write_world};

/// Write a scenario's contacts and sunlight, and an ION contact plan, without running it
#[derive(Args)]
#[command(
    after_help = "Example:\n  iapetus contacts oneweb --set time.horizon_s=600 --out world\n  iapetus run world/imported.toml"
)]
pub(crate) struct Contacts {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The folder for the files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace the results that the folder already holds
    #[arg(long)]
    force: bool,
}

impl Contacts {
    pub(crate) fn execute(self) -> Result<(), Error> {
        let scenario = self.scenario.load()?;
        require_an_end(&scenario)?;
        let mut stage = scenario.build()?;
        stage.notices.iter().for_each(|notice| tell("note", notice));
        let folder = Folder::claim(&self.out, self.force, &scenario)?;
        write_nodes(&folder, &scenario, &stage.topology, &stage.records)?;
        let (links, passes) = write_world(&folder, &mut stage, scenario.end())?;
        print(&format!(
            "{links} link contacts and {passes} ground contacts of {} satellites and {} stations are in {}\n",
            stage.topology.satellites().len(),
            stage.topology.stations().len(),
            self.out.display()
        ))
    }
}
