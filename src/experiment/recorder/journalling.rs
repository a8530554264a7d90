//! What a coordinator's recorder does so that another process can take its place.

use std::borrow::Cow;
use std::io;
use std::time::{Duration, Instant};

use iapetus_core::Time;

use super::{Phase, Recorder};
use crate::Error;
use crate::results::{Journal, JournalEntry, JournalStart};

/// How often the journal is begun afresh.
const BEGIN_EVERY: Duration = Duration::from_secs(30);

pub(super) struct Journalling {
    journal: Journal,
    pub(super) begun: Instant,
    run: u64,
    /// Every task up to this time has been released.
    time: Time,
}

#[cfg(feature = "zenoh")]
impl Recorder {
    /// Takes up the files and counts of the coordinator that left `saved` in `folder`. The answer is
    /// the time that it had reached.
    pub(crate) fn take_over(
        &mut self,
        folder: crate::results::Folder,
        saved: crate::results::SavedJournal,
    ) -> Result<Time, Error> {
        use crate::Observer;

        let JournalStart { mut time, elapsed, tally, tables, run, roster, steps, .. } = saved.start;
        (self.hosts.roster, self.hosts.steps) = (roster, steps);
        let topology = self.topology.clone();
        let tables = crate::results::Tables::resume(&folder, &self.scenario, topology, tables)?;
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
    pub(crate) fn recorded_so_far(&self) -> impl Fn(iapetus_core::TaskId) -> bool + use<> {
        let has_ended = self.files.as_ref().map(|(_, tables)| tables.ended_so_far());
        move |task| has_ended.as_ref().is_some_and(|has_ended| has_ended(task))
    }
}

impl Recorder {
    /// Starts a journal of the run with that number, which has reached `time`.
    pub(crate) fn begin_journal(&mut self, run: u64, time: Time) -> Result<(), Error> {
        let elapsed = self.wall_time();
        let Some((folder, tables)) = &mut self.files else { return Ok(()) };
        let (identity, tally) = (self.identity.clone(), Cow::Borrowed(&self.tally));
        let (roster, steps) = (self.hosts.roster.clone(), self.hosts.steps.clone());
        let tables = tables.bookmark()?;
        let start = JournalStart { identity, run, time, elapsed, tally, tables, roster, steps };
        let journal = Journal::begin(folder, &start)?;
        self.journalling = Some(Journalling { journal, begun: Instant::now(), run, time });
        Ok(())
    }

    /// Folds the journal's entries into its start, if there is a journal.
    pub(super) fn shorten_journal(&mut self) -> Result<(), Error> {
        let Some(Journalling { run, time, .. }) = self.journalling else { return Ok(()) };
        self.begin_journal(run, time)
    }

    pub(super) fn note(&self, entry: &JournalEntry<'_>) -> io::Result<()> {
        let Some(Journalling { journal, .. }) = &self.journalling else { return Ok(()) };
        journal.append(entry).map_err(io::Error::other)
    }

    /// The run has come to `now`.
    pub(super) fn note_time(&mut self, now: Time) {
        // A run that is winding up releases nothing, so a later coordinator goes on from before that.
        if let Some(journalling) =
            self.journalling.as_mut().filter(|_| self.phase == Phase::Running)
        {
            journalling.time = journalling.time.max(now);
        }
    }

    pub(super) fn flush_journal(&mut self) -> Result<(), Error> {
        let Some(Journalling { journal, begun, time, .. }) = &self.journalling else {
            return Ok(());
        };
        if begun.elapsed() >= BEGIN_EVERY {
            return self.shorten_journal();
        }
        journal.append(&JournalEntry::Progress { time: *time, elapsed: self.wall_time() })?;
        journal.sync_soon();
        Ok(())
    }
}
