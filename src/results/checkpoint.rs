//! The file from which a simulated run goes on after it was stopped or killed.

use std::borrow::Cow;
use std::fs;
use std::path::Path;
use std::time::Duration;

use iapetus_runtime::Snapshot;
use serde::{Deserialize, Serialize};

use super::atomic_file::AtomicFile;
use super::folder::Folder;
use super::identity::Identity;
use super::sketch::Sketch;
use super::tables::Bookmark;
use crate::{Error, Statistics};

const FILE: &str = "checkpoint";
/// The file is this line, the CRC-32 of the rest, and a MessagePack [`Checkpoint`].
const HEADER: &[u8] = b"iapetus-checkpoint/1\n";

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
        let body = rmp_serde::to_vec(self).expect("plain data always encodes");
        let file = [HEADER, &crc32fast::hash(&body).to_le_bytes(), &body].concat();
        AtomicFile::claim(&folder.path(FILE), true)?.finish_with(&file)
    }

    pub(crate) fn read(folder: &Path) -> Result<Self, Error> {
        let path = folder.join(FILE);
        let file = fs::read(&path).map_err(|error| {
            let hint = "a run that has finished has none, nor has one that ended before its first";
            Error::in_file(&path, format!("{error}; {hint}"))
        })?;
        let body = match file.strip_prefix(HEADER).map(<[u8]>::split_first_chunk) {
            None => Err("this is not a checkpoint of the format that this release reads".into()),
            Some(Some((&checksum, body)))
                if crc32fast::hash(body) == u32::from_le_bytes(checksum) =>
            {
                rmp_serde::from_slice(body)
                    .map_err(|error| format!("another release wrote this: {error}"))
            }
            Some(_) => Err("this checkpoint is damaged".to_owned()),
        };
        body.map_err(|problem| Error::in_file(&path, problem))
    }

    /// Refuses a run that is no longer the one that was saved.
    pub(crate) fn check(&self, identity: &Identity, folder: &Path) -> Result<(), Error> {
        let mut terms = self.identity.keys().chain(identity.keys());
        let Some(term) = terms.find(|&term| self.identity.get(term) != identity.get(term)) else {
            return Ok(());
        };
        let [then, now] = [&self.identity, identity]
            .map(|terms| terms.get(term).map_or("not set", String::as_str));
        Err(Error::in_file(
            &folder.join(FILE),
            format!("`{term}` was {then} when this was saved, but is now {now}"),
        ))
    }

    /// A run that has reached its end needs none.
    pub(crate) fn discard(folder: &Folder) -> Result<(), Error> {
        folder.remove(FILE)
    }
}
