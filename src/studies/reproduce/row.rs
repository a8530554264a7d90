//! The finished runs of one trial, and their means over the seeds.

use std::path::Path;

use super::figure::Figure;
use super::published;
use super::trial::Trial;
use crate::Error;
use crate::results::{Limits, Mean, SweepRun};
use crate::studies::sweep::SweepJob;

/// A trial with its jobs and runs, by seed.
pub(super) struct Row<'a> {
    pub(super) trial: &'a Trial,
    pub(super) jobs: &'a [SweepJob],
    pub(super) runs: Vec<SweepRun>,
}

impl<'a> Row<'a> {
    pub(super) fn read(trial: &'a Trial, jobs: &'a [SweepJob], out: &Path) -> Result<Self, Error> {
        let runs = jobs.iter().filter_map(|job| job.find(out).transpose());
        Ok(Self { trial, jobs, runs: runs.collect::<Result<_, _>>()? })
    }

    /// The trial's overrides, as `KEY=VALUE KEY=VALUE`.
    pub(super) fn overrides(&self) -> String {
        self.jobs[0].label.setting()
    }

    pub(super) fn has_failed(&self) -> bool {
        self.runs.iter().any(|run| run.summary.is_err())
    }

    pub(super) fn mean(&self, figure: Figure) -> Option<Mean> {
        Mean::of(self.runs.iter().filter_map(|run| figure.of(run)))
    }

    pub(super) fn published(&self, figure: Figure) -> Option<f64> {
        published::figure(&self.overrides(), &self.trial.policy, figure)
    }

    /// Our `figure`. Only TAR and cost have their intervals.
    pub(super) fn ours(&self, figure: Figure) -> String {
        match self.mean(figure) {
            _ if self.has_failed() => "failed".into(),
            None => "-".into(),
            Some(mean) if figure == Figure::TAR => mean.shown(Limits::PERCENT, 1.0, figure.digits),
            Some(mean) if figure == Figure::COST => {
                mean.shown(Limits::NOT_NEGATIVE, 1.0, figure.digits)
            }
            Some(mean) => format!("{:.1$}", mean.value, figure.digits),
        }
    }

    /// The same, with any published one in brackets.
    pub(super) fn cell(&self, figure: Figure) -> String {
        let published =
            self.published(figure).map(|it| format!(" ({it:.0$})", figure.digits.min(3)));
        self.ours(figure) + &published.unwrap_or_default()
    }
}
