//! Which runs a sweep has to do, given those that its folder has.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use iapetus_formats::counted;

use super::job::{ENERGY_REF, FIRST_ENERGY_REF_J, SweepJob, SweepJobBuilder, check_comparable};
use super::runner::SweepRunner;
use super::tables::{TABLES, require_own_tables};
use super::versions::{Variant, set_aside, variant};
use crate::Error;
use crate::experiment::{Purpose, ScenarioSource};
use crate::results::{
    Code, Inputs, Lock, OUTDATED, Output, SweepRun, VERSION, refuse_link, require_room,
};

const HAD_OTHER: &str = "this run had other settings or files";
const REMEDY: &str = "choose another --out, or pass --force to run it again";

/// Why a finished run is not what its policy would give today.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Age {
    /// The user has changed its code, as this says.
    Edited(String),
    /// It has a plugin, and was run by another program. Whether that plugin differs cannot be told.
    Rebuilt,
    /// The release with this number has run it.
    Release(String),
}

/// The jobs of a command, by their folders.
type Listed<'a> = BTreeMap<PathBuf, &'a SweepJob>;

impl SweepRunner<'_> {
    /// The jobs that have to run: first those that replace outdated runs, which are set aside here. An
    /// input error means that nothing was changed.
    pub(super) fn due(&self, jobs: &[SweepJob], out: &Path) -> Result<Vec<SweepJob>, Error> {
        for seeds in
            jobs.chunk_by(|a, b| a.label.rank == b.label.rank && a.label.varied == b.label.varied)
        {
            Inputs::of(&seeds[0].scenario).protect(TABLES.map(|name| out.join(name)))?;
        }
        if !self.force {
            require_own_tables(out, Self::REMEDY)?;
        }
        fs::create_dir_all(out.join("runs")).map_err(|error| Error::in_file(out, error))?;
        let _turn = Lock::of_sweep(out)?;
        let finished = SweepRun::read_finished(out)?;
        let jobs = &self.on_the_scale_of(&finished, jobs, out);
        let listed: Listed<'_> = jobs.iter().map(|job| (job.label.folder(out), job)).collect();

        let new = self.not_yet_done(jobs, &finished, out)?;
        let replaced: BTreeSet<_> = new.iter().map(|job| job.label.folder(out)).collect();
        let kept = finished.iter().filter(|run| !replaced.contains(&run.folder));
        check_comparable(kept.map(|run| &run.label).chain(new.iter().map(|job| &job.label)), out)?;
        let outdated = self.outdated(&finished, &listed, &new)?;

        // No run is set aside for one that could not even start.
        let successors = outdated.iter().filter_map(|(run, _)| listed.get(&run.folder));
        let worlds: BTreeMap<_, _> = successors.map(|job| (job.label.world, job)).collect();
        worlds.values().try_for_each(|job| job.scenario.build().map(drop))?;

        let mut due = Vec::new();
        let mut counts = BTreeMap::<_, usize>::new();
        for (run, age) in &outdated {
            let job = listed.get(&run.folder);
            due.extend(job.map(|&job| job.clone()));
            if self.force && job.is_some() && !matches!(age, Age::Release(_)) {
                // All the summaries go before any run starts. Otherwise a sweep that is stopped
                // would leave rows of two versions in its tables.
                let summary = run.folder.join("summary.json");
                refuse_link(&run.folder)?;
                fs::remove_file(&summary).map_err(|error| Error::writing(&summary, error))?;
            } else {
                set_aside(run, out)?;
                *counts.entry((&run.label.policy, age)).or_default() += 1;
            }
        }
        for ((policy, age), count) in counts {
            self.tell_of_outdated(policy, age, count, out);
        }
        let again: BTreeSet<_> = due.iter().map(|job| job.label.folder(out)).collect();
        let new: Vec<_> =
            new.into_iter().filter(|it| !again.contains(&it.label.folder(out))).collect();
        if due.len() + new.len() < jobs.len() {
            self.host.kept(jobs.len() - due.len() - new.len());
        }
        due.extend(self.unlisted_successors(&listed, out)?);
        due.extend(new.into_iter().cloned());
        Ok(due)
    }

    /// The `jobs` as they are to run. If the sweep keeps `finished` runs that used release 0.1.0's
    /// reference energy, new runs use it too, so that their costs can be compared.
    fn on_the_scale_of(
        &self,
        finished: &[SweepRun],
        jobs: &[SweepJob],
        out: &Path,
    ) -> Vec<SweepJob> {
        let replaced: BTreeSet<_> =
            jobs.iter().filter(|_| self.force).map(|it| it.label.folder(out)).collect();
        let staying = finished.iter().filter(|run| !replaced.contains(&run.folder));
        let worlds: BTreeSet<_> = staying.map(|run| run.label.world).collect();
        let mut on_first_scale = jobs.iter().filter_map(|job| job.on_first_scale.as_ref());
        if !on_first_scale.any(|job| worlds.contains(&job.label.world)) {
            return jobs.to_vec();
        }
        self.host.notice(&format!(
            "this sweep keeps the {ENERGY_REF} = {FIRST_ENERGY_REF_J} that it began with"
        ));
        let rescaled = |job: &SweepJob| {
            let mut rescaled = job.on_first_scale.as_deref().unwrap_or(job).clone();
            rescaled.label.varied.clone_from(&job.label.varied);
            rescaled
        };
        jobs.iter().map(rescaled).collect()
    }

    /// Those of `jobs` that have no run among the `finished`, or whose run is to be replaced anyway.
    fn not_yet_done<'a>(
        &self,
        jobs: &'a [SweepJob],
        finished: &[SweepRun],
        out: &Path,
    ) -> Result<Vec<&'a SweepJob>, Error> {
        let finished: BTreeMap<_, _> = finished.iter().map(|run| (&run.folder, run)).collect();
        let mut new = Vec::new();
        for job in jobs {
            let folder = job.label.folder(out);
            match finished.get(&folder).filter(|_| !self.force) {
                Some(run) if !job.has_settings_of(run) => {
                    return Err(Error::in_file(&folder, format!("{HAD_OTHER}; {REMEDY}")));
                }
                Some(run) if !self.lacks_steps(run) => continue,
                _ => refuse_link(&folder)?,
            }
            // Files without a label are not the sweep's to replace. With a label, they may be those
            // of another shard that is starting this run, since it writes the label first.
            let room = require_room(&Output { folder: folder.clone(), force: self.force });
            if !SweepRun::is_in(&folder) {
                room?;
            }
            new.push(job);
        }
        Ok(new)
    }

    /// The `finished` runs of the `listed` policies that may not stay beside the `new` ones.
    fn outdated<'a>(
        &self,
        finished: &'a [SweepRun],
        listed: &Listed<'_>,
        new: &[&SweepJob],
    ) -> Result<Vec<(&'a SweepRun, Age)>, Error> {
        let policies: BTreeSet<_> = listed.values().map(|job| &job.label.policy).collect();
        let mut today = BTreeMap::new();
        for job in listed.values() {
            today.entry(variant(&job.label)).or_insert_with(|| Code::of_policy(&job.scenario));
        }
        // Most runs have the same code, and its files are read once for them all.
        let mut edits: Vec<((Variant<'_>, Code), Option<String>)> = Vec::new();
        let mut growing: BTreeSet<_> = new.iter().map(|job| &job.label.policy).collect();
        let mut found = Vec::new();
        for run in finished.iter().filter(|run| policies.contains(&run.label.policy)) {
            let ran = (variant(&run.label), run.code()?);
            let edit = edits.iter().find(|(known, _)| *known == ran).map(|(_, edit)| edit.clone());
            let edit = edit.unwrap_or_else(|| {
                let edit = today
                    .get(&ran.0)
                    .and_then(|now| ran.1.first_edit(now, self.host.module_path()));
                edits.push((ran.clone(), edit.clone()));
                edit
            });
            let (code, version) = (ran.1, run.version().unwrap_or_default());
            let has_plugin = listed
                .get(&run.folder)
                .is_some_and(|job| self.registry.has_plugin_in(&job.scenario));
            let age = match edit {
                Some(edit) if !self.force => {
                    let problem = format!("{HAD_OTHER}: {edit}; {REMEDY}");
                    return Err(Error::in_file(&run.folder, problem));
                }
                Some(edit) => Age::Edited(edit),
                None if code.is_of_another_program() => Age::Rebuilt,
                None if version != VERSION => Age::Release(version.into()),
                None if has_plugin && code.program.is_none() => Age::Rebuilt,
                None => {
                    growing.insert(&run.label.policy);
                    continue;
                }
            };
            found.push((run, age));
        }

        // Runs of an earlier release stay, unless their policy is to get new runs. A policy's rows
        // never mix releases.
        let mut staying = BTreeSet::new();
        found.retain(|(run, age)| match age {
            Age::Release(version) if !growing.contains(&run.label.policy) => {
                staying.insert((&run.label.policy, version.clone()));
                false
            }
            _ => true,
        });
        for (policy, version) in staying {
            self.host.notice(&format!(
                "the runs of `{policy}` are of Iapetus {version}, and {VERSION} or today's code may give \
                 other results; --force runs them again"
            ));
        }
        Ok(found)
    }

    fn tell_of_outdated(&self, policy: &str, age: &Age, count: usize, out: &Path) {
        let cause = match age {
            Age::Edited(edit) => edit.clone(),
            Age::Rebuilt => "the program that has its plugin has changed".into(),
            Age::Release(version) => format!("this is Iapetus {VERSION}, and no longer {version}"),
        };
        let which = if self.registry.is_built_in(policy) {
            "they"
        } else {
            "those that this command lists"
        };
        self.host.notice(&format!(
            "{cause}, so {} of `{policy}` went to {}, and {which} run again",
            counted(count, "run"),
            out.join(OUTDATED).display()
        ));
    }

    /// Jobs that redo outdated runs which this command does not list, if it lists their built-in
    /// policy. They are found in the folder of outdated runs, so that a sweep which was stopped
    /// still redoes them.
    fn unlisted_successors(&self, listed: &Listed<'_>, out: &Path) -> Result<Vec<SweepJob>, Error> {
        let policies: BTreeSet<_> = listed.values().map(|job| &job.label.policy).collect();
        let worlds: BTreeMap<_, _> =
            listed.values().map(|job| (&job.label.varied, job.label.world)).collect();
        let shelf = fs::read_dir(out.join(OUTDATED)).into_iter().flatten().flatten();
        let mut successors = BTreeMap::new();
        for entry in shelf {
            let Some(old) = SweepRun::read(&entry.path())? else { continue };
            let (label, folder) = (&old.label, old.label.folder(out));
            let is_wanted = policies.contains(&label.policy)
                && self.registry.is_built_in(&label.policy)
                && worlds.get(&label.varied).is_none_or(|world| *world == label.world)
                && !listed.contains_key(&folder);
            if !is_wanted || SweepRun::read(&folder)?.is_some_and(|run| run.summary.is_ok()) {
                continue;
            }
            match self.successor(&old) {
                Ok(job) => drop(successors.insert(folder, job)),
                Err(error) => {
                    self.host.notice(&format!("{} cannot run again: {error}", label.describe()))
                }
            }
        }
        Ok(successors.into_values().collect())
    }

    fn successor(&self, old: &SweepRun) -> Result<SweepJob, Error> {
        let (label, name) = (&old.label, old.folder.to_string_lossy());
        let source = ScenarioSource { name: &name, overrides: &[], trust: false };
        let scenario = source.load(Purpose::World, &mut Vec::new())?;
        let builder = SweepJobBuilder::new(&scenario, self.registry)?;
        let mut job = builder.job(&label.policy, Vec::new(), label.seed, label.rank)?;
        job.label.varied.clone_from(&label.varied);
        match job.label.world == label.world {
            true => Ok(job),
            false => Err(Error::in_file(&old.folder, HAD_OTHER)),
        }
    }
}
