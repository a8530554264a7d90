//! What a coordinator's recorder does so that another process can take its place.

use std::borrow::Cow;
use std::io;
use std::time::{Duration, Instant};

use iapetus_core::Time;

use super::state::{Journalling, Phase, Recorder};
use crate::Error;
use crate::results::{Journal, JournalEntry, JournalStart};

/// How often the journal is begun afresh.
const BEGIN_EVERY: Duration = Duration::from_secs(30);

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
