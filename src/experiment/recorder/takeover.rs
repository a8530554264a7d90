//! How a coordinator's recorder takes the place of one whose process has ended.

use iapetus_core::{TaskId, Time};

use super::state::Recorder;
use crate::results::{Folder, JournalEntry, JournalStart, SavedJournal, Tables};
use crate::{Error, Observer};

impl Recorder {
    /// Takes up the files and counts of the coordinator that left `saved` in `folder`. The answer is
    /// the time that it had reached.
    pub(crate) fn take_over(&mut self, folder: Folder, saved: SavedJournal) -> Result<Time, Error> {
        let JournalStart { mut time, elapsed, tally, tables, run, roster, steps, .. } = saved.start;
        (self.hosts.roster, self.hosts.steps) = (roster, steps);
        let topology = self.topology.clone();
        let tables = Tables::resume(&folder, &self.scenario, topology, tables)?;
        self.count_from(tally.into_owned(), elapsed);
        self.write_to(folder, tables);
        for entry in saved.entries {
            let written = match entry {
                JournalEntry::Task { record, deciding } => {
                    time = time.max(record.release);
                    self.task(record.into_owned(), deciding)
                }
                JournalEntry::Step(record) => {
                    // A task that has run a step must not be released again.
                    time = time.max(record.interval.start);
                    self.step(record.into_owned())
                }
                JournalEntry::Roster(roster) => self.roster(roster.into_owned()),
                JournalEntry::Progress { time: reached, elapsed } => {
                    time = time.max(reached);
                    self.earlier = elapsed;
                    Ok(())
                }
            };
            written.map_err(|error| Error::Failed(error.to_string()))?;
        }
        self.begin_journal(run, time)?;
        Ok(time)
    }

    /// Tells the tasks that have their rows by now from the rest.
    pub(crate) fn recorded_so_far(&self) -> impl Fn(TaskId) -> bool + use<> {
        let has_ended = self.files.as_ref().map(|(_, tables)| tables.ended_so_far());
        move |task| has_ended.as_ref().is_some_and(|has_ended| has_ended(task))
    }
}
