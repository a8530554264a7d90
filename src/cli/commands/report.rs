//! `iapetus report`.

use std::path::PathBuf;

use clap::Args;

use crate::Error;
use crate::cli::output::{print, tell_notices};
use crate::results::write_report;

/// Write report.html, with tables, plots and a map, into the first folder
#[derive(Args)]
#[command(after_help = "Examples:\n  iapetus report load\n  iapetus report results-a results-b")]
pub(crate) struct Report {
    /// The folders of runs or sweeps
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
}

impl Report {
    pub(crate) fn execute(self) -> Result<(), Error> {
        let mut notices = Vec::new();
        let written = write_report(&self.folders, &mut notices);
        tell_notices(&notices);
        print(&format!("{}\n", written?.display()))
    }
}
