//! Keeps two processes from training into one file, its curve and its checkpoint.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use super::learner::{Request, TrainingProgress};
use crate::Error;

/// The sole right to train a model, where the file system has locks. It ends with its process.
pub(super) struct TrainingLock {
    path: PathBuf,
    _file: File,
}

impl TrainingLock {
    /// If another process is training `model`, a `request` on demand waits for as long as that
    /// takes, and any other fails.
    pub(super) fn take(
        model: &Path,
        request: Request,
        progress: &dyn TrainingProgress,
    ) -> Result<Self, Error> {
        let path = model.with_added_extension("lock");
        loop {
            let file = File::options().create(true).append(true).open(&path);
            let file =
                file.map_err(|error| Error::in_file(model, format!("cannot write here: {error}")))?;
            if !matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
                return Ok(Self { path, _file: file });
            } else if request != Request::OnDemand {
                let problem =
                    "another process is training this; wait for it, or choose another --out";
                return Err(Error::in_file(model, problem));
            }
            progress.note("another process is training it already, so this one waits");
            // Its holder removes the file, so the lock is then taken anew.
            file.lock().map_err(|error| Error::in_file(model, error))?;
        }
    }
}

impl Drop for TrainingLock {
    fn drop(&mut self) {
        // A file that is left over locks nothing.
        let _ = fs::remove_file(&self.path);
    }
}
