//! `iapetus report`.

use std::path::PathBuf;

use clap::Args;

use crate::Error;
use crate::cli::output::{print, tell_notices};
use crate::results::{latex_tables, write_report};

/// Write report.html, with tables, plots and a map, into the first folder
#[derive(Args)]
#[command(
    after_help = "Examples:\n  iapetus report load\n  iapetus report results-a results-b\n  \
                        iapetus report load --latex > load.tex"
)]
pub(crate) struct Report {
    /// The folders of runs or sweeps
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// Print the comparison as LaTeX tables, and write no page
    #[arg(long)]
    latex: bool,
}

impl Report {
    pub(crate) fn execute(self) -> Result<(), Error> {
        let mut notices = Vec::new();
        let text = if self.latex {
            latex_tables(&self.folders, &mut notices)
        } else {
            write_report(&self.folders, &mut notices).map(|page| format!("{}\n", page.display()))
        };
        tell_notices(&notices);
        print(&text?)
    }
}
