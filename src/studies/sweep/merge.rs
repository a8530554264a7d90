//! Gathering the shards of a sweep that wrote to different folders.

use std::fs;
use std::path::{Path, PathBuf};

use super::job::check_comparable;
use crate::Error;
use crate::results::{AtomicFile, Folder, SweepRun};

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
            _ => copy(&run.folder, &target)?,
        }
    }
    Ok(())
}

/// The summary goes last, since it is what marks a run as finished.
fn copy(from: &Path, to: &Path) -> Result<(), Error> {
    fs::create_dir_all(to).map_err(|error| Error::writing(to, error))?;
    let _owned = Folder::reopen(to)?;
    let names = fs::read_dir(from)
        .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
    let mut names: Vec<_> = names.map_err(|error| Error::in_file(from, error))?;
    names.sort_by_key(|name| name == "summary.json");
    names.iter().try_for_each(|name| {
        let source = from.join(name);
        let file = fs::File::open(&source).map_err(|error| Error::in_file(&source, error))?;
        AtomicFile::claim(&to.join(name), true)?.finish_from(file)
    })
}
