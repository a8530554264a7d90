//! The file from which a simulated run goes on after it was stopped or killed.
//!
//! It is the line `iapetus-checkpoint/FORMAT`, the CRC-32 of the rest, and a MessagePack
//! [`Checkpoint`] with named fields. What it holds may grow by the rules at the top of
//! `runtime/src/snapshot/mod.rs`. The snapshot inside has a format number of its own.
//!
//! A policy in another language saves what may be code, such as a pickle. The user's seal then follows.

use std::borrow::Cow;
use std::fs;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use iapetus_runtime::{Snapshot, name_fields};
use serde::{Deserialize, Serialize};

use super::atomic_file::AtomicFile;
use super::folder::Folder;
use super::identity::{Identity, with_new_defaults};
use super::layout::{CODE_KEYS, SCENARIO_FILE};
use super::seal::{SEAL_BYTES, is_sealed, seal};
use super::sketch::Sketch;
use super::stored_scenario::StoredScenario;
use super::tables::Bookmark;
use crate::{Error, Statistics};

const FILE: &str = "checkpoint";
const HEADER: &str = "iapetus-checkpoint/";
const FORMAT: u32 = 2;

/// The fields that format 1 stored without their names. This describes files that exist, so it never changes.
const FORMAT_1: &str = "{
    identity: map text text,
    snapshot: { format: int, state: bytes },
    tally: {
        statistics: statistics,
        scene: {
            frames: [{ time_s: float, charge: [float], lit: text, links: [(int, int, float)], sources: [int] }],
            halvings: int,
            transfers: [(int, int, interval)],
            open: map int [step_record],
            sources: map int int,
            examples: map (int, bool, bool) (task_record, [step_record])
        },
        mistake: ?text
    },
    elapsed: duration,
    tables: {
        tasks: { bytes: int, checksum: int },
        steps: ?{ bytes: int, checksum: int },
        labels: ?{ bytes: int, checksum: int },
        ended: map int task_record,
        next: int
    }
}";

#[derive(Serialize, Deserialize)]
pub(crate) struct Checkpoint<'a> {
    pub(crate) identity: Identity,
    pub(crate) snapshot: Snapshot,
    pub(crate) tally: Cow<'a, Tally>,
    /// The wall-clock time of all processes so far.
    pub(crate) elapsed: Duration,
    pub(crate) tables: Bookmark,
}

/// What has been counted of a run so far.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) statistics: Statistics,
    pub(crate) scene: Sketch,
    /// The first plan that the policy got wrong.
    pub(crate) mistake: Option<String>,
}

impl Checkpoint<'_> {
    /// Replaces the last one, which stays whole until this one is.
    pub(crate) fn write(&self, folder: &Folder) -> Result<(), Error> {
        folder.update_provenance()?;
        // A checkpoint is the peak of a large run's memory, so it is copied no more than need be.
        let mut body = Vec::with_capacity(2 * self.snapshot.size());
        rmp_serde::encode::write_named(&mut body, self).expect("plain data always encodes");
        if folder.is_sealed() {
            body.extend(seal(&body).unwrap_or_default().bytes());
        }
        let header = format!("{HEADER}{FORMAT}\n");
        let start = [header.as_bytes(), &crc32fast::hash(&body).to_le_bytes()].concat();
        AtomicFile::claim(&folder.path(FILE), true)?.finish_from(start.as_slice().chain(&*body))
    }

    pub(crate) fn is_in(folder: &Path) -> bool {
        folder.join(FILE).exists()
    }

    /// Whether a run of this user's own wrote the one in `folder`.
    pub(crate) fn is_own(folder: &Path) -> bool {
        let file = fs::read(folder.join(FILE)).unwrap_or_default();
        let body = split_header(&file, HEADER).and_then(|(_, rest)| rest.get(size_of::<u32>()..));
        let parts = body.and_then(<[u8]>::split_last_chunk::<SEAL_BYTES>);
        parts.is_some_and(|(body, seal)| is_sealed(body, seal))
    }

    pub(crate) fn read(folder: &Path) -> Result<Self, Error> {
        let path = folder.join(FILE);
        let file = fs::read(&path).map_err(|error| {
            let hint = "a run that has finished has none, and a sweep goes on by its own command";
            Error::in_file(&path, format!("{error}; {hint}"))
        })?;
        Self::decode(&file).map_err(|problem| Error::in_file(&path, problem))
    }

    fn decode(file: &[u8]) -> Result<Self, String> {
        let (format, rest) = split_header(file, HEADER).ok_or("this is not a checkpoint")?;
        if !(1..=FORMAT).contains(&format) {
            return Err(format!(
                "this checkpoint has format {format}, and this release reads 1 to {FORMAT}"
            ));
        }
        let is_whole = |(checksum, body): &(&[u8; 4], &[u8])| {
            crc32fast::hash(body) == u32::from_le_bytes(**checksum)
        };
        let (_, body) =
            rest.split_first_chunk().filter(is_whole).ok_or("this checkpoint is damaged")?;
        let body = if format == 1 { &name_fields(body, FORMAT_1)? } else { body };
        rmp_serde::from_slice(body).map_err(|error| format!("another release wrote this: {error}"))
    }

    /// Refuses a run that is no longer the one that was saved.
    pub(crate) fn check(&self, identity: &Identity, folder: &Path) -> Result<(), Error> {
        require_same_run(&self.identity, identity, &folder.join(FILE))
    }

    /// A run that has reached its end needs none.
    pub(crate) fn discard(folder: &Folder) -> Result<(), Error> {
        folder.remove(FILE)
    }
}

/// Refuses a run whose `identity` is not the one that was `saved` in `file`.
pub(super) fn require_same_run(
    saved: &Identity,
    identity: &Identity,
    file: &Path,
) -> Result<(), Error> {
    let written = StoredScenario::read(&file.with_file_name(SCENARIO_FILE))?.load(&[])?;
    let saved = with_new_defaults(saved, identity, &written);
    // The tables of other policies' code do not affect this run. They may be missing now, since
    // loading drops code that is not the user's own.
    let is_unused = |term: &String| {
        let name = term.strip_prefix("policies.").and_then(|rest| rest.split('.').next());
        let table =
            name.filter(|name| *name != written.policy).and_then(|it| written.policies.get(it));
        table.is_some_and(|table| CODE_KEYS.iter().any(|key| table.contains_key(*key)))
    };
    let mut terms = saved.keys().chain(identity.keys()).filter(|term| !is_unused(term));
    let Some(term) = terms.find(|&term| saved.get(term) != identity.get(term)) else {
        return Ok(());
    };
    let [then, now] =
        [&saved, identity].map(|terms| terms.get(term).map_or("not set", String::as_str));
    Err(Error::in_file(file, format!("`{term}` was {then} when this was saved, but is now {now}")))
}

/// The format that the first line of `file` names after `header`, and all that follows that line.
pub(super) fn split_header<'a>(file: &'a [u8], header: &str) -> Option<(u32, &'a [u8])> {
    let rest = file.strip_prefix(header.as_bytes())?;
    let end = rest.iter().position(|&byte| byte == b'\n')?;
    let format = str::from_utf8(&rest[..end]).ok()?.parse().ok()?;
    Some((format, &rest[end + 1..]))
}
