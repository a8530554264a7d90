//! The last files of a run, and the report of how it ended.

use iapetus_core::Situation;
use iapetus_formats::counted;

use super::state::Recorder;
use crate::Error;
use crate::results::{Checkpoint, Journal, Summary, files_in, write_fairness};

/// How a run has ended. Whatever had finished is in the files, even if the run had not.
pub(crate) struct RunReport {
    pub(crate) summary: Summary,
    /// An error if the run broke off.
    pub(crate) run: Result<(), Error>,
    /// Whether the result files could be written, if any were wanted.
    pub(crate) files: Option<Result<(), Error>>,
    /// An error if the results are not those that were asked for, although the run did not break off.
    pub(crate) validity: Result<(), Error>,
    /// Whether the user stopped it before its end.
    #[cfg_attr(not(feature = "zenoh"), allow(dead_code, reason = "only hosts ask"))]
    pub(crate) cut_short: bool,
    /// The command that goes on from here, if the run was stopped and can be resumed.
    pub(crate) resumed_by: Option<&'static str>,
}

impl Recorder {
    /// Writes the remaining files. `ending` is the run's last view, or why it broke off.
    pub(crate) fn finish(mut self, ending: Result<Situation, Error>, cut_short: bool) -> RunReport {
        if let (Some(telemetry), Ok(situation)) = (&mut self.telemetry, &ending) {
            telemetry.sample(situation);
        }
        self.export_totals();
        let journalled = self.shorten_journal();
        let (wall, validity) = (self.wall_time(), self.validity(cut_short));
        let (scenario, topology, tally) = (&self.scenario, &self.topology, &self.tally);
        let has_ended = ending.is_ok() && !cut_short;
        let complete = has_ended && self.hosts.require_all().is_ok();
        let mut summary =
            Summary::new(scenario, topology, &tally.statistics, self.sources, complete, wall);
        summary.add_events(&tally.statistics, self.event_count);
        summary.files = files_in(&self.identity, scenario);
        summary.versions = self.files.iter().flat_map(|(folder, _)| folder.versions()).collect();
        if let Ok(situation) = &ending {
            summary.add_extremes(situation);
        }
        if let Some(traffic) = self.control {
            summary.add_control(traffic);
        }
        if self.hosts.is_coordinating() {
            summary.mark_deployed(scenario, &self.hosts.by_name());
        }
        let files = self.files.map(|(folder, tables)| {
            journalled?;
            folder.update_provenance()?;
            tables.finish()?;
            write_fairness(&folder, scenario, topology, &tally.statistics)?;
            tally.scene.write(&folder, topology)?;
            summary.write(&folder)?;
            if has_ended {
                Checkpoint::discard(&folder).and(Journal::discard(&folder))
            } else {
                Ok(())
            }
        });
        let resumed_by = (self.checkpoints.map(|_| "iapetus resume"))
            .or(self.journalling.map(|_| "iapetus node --resume"))
            .filter(|_| cut_short);
        RunReport { summary, run: ending.map(drop), files, validity, cut_short, resumed_by }
    }

    fn validity(&self, cut_short: bool) -> Result<(), Error> {
        self.hosts.require_all()?;
        if let Some(first) = &self.tally.mistake {
            let policy = &self.scenario.policy;
            let tasks = counted(self.tally.statistics.invalid_plans, "task");
            return Err(Error::Failed(format!(
                "policy `{policy}` proposed an invalid plan for {tasks}; the first was {first}"
            )));
        }
        // Stopping is the only way in which an endless run can end.
        if cut_short && !self.scenario.is_endless() {
            let problem = "interrupted; the results are those of the tasks released so far";
            return Err(Error::Failed(problem.into()));
        }
        Ok(())
    }
}
