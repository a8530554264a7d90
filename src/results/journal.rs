//! The file from which the coordinator of a deployment goes on after it was stopped or killed.
//!
//! It is the line `iapetus-journal/FORMAT`, and then blocks: a length and a CRC-32 of four little-endian
//! bytes each, and that much MessagePack with named fields. The first block is a [`JournalStart`], and
//! the rest are [`JournalEntry`]s. The file is replaced now and then, which keeps it short.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::Duration;

use iapetus_core::Time;
use iapetus_runtime::{RecordedSteps, Roster};
use serde::{Deserialize, Serialize};

use super::atomic_file::AtomicFile;
use super::checkpoint::{Tally, require_same_run, split_header};
use super::folder::Folder;
use super::identity::Identity;
use super::tables::Bookmark;
use crate::{Error, StepRecord, TaskRecord};

const FILE: &str = "journal";
const HEADER: &str = "iapetus-journal/";
const FORMAT: u32 = 1;

/// All that the coordinator had when it began the file.
#[derive(Serialize, Deserialize)]
pub(crate) struct JournalStart<'a> {
    pub(crate) identity: Identity,
    /// Tells this run from another of the same scenario.
    pub(crate) run: u64,
    /// Every task up to this time had been released.
    pub(crate) time: Time,
    /// The wall-clock time of all coordinators so far.
    pub(crate) elapsed: Duration,
    pub(crate) tally: Cow<'a, Tally>,
    pub(crate) tables: Bookmark,
    #[serde(default)]
    pub(crate) roster: Roster,
    #[serde(default)]
    pub(crate) steps: RecordedSteps,
}

/// One thing that has happened since.
#[derive(Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "most entries are tasks, and few are held at once")]
pub(crate) enum JournalEntry<'a> {
    Task { record: Cow<'a, TaskRecord>, deciding: Duration },
    Step(Cow<'a, StepRecord>),
    Progress { time: Time, elapsed: Duration },
    Roster(Cow<'a, Roster>),
}

/// A journal that is being written.
pub(crate) struct Journal {
    path: PathBuf,
    file: Arc<File>,
    /// Wakes the thread that waits for the disk, so that the run need not.
    sync: SyncSender<()>,
}

impl Journal {
    /// Replaces the last one, which stays whole until this one is.
    pub(crate) fn begin(folder: &Folder, start: &JournalStart<'_>) -> Result<Self, Error> {
        let path = folder.path(FILE);
        let contents = [format!("{HEADER}{FORMAT}\n").into_bytes(), block(start)].concat();
        AtomicFile::claim(&path, true)?.finish_with(&contents)?;
        let failed = |error| Error::writing(&path, error);
        let file = Arc::new(File::options().append(true).open(&path).map_err(failed)?);
        let (sync, asked) = sync_channel(1);
        let synced = file.clone();
        // A disk that fails here fails the next journal too, which is reported.
        let work = move || asked.iter().for_each(|()| drop(synced.sync_data()));
        std::thread::Builder::new().name("journal".into()).spawn(work).map_err(failed)?;
        Ok(Self { path, file, sync })
    }

    /// Once this returns, `entry` survives the process.
    pub(crate) fn append(&self, entry: &JournalEntry<'_>) -> Result<(), Error> {
        (&*self.file).write_all(&block(entry)).map_err(|error| Error::writing(&self.path, error))
    }

    /// Soon after this, the entries so far survive a power cut.
    pub(crate) fn sync_soon(&self) {
        let _ = self.sync.try_send(());
    }

    /// A run that has reached its end needs none.
    pub(crate) fn discard(folder: &Folder) -> Result<(), Error> {
        folder.remove(FILE)
    }
}

/// What an earlier coordinator has left.
pub(crate) struct SavedJournal {
    pub(crate) start: JournalStart<'static>,
    pub(crate) entries: Vec<JournalEntry<'static>>,
}

impl SavedJournal {
    pub(crate) fn is_in(folder: &Path) -> bool {
        folder.join(FILE).exists()
    }

    /// Refuses the journal of a run that did not have this `identity`.
    pub(crate) fn read(folder: &Folder, identity: &Identity) -> Result<Self, Error> {
        let path = folder.path(FILE);
        let file = fs::read(&path).map_err(|error| Error::in_file(&path, error))?;
        let journal = Self::decode(&file).map_err(|problem| Error::in_file(&path, problem))?;
        require_same_run(&journal.start.identity, identity, &path)?;
        Ok(journal)
    }

    fn decode(file: &[u8]) -> Result<Self, String> {
        let (format, mut rest) = split_header(file, HEADER).ok_or("this is not a journal")?;
        if format != FORMAT {
            return Err(format!(
                "this journal has format {format}, and this release reads {FORMAT}"
            ));
        }
        let foreign = |error| format!("another release wrote this: {error}");
        let start = next_block(&mut rest).ok_or("this journal is damaged")?;
        let start = rmp_serde::from_slice(start).map_err(foreign)?;
        // A crash may have torn the last blocks. No host has had a receipt for those.
        let entries = std::iter::from_fn(|| next_block(&mut rest)).map(rmp_serde::from_slice);
        Ok(Self { start, entries: entries.collect::<Result<_, _>>().map_err(foreign)? })
    }
}

fn block(value: &impl Serialize) -> Vec<u8> {
    let body = rmp_serde::to_vec_named(value).expect("plain data always encodes");
    [&(body.len() as u32).to_le_bytes()[..], &crc32fast::hash(&body).to_le_bytes(), &body].concat()
}

/// Takes a block off the front of `file`, if a whole one is there. A power cut may leave zeros instead.
fn next_block<'a>(file: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, rest) = file.split_first_chunk()?;
    let (checksum, rest) = rest.split_first_chunk()?;
    let (body, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    *file = rest;
    (!body.is_empty() && crc32fast::hash(body) == u32::from_le_bytes(*checksum)).then_some(body)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_torn_end_costs_only_its_own_block() {
        let (first, second) = (block(&"first"), block(&"second"));
        for cut in 0..second.len() {
            for zeros in [0, 64] {
                let file = [&first, &second[..cut], &vec![0; zeros]].concat();
                let mut rest = file.as_slice();
                assert_eq!(next_block(&mut rest), Some(&first[8..]));
                assert_eq!(next_block(&mut rest), None);
            }
        }
    }
}
