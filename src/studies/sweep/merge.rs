//! Gathering the shards of a sweep that wrote to different folders.

use std::fs;
use std::path::{Path, PathBuf};

use super::job::check_comparable;
use crate::Error;
use crate::results::SweepRun;

/// Copies the runs of `shards` into `out`, which may be one of them. A finished run is never replaced.
pub(crate) fn merge(shards: &[PathBuf], out: &Path) -> Result<(), Error> {
    let mut runs = Vec::new();
    for shard in shards {
        runs.extend(SweepRun::read_all(shard)?);
    }
    let present = if out.join("runs").exists() { SweepRun::read_all(out)? } else { Vec::new() };
    check_comparable(present.iter().chain(&runs).map(|run| &run.label), out)?;
    for run in runs {
        let target = run.label.folder(out);
        match SweepRun::read(&target)? {
            Some(present) if present.label.checksum != run.label.checksum => {
                let problem = format!("has other settings than {}", target.display());
                return Err(Error::in_file(&run.folder, problem));
            }
            Some(present) if present.summary.is_ok() || run.summary.is_err() => {}
            _ => copy(&run.folder, &target).map_err(|error| Error::writing(&target, error))?,
        }
    }
    Ok(())
}

/// The summary goes last, since it is what marks a run as finished.
fn copy(from: &Path, to: &Path) -> std::io::Result<()> {
    fs::create_dir_all(to)?;
    let names = fs::read_dir(from)?.map(|entry| entry.map(|entry| entry.file_name()));
    let mut names = names.collect::<Result<Vec<_>, _>>()?;
    names.sort_by_key(|name| name == "summary.json");
    names.iter().try_for_each(|name| fs::copy(from.join(name), to.join(name)).map(drop))
}
