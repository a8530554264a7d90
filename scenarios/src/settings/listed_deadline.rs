//! The longest deadline in a table of arrivals, on which the end of a run depends.

use std::path::PathBuf;
use std::sync::OnceLock;

use iapetus_core::Span;
use iapetus_formats::arrivals::read_outline;

use super::{Scenario, TimeSettings};

/// What was read, and for which file and times. The run's end is asked for often, and the table may be long.
#[derive(Clone, Debug, Default)]
pub(super) struct ListedDeadline(OnceLock<(PathBuf, TimeSettings, Option<Span>)>);

impl Scenario {
    /// The longest `deadline_s` of the rows of `workload.arrivals_file` that lie in the run.
    pub(super) fn longest_listed_deadline(&self) -> Option<Span> {
        let path = self.workload.arrivals_file.as_ref()?;
        // A file that cannot be read has none. Building the scenario reports it.
        let read = || {
            let rows = read_outline(path, self.time.start, &[]).ok()?.into_iter();
            let in_run = rows.filter(|row| self.releases_at(row.release));
            in_run.filter_map(|row| row.deadline).max().filter(|_| !self.resumes_without_terms())
        };
        let known = &self.provenance.listed_deadline.0;
        let (file, time, longest) = known.get_or_init(|| (path.clone(), self.time.clone(), read()));
        // The fields are public, so code may have changed them since.
        if (file, time) == (path, &self.time) { *longest } else { read() }
    }
}
