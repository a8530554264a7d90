//! Keeps two processes from training into one file, its curve and its checkpoint.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use super::progress::TrainingProgress;
use crate::Error;

/// The sole right to train a model, where the file system has locks. It ends with its process.
pub(super) struct TrainingLock {
    path: PathBuf,
    _file: File,
}

enum Attempt {
    Taken(TrainingLock),
    /// Another process has locked this file.
    Busy(File),
}

impl TrainingLock {
    /// Fails if another process is training `model`.
    pub(super) fn take(model: &Path) -> Result<Self, Error> {
        let problem = "another process is training this; wait for it, or choose another --out";
        match Self::try_take(model)? {
            Attempt::Taken(lock) => Ok(lock),
            Attempt::Busy(_) => Err(Error::in_file(model, problem)),
        }
    }

    /// Waits for as long as another process is training `model`.
    pub(super) fn wait(model: &Path, progress: &dyn TrainingProgress) -> Result<Self, Error> {
        loop {
            match Self::try_take(model)? {
                Attempt::Taken(lock) => return Ok(lock),
                Attempt::Busy(busy) => {
                    progress.note("another process is training it already, so this one waits");
                    // Its holder removes the file, so the lock is then taken anew.
                    busy.lock().map_err(|error| Error::in_file(model, error))?;
                }
            }
        }
    }

    fn try_take(model: &Path) -> Result<Attempt, Error> {
        let path = model.with_added_extension("lock");
        let file = File::options().create(true).append(true).open(&path);
        let file =
            file.map_err(|error| Error::in_file(model, format!("cannot write here: {error}")))?;
        Ok(match file.try_lock() {
            Err(TryLockError::WouldBlock) => Attempt::Busy(file),
            _ => Attempt::Taken(Self { path, _file: file }),
        })
    }
}

impl Drop for TrainingLock {
    fn drop(&mut self) {
        // A file that is left over locks nothing.
        let _ = fs::remove_file(&self.path);
    }
}
