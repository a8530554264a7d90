//! The report: one HTML file that needs no network. The page's own code draws the plots.

mod comparison;
mod dimensions;
mod gather;
mod maps;
mod over_time;
mod paper;
mod ranking;
mod runs;
mod scene;
mod unfinished;

use std::path::PathBuf;

use iapetus_scenarios::LAND_SVG;

use self::comparison::Comparison;
use super::atomic_file::{AtomicFile, require_ours};
use crate::Error;

const PAGE: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/style.css");
const SCRIPTS: [&str; 14] = [
    include_str!("page/figure.js"),
    include_str!("page/units.js"),
    include_str!("page/axes.js"),
    include_str!("page/plot.js"),
    include_str!("page/intervals.js"),
    include_str!("page/dimensions.js"),
    include_str!("page/comparison.js"),
    include_str!("page/details.js"),
    include_str!("page/classes.js"),
    include_str!("page/resources.js"),
    include_str!("page/ranking.js"),
    include_str!("page/map.js"),
    include_str!("page/task.js"),
    include_str!("page/report.js"),
];

/// Whether a file that has this `start` is a report.
pub(crate) fn is_report(start: &str) -> bool {
    start.starts_with("<!doctype html>") && start.contains("<title>Iapetus report</title>")
}

/// Writes a report on the runs and sweeps in `folders` into the first of them, and gives its path.
/// Each run that is left out gets a line in `notices`.
pub(crate) fn write_report(
    folders: &[PathBuf],
    notices: &mut Vec<String>,
) -> Result<PathBuf, Error> {
    let data = gather::gather(&Comparison::read(folders, notices)?, notices)?;
    let path = folders[0].join("report.html");
    require_ours(&path, "move it away", is_report)?;
    AtomicFile::claim(&path, true)?.finish_with(page(&data.to_string()).as_bytes())?;
    Ok(path)
}

/// The comparison of the runs and sweeps in `folders`, as LaTeX tables. It writes no file.
pub(crate) fn latex_tables(
    folders: &[PathBuf],
    notices: &mut Vec<String>,
) -> Result<String, Error> {
    Ok(paper::tables(&Comparison::read(folders, notices)?))
}

fn page(json: &str) -> String {
    // In JSON a `<` is only ever inside a string, where it could close the element around it. The
    // data goes in last, so that no name in it is taken for a slot.
    (PAGE.replace("/* style */", STYLE).replace("<!-- land -->", LAND_SVG))
        .replace("/* scripts */", &SCRIPTS.concat())
        .replace("/* data */", &json.replace('<', "\\u003c"))
}
