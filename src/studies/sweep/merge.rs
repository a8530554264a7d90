//! `iapetus merge`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;

use super::job::check_comparable;
use super::{Row, tabulate};
use crate::Error;
use crate::cli::print;

/// Gather the shards of a sweep that wrote to different folders, and make its tables
#[derive(Args)]
#[command(after_help = "Example:\n  iapetus merge shard-1 shard-2 --out load")]
pub(crate) struct Merge {
    /// The folders that the shards' --out named
    #[arg(value_name = "DIR", required = true)]
    shards: Vec<PathBuf>,
    /// The folder to copy their runs into; it may be one of them
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Merge {
    pub(crate) fn execute(self) -> Result<(), Error> {
        let shards = self.shards.iter().map(|shard| Row::all(shard));
        let rows: Vec<_> = shards.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect();
        let there = if self.out.join("runs").exists() { Row::all(&self.out)? } else { Vec::new() };
        check_comparable(there.iter().chain(&rows).map(|row| &row.label), &self.out)?;
        for row in rows {
            let target = row.label.folder(&self.out);
            match Row::read(&target)? {
                Some(there) if there.label.checksum != row.label.checksum => {
                    let problem = format!("has other settings than {}", target.display());
                    return Err(Error::in_file(&row.folder, problem));
                }
                Some(there) if there.summary.is_ok() || row.summary.is_err() => {}
                _ => copy(&row.folder, &target).map_err(|error| Error::writing(&target, error))?,
            }
        }
        print(&tabulate(&self.out)?)
    }
}

/// The summary goes last, since it is what marks a run as finished.
fn copy(from: &Path, to: &Path) -> std::io::Result<()> {
    fs::create_dir_all(to)?;
    let names = fs::read_dir(from)?.map(|entry| entry.map(|entry| entry.file_name()));
    let mut names = names.collect::<Result<Vec<_>, _>>()?;
    names.sort_by_key(|name| name == "summary.json");
    names.iter().try_for_each(|name| fs::copy(from.join(name), to.join(name)).map(drop))
}
