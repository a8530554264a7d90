//! The runs of a report, in groups that differ only by seed.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::dimensions::{Dimension, dimensions, series_names};
use super::runs::{ReportedRun, find_runs};
use crate::Error;
use crate::results::identity::has_same_files;
use crate::results::provenance::Provenance;

pub(super) struct Comparison {
    pub(super) dimensions: Vec<Dimension>,
    pub(super) groups: Vec<Group>,
}

pub(super) struct Group {
    /// The policy, and what else tells it from the others at its place.
    pub(super) series: String,
    /// Its place in each dimension. With none, it stands at every value of that one.
    pub(super) places: Vec<Option<usize>>,
    /// At least one, and no two with the same seed.
    pub(super) runs: Vec<ReportedRun>,
}

impl Group {
    /// The figure at a JSON `pointer` of the summary, for each seed that has it.
    pub(super) fn by_seed(&self, pointer: &str) -> BTreeMap<u64, f64> {
        let with_seed = |run: &ReportedRun| Some((run.seed()?, run.figure(pointer)?));
        self.runs.iter().filter_map(with_seed).collect()
    }
}

impl Comparison {
    /// Each run that is left out gets a line in `notices`.
    pub(super) fn read(folders: &[PathBuf], notices: &mut Vec<String>) -> Result<Self, Error> {
        if folders.is_empty() {
            return Err(Error::Input("a report needs a folder".into()));
        }
        let mut runs = Vec::new();
        for folder in folders {
            for run_folder in find_runs(folder, notices)? {
                runs.push(ReportedRun::read(&run_folder, folder)?);
            }
        }
        let dimensions = dimensions(&runs);
        let names = series_names(&runs, &dimensions);
        let mut groups: Vec<Group> = Vec::new();
        for (index, (run, name)) in runs.into_iter().zip(names).enumerate() {
            let places: Vec<_> = dimensions.iter().map(|it| it.places[index]).collect();
            let find = |series: &str| {
                groups.iter().position(|group| group.series == series && group.places == places)
            };
            let mut series = name.clone();
            // The seeds of two versions of a policy or a file are not averaged.
            for number in 2.. {
                match find(&series) {
                    Some(known) if !is_same_version(&groups[known].runs[0], &run)? => {
                        series = format!("{name} (version {number})");
                    }
                    _ => break,
                }
            }
            let folder = run.folder.display();
            if series != name {
                notices.push(format!(
                    "{folder} had another release, other code or other files, and is shown as {series}"
                ));
            }
            let Some(known) = find(&series) else {
                groups.push(Group { series, places, runs: vec![run] });
                continue;
            };
            match groups[known].runs.iter().find(|other| other.seed() == run.seed()) {
                // A sweep over one policy's setting repeats the runs of the other policies.
                Some(other) if other.varied != run.varied && places.contains(&None) => {}
                Some(_) => {
                    notices.push(format!("{folder} repeats an earlier run, and is left out"))
                }
                None => groups[known].runs.push(run),
            }
        }
        Ok(Self { dimensions, groups })
    }
}

fn is_same_version(run: &ReportedRun, other: &ReportedRun) -> Result<bool, Error> {
    // An unfinished run has no summary of its own.
    let versions = [run, other].map(|it| it.summary["version"].as_str());
    let code = Provenance::read(&run.folder)?.zip(Provenance::read(&other.folder)?);
    let has_same_file = |key: &String| {
        let [own, other] = [run, other].map(|it| it.summary["files"][key].as_str());
        // Two pickles of one object need not have the same bytes, so code is compared otherwise.
        let is_code = code.is_some() && key.starts_with("policies.") && key.ends_with(".file");
        is_code || own.zip(other).is_none_or(|(own, other)| has_same_files(own, other))
    };
    // The files of a list's entries are recorded under the list's own key.
    let lists = ["shells", "workload.classes"].map(String::from);
    Ok(run.settings.keys().chain(&lists).all(has_same_file)
        && (versions.contains(&None) || versions[0] == versions[1])
        && code.is_none_or(|(own, other)| own.code.first_conflict(&other.code).is_none()))
}
