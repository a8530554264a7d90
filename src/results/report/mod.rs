//! `iapetus report`: one HTML file that needs no network. The page's own code draws the plots.

mod gather;

use std::path::PathBuf;

use clap::Args;

use crate::Error;
use crate::cli::print;
use crate::results::Draft;

const PAGE: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/style.css");
const LAND: &str = include_str!("page/land.svg");
const SCRIPTS: [&str; 4] = [
    include_str!("page/plot.js"),
    include_str!("page/map.js"),
    include_str!("page/task.js"),
    include_str!("page/report.js"),
];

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
        let data = gather::gather(&self.folders)?;
        let path = self.folders[0].join("report.html");
        Draft::claim(&path, true)?.finish_with(page(&data.to_string()).as_bytes())?;
        print(&format!("{}\n", path.display()))
    }
}

fn page(json: &str) -> String {
    // In JSON a `<` is only ever inside a string, where it could close the element around it. The
    // data goes in last, so that no name in it is taken for a slot.
    (PAGE.replace("/* style */", STYLE).replace("<!-- land -->", LAND))
        .replace("/* scripts */", &SCRIPTS.concat())
        .replace("/* data */", &json.replace('<', "\\u003c"))
}
