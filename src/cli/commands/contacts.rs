//! `iapetus contacts`.

use std::path::PathBuf;

use clap::Args;
use iapetus_formats::counted;

use crate::Error;
use crate::cli::args::ScenarioArgs;
use crate::cli::output::{print, tell_notices};
use crate::results::{Folder, Inputs, Output, require_an_end, write_nodes, write_world};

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
        let (built, opened) = iapetus_formats::files_opened_by(|| scenario.build());
        let (mut built, mut inputs) = (built?, Inputs::of(&scenario));
        inputs.opened = opened;
        if let Some(refusal) = built.refusals.first() {
            return Err(refusal.clone().into());
        }
        tell_notices(&built.notices);
        let output = Output { folder: self.out.clone(), force: self.force };
        let folder = Folder::reserve(&output, inputs)?.cleared()?;
        write_nodes(&folder, &built.topology, &built.model, &built.records)?;
        let counts = write_world(&folder, &mut built, &scenario)?;
        print(&format!(
            "{} and {} of {} and {} are in {}\n",
            counted(counts.links, "link contact"),
            counted(counts.passes, "ground contact"),
            counted(built.topology.satellites().len(), "satellite"),
            counted(built.topology.stations().len(), "station"),
            self.out.display()
        ))
    }
}
