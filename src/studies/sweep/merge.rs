//! Gathering the shards of a sweep that wrote to different folders.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use super::job::check_comparable;
use super::tables::require_own_tables;
use super::versions::misfits;
use crate::Error;
use crate::results::{
    AtomicFile, Folder, INPUTS, LABEL_FILE, Lock, Output, SCENARIO_FILE, StoredScenario, SweepRun,
    refuse_link, require_room,
};

/// Copies the runs of `shards` into `out`, which may be one of them. A finished run is never replaced,
/// and nothing is copied unless all can be.
pub(crate) fn merge(shards: &[PathBuf], out: &Path) -> Result<(), Error> {
    let mut runs = Vec::new();
    for shard in shards {
        require_no_links(shard)?;
        runs.extend(SweepRun::read_all(shard)?);
    }
    require_own_tables(out, "move it away, or choose another --out")?;
    let present = if out.join("runs").exists() { SweepRun::read_all(out)? } else { Vec::new() };
    check_comparable(present.iter().chain(&runs).map(|run| &run.label), out)?;

    let mut merged: BTreeMap<_, _> = present.iter().map(|run| (run.folder.clone(), run)).collect();
    for run in &runs {
        let target = run.label.folder(out);
        match merged.get(&target) {
            Some(other) if other.label.checksum != run.label.checksum => {
                let problem = format!("has other settings than {}", other.folder.display());
                return Err(Error::in_file(&run.folder, problem));
            }
            Some(other) if other.summary.is_ok() || run.summary.is_err() => continue,
            Some(_) => {}
            None => {
                require_room(&Output { folder: target.clone(), force: false }).map_err(|_| {
                    Error::in_file(&target, "this holds results of no sweep; choose another --out")
                })?
            }
        }
        refuse_link(&target)?;
        merged.insert(target, run);
    }
    if let Some((run, difference)) = misfits(merged.values().copied())?.first() {
        let problem = format!(
            "this has another version of {difference} than other runs of `{}`; run the older shard \
             again with --force",
            run.label.policy
        );
        return Err(Error::in_file(&run.folder, problem));
    }

    fs::create_dir_all(out.join("runs")).map_err(|error| Error::writing(out, error))?;
    let _turn = Lock::of_sweep(out)?;
    shards.iter().try_for_each(|shard| copy_inputs(shard, out))?;
    let mut foreign = merged.iter().filter(|(target, run)| **target != run.folder);
    foreign.try_for_each(|(target, run)| copy_run(&run.folder, target, out))
}

/// A link in a shard could lead to any file of the user's, which would then be passed on as a result.
fn require_no_links(shard: &Path) -> Result<(), Error> {
    let (runs, inputs) = (shard.join("runs"), shard.join(INPUTS));
    refuse_link(&runs)?;
    let folders =
        entries(&runs).into_iter().filter(|folder| SweepRun::is_in(folder) || folder.is_symlink());
    for folder in folders.chain([inputs]) {
        refuse_link(&folder)?;
        entries(&folder).iter().try_for_each(|entry| refuse_link(entry))?;
    }
    Ok(())
}

/// What `folder` holds, if it is one.
fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

/// Each of these files is named after its contents, so one that is there already stays.
fn copy_inputs(shard: &Path, out: &Path) -> Result<(), Error> {
    let target = out.join(INPUTS);
    for file in entries(&shard.join(INPUTS)).iter().filter(|file| file.is_file()) {
        if !target.join(file.file_name().unwrap_or_default()).exists() {
            fs::create_dir_all(&target).map_err(|error| Error::writing(&target, error))?;
            copy(file, &target)?;
        }
    }
    Ok(())
}

/// The summary goes last, since it is what marks a run as finished.
fn copy_run(from: &Path, to: &Path, out: &Path) -> Result<(), Error> {
    fs::read_dir(from).map_err(|error| Error::in_file(from, error))?;
    fs::create_dir_all(to).map_err(|error| Error::writing(to, error))?;
    let _owned = Folder::reopen(to)?.cleared()?;
    let mut files = entries(from);
    files.retain(|file| file.is_file() && !file.ends_with(Lock::FILE));
    files.sort_by_key(|file| (file.ends_with("summary.json"), !file.ends_with(LABEL_FILE)));
    for file in files {
        let scenario =
            file.ends_with(SCENARIO_FILE).then(|| StoredScenario::read(&file)).transpose()?;
        match scenario.and_then(|scenario| scenario.text_for_sweep(out)) {
            Some(text) => {
                AtomicFile::claim(&to.join(SCENARIO_FILE), true)?.finish_with(text.as_bytes())?
            }
            None => copy(&file, to)?,
        }
    }
    Ok(())
}

fn copy(file: &Path, folder: &Path) -> Result<(), Error> {
    let contents = fs::File::open(file).map_err(|error| Error::in_file(file, error))?;
    let target = folder.join(file.file_name().unwrap_or_default());
    AtomicFile::claim(&target, true)?.finish_from(contents)
}
