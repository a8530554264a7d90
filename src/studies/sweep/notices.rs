//! What the runs of a sweep have noted, which would otherwise stay in their logs.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::job::SweepJob;
use crate::results::{SweepLabel, SweepRun};

/// Every seed may have a notice of its own, so no more than this many are shown.
const MOST_SHOWN: usize = 10;

/// Each different notice of `jobs` once, with the runs that it concerns unless it concerns all.
pub(super) fn gather(jobs: &[&SweepJob], out: &Path) -> Vec<String> {
    let mut runs_with: BTreeMap<String, Vec<&SweepLabel>> = BTreeMap::new();
    for job in jobs {
        let notices: BTreeSet<_> = SweepRun::logged(&job.label.folder(out), "note: ").collect();
        for notice in notices {
            runs_with.entry(notice).or_default().push(&job.label);
        }
    }
    let mut found: Vec<_> = runs_with.into_iter().collect();
    found.sort_by_key(|(_, runs)| std::cmp::Reverse(runs.len()));
    let left_out = found.len().saturating_sub(MOST_SHOWN);
    let shown = found.into_iter().take(MOST_SHOWN).map(|(notice, runs)| match runs.len() {
        count if count == jobs.len() => notice,
        count => {
            format!("{notice} (in {count} of {} runs; first: {})", jobs.len(), runs[0].describe())
        }
    });
    let rest = format!("and {left_out} more; see {} in each run's folder", SweepRun::LOG_FILE);
    shown.chain((left_out > 0).then_some(rest)).collect()
}
