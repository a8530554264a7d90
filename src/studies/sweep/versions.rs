//! Keeping a policy's rows to one version of its code, and to one release.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use crate::Error;
use crate::results::{CODE_KEYS, Code, OUTDATED, SweepLabel, SweepRun, refuse_link};

/// A policy, and the varied settings that choose its code. Those runs differ in code on purpose.
pub(super) type Variant<'a> = (&'a str, Vec<&'a (String, String)>);

pub(super) fn variant(label: &SweepLabel) -> Variant<'_> {
    let chooses_code = |(key, _): &&(String, String)| match key.split('.').collect::<Vec<_>>()[..] {
        ["policies"] | ["policies", _] => true,
        ["policies", _, last] => CODE_KEYS.contains(&last),
        _ => false,
    };
    (&label.policy, label.varied.iter().filter(chooses_code).collect())
}

/// The finished `runs` that do not fit with the earlier ones of their policy, and what differs.
pub(super) fn misfits<'a>(
    runs: impl IntoIterator<Item = &'a SweepRun>,
) -> Result<Vec<(&'a SweepRun, String)>, Error> {
    let (mut so_far, mut found) = (BTreeMap::<_, (&str, Code)>::new(), Vec::new());
    for run in runs {
        let Some(version) = run.version() else { continue };
        let code = run.code()?;
        let (first_version, all) =
            so_far.entry(variant(&run.label)).or_insert((version, code.clone()));
        let release = (version != *first_version)
            .then(|| format!("Iapetus ({version}, not {first_version})"));
        match release.or_else(|| all.first_conflict(&code)) {
            Some(difference) => found.push((run, difference)),
            None => all.absorb(&code),
        }
    }
    Ok(found)
}

/// Moves `run` to the folder of outdated runs in `out`, so that no table has it.
pub(super) fn set_aside(run: &SweepRun, out: &Path) -> Result<(), Error> {
    let shelf = out.join(OUTDATED);
    refuse_link(&shelf)?;
    let first = shelf.join(run.folder.file_name().unwrap_or_default());
    let mut target = first.clone();
    for number in 2.. {
        if target.symlink_metadata().is_err() {
            break;
        }
        target = first.with_added_extension(number.to_string());
    }
    (fs::create_dir_all(&shelf).and_then(|()| fs::rename(&run.folder, &target)))
        .map_err(|error| Error::writing(&target, error))
}
